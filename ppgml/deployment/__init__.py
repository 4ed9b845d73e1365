"""A saved model: its file, scoring with it, serving it and tracking it in MLflow."""
