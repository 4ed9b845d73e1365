"""Thin transformers from a file to the averaged wave."""
