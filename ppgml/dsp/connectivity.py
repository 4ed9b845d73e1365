"""Pipelines saved with joblib by earlier releases name this module, so it must stay."""

from ppgml.dsp.shape.connectivity import slice_connectivity  # noqa: F401
