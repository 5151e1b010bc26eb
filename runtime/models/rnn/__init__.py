"""Ensembles of Elman networks."""
