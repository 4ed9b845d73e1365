"""Subject-wise cross-validation, comparisons and the cohort audit."""
