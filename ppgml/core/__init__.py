"""The values that flow between stages, and the base classes of stages and featurizers."""
