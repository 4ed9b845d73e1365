"""From recordings and a model to the table of scores."""
