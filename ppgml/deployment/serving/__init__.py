"""A model behind HTTP, in the protocol of MLflow's scoring server."""
