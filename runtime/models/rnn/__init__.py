"""Ensembles of Elman networks, one ensemble for each target."""

from ....compiler.ir.rnn import Rnn
from ...arrays import Arrays
from ..interface import Fitted, Sample
from .estimation import estimate
from .fitted import FittedRnn

__all__ = ["estimate", "restore"]


def restore(spec: Rnn, sample: Sample, estimates: Arrays) -> Fitted:
    return FittedRnn(spec, sample, estimates)
