"""Files that hold many recordings: matrices, and tables that are their own manifest."""
