"""Reads data files and turns them into variables."""
