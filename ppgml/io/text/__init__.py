"""From bytes to text, and from the text of a cell to a number."""
