"""The model file: its bytes, what it may hold and where it comes from."""
