"""Who is in a study: labels, subjects, covariates and the audit."""
