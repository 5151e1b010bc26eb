"""Executes a compiled program and returns named tables."""
