"""Classifiers of pathology level and therapy response."""
