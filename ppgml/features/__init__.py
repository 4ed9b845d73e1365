"""Thin featurizers over ``ppgml.dsp``."""
