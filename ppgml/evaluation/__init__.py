"""Folds, scores, tests of significance and importance."""
