"""Reads data files: bytes to a grid of cells, the grid to a table, and a column to a time series."""
