"""Tail mapping with model-risk buffers.

Throughout this package a *loss* is a standardised residual with the adverse direction counted as positive,
and a *chance* is the probability of a greater loss: 1 / N at odds of 1 in N.
"""
