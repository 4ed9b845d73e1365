"""Tables of text: their encoding, dialect, cells and rows."""
