"""Pipelines saved with joblib by earlier releases name this module, so it must stay."""

from ppgml.dsp.shape.pulse_model import PulseModel, fit_pulse_model  # noqa: F401
