"""The model file, scoring, MLflow tracking and serving."""
