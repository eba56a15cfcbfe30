"""Bytes to a table of cells, for every file format."""
