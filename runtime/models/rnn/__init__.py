"""Ensembles of Elman networks, one ensemble for each target."""
