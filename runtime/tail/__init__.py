"""Tail mapping with model-risk buffers."""
