"""Pipelines saved with joblib by earlier releases name this module, so it must stay."""

from ppgml.dsp.shape.orthogonal import orthogonal_transform  # noqa: F401
