"""Load a recipe, build on it and take it apart: the one place that knows its structure."""
