"""A tail model's estimate from plain numbers: the process, the base, the steps and the mapping."""

from dataclasses import dataclass

import numpy as np

from ...compiler.ir.tail import Student, Tail
from ..execution.work import Work
from ..numerics.arrays import Floats
from .bases import Base
from .mapping import Mapping, Ranks
from .process import Process, Selection, Series, select_process
from .steps import Decision, calibrated, chosen, stepwise

_CANDIDATE_DEGREES = (*range(3, 31), 35, 40, 50, 75, 100, 200)


@dataclass(frozen=True)
class Estimate:
    spec: Tail
    sign: int  # of an adverse move
    selection: Selection
    ranked: Floats  # the losses, from best to worst
    squared_errors: dict[float, float]  # of the mapping, by degrees of freedom; empty for a normal base
    decisions: list[Decision]  # empty where the steps are stated
    mapping: Mapping

    @property
    def process(self) -> Process:
        return self.selection.process

    @property
    def base(self) -> Base:
        return self.mapping.ranks.base


def estimate(spec: Tail, series: Series, sign: int, work: Work) -> Estimate:
    selection = select_process(spec, series, work)
    ranked = np.sort(sign * selection.process.shocks)
    stated = spec.steps if isinstance(spec.steps, tuple) else ()
    errors = {
        degrees: Mapping.fit(Ranks(Base(degrees), len(ranked), spec.bins), ranked, stated).regression.sse
        for degrees in _degrees_to_compare(spec)
    }
    degrees = (
        spec.base.degrees
        if isinstance(spec.base, Student)
        else min(errors, key=errors.__getitem__, default=None)
    )
    ranks = Ranks(Base(degrees), len(ranked), spec.bins)
    decisions = _decide_steps(spec, ranks, ranked, work)
    mapping = Mapping.fit(ranks, ranked, stated or chosen(decisions))
    return Estimate(spec, sign, selection, ranked, errors, decisions, mapping)


def _degrees_to_compare(spec: Tail) -> list[float]:
    stated = [spec.base.degrees] if isinstance(spec.base, Student) else []
    return [] if spec.base == "normal" else sorted({*stated, *map(float, _CANDIDATE_DEGREES)})


def _decide_steps(spec: Tail, ranks: Ranks, ranked: Floats, work: Work) -> list[Decision]:
    if spec.steps == "calibrated":
        return calibrated(ranks, ranked, work)
    return stepwise(ranks, ranked) if spec.steps == "stepwise" else []
