"""Pipelines saved with joblib by earlier releases name this module, so it must stay."""

from ppgml.dsp.detection.beat_scores import SegmentationScores, segmentation_scores  # noqa: F401
