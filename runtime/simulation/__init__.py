"""Runs that project a model forward."""
