"""Coherent stress tests on networks of events."""
