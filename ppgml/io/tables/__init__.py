"""The one reader of tables, for recordings, manifests and served requests alike.

1. Bytes to cells: ``opening`` gives a ``Table`` for text, Parquet or a workbook. Text is cut up by
   ``splitting``, and ``head`` finds its separator, its names and its first row.
2. Cells to typed columns: ``table`` makes numbers of cells, and ``sifting`` tells which rows are
   samples.
3. Columns to a layout: ``layouts`` decides what the table is.
4. A layout to recordings: ``columns``, ``wide`` and ``long``.
"""
