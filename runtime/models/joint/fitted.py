"""The parts of a joint model as one fitted model, as simulations and reports see it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import jax
import numpy as np
import pandas as pd

from ....compiler.ir.joint import Joint
from ....compiler.joints import parts_in_order
from ....dsl.diagnostics import Diagnostic
from ...data.periods import period_text, periods_after
from ...execution.work import Work
from ...numerics.arrays import Floats
from ...results.tables import Tables, summary_table
from ..fitting import Model
from ..interface import FREE, AsEstimated, Conditions, Floors, Posterior, Projector, Sample
from ..pools import DrawPool
from ..seasons import Seasons
from .noise import JointResiduals, JointVolatility, PartNoise, joint_noise
from .projection import Chain, Conditioned, Link, noise_gains


@dataclass(frozen=True)
class JointSample(Sample):
    """With the history that each part starts from, which may be longer and has the part's own seasons removed."""

    end: pd.Period
    parts: tuple[Sample, ...]


@dataclass(frozen=True)
class FittedJoint:
    spec: Joint
    parts: tuple[Model, ...]
    seasons: Seasons
    shared: pd.PeriodIndex  # the periods in which every part has a residual

    @cached_property
    def residuals(self) -> JointResiduals:
        return self.noise([PartNoise(part.fitted.residuals) for part in self.parts])[0]

    def noise(self, parts: Sequence[PartNoise]) -> tuple[JointResiduals, JointVolatility | None]:
        return joint_noise(parts, self._errors)

    @property
    def memory(self) -> int:
        return max(part.fitted.memory for part in self.parts)

    @property
    def errors(self) -> Floats:
        return np.hstack(self._errors)

    def projector(self, past: Sample, horizon: int, conditions: Conditions = FREE) -> Projector:
        estimates = JointPosterior(self, tuple(AsEstimated(part.fitted) for part in self.parts))
        return estimates.projectors(past, horizon, conditions).pick(0)

    def posterior(self, work: Work) -> "JointPosterior":
        return JointPosterior(self, tuple(part.fitted.posterior(work) for part in self.parts))

    def tables(self) -> Tables:
        facts = summary_table(parts=", ".join(self.spec.parts), observations=len(self.shared))
        return {"summary": facts, "parts": self._parts(), "correlations": self._correlations()}

    def findings(self) -> list[Diagnostic]:
        """The parts report their own."""
        return []

    @cached_property
    def _errors(self) -> list[Floats]:
        return [part.fitted.errors[part.explained.isin(self.shared)] for part in self.parts]

    def _parts(self) -> pd.DataFrame:
        return pd.DataFrame(
            {
                "part": part.spec.name,
                "kind": part.spec.kind,
                "sample": f"{period_text(part.periods[0])}..{period_text(part.periods[-1])}",
                "residuals": part.spec.residuals,
                "targets": ", ".join(part.spec.targets),
                "links": ", ".join(n for n in part.spec.drivers if n in self.spec.targets) or None,
            }
            for part in self.parts
        )

    def _correlations(self) -> pd.DataFrame:
        owners = np.array([part.spec.name for part in self.parts for _ in part.spec.targets])
        first, second = np.nonzero(np.triu(owners[:, None] != owners))
        with np.errstate(all="ignore"):
            observed = np.atleast_2d(np.corrcoef(self.errors, rowvar=False))
        names = np.array(self.spec.targets)
        return pd.DataFrame(
            {"target": names[first], "other": names[second], "correlation": observed[first, second]}
        )


@dataclass(frozen=True)
class JointPosterior:
    """The parts' draws side by side.

    All pools come from the same seeds, so each part's starts further on. An even shift keeps opposite draws paired.
    """

    fitted: FittedJoint
    parts: tuple[Posterior, ...]

    @cached_property
    def noise_maps(self) -> Floats:
        own = [np.roll(part.noise_maps, 2 * number, axis=0) for number, part in enumerate(self.parts)]
        draws, count = max(map(len, own)), len(self.fitted.spec.targets)
        maps = np.zeros((draws, count, count))
        for model, block in zip(self.fitted.parts, own, strict=True):
            rows = self._rows(model.spec.targets)
            maps[np.ix_(range(draws), rows, rows)] = block[np.arange(draws) % len(block)]
        return maps

    def projectors(self, past: Sample, horizon: int, conditions: Conditions) -> DrawPool[Projector]:
        assert isinstance(past, JointSample), "a joint model starts from its own `past`"
        root = self.fitted.residuals.root if conditions.noise_root is None else conditions.noise_root
        conditions, imposed = replace(conditions, noise_root=root), conditions.imposed
        held = self._chain(past, horizon, conditions, imposed)
        # A part without noise says nothing about the others' noise: its targets only take their paths.
        if not (given := tuple(target for target in imposed if root[target].any())):
            return DrawPool(held)
        rest = tuple(target for target in imposed if target not in given)
        unfloored = self._chain(past, horizon, replace(conditions, floors=None, outer_floors=None), rest)
        roots = self.noise_maps @ root
        if conditions.noise_scale is not None:
            roots *= conditions.noise_scale[:, None]
        usual = (
            np.tile(rows.mean(axis=0), (horizon, 1)) for rows in (past.drivers, past.targets[:, imposed])
        )
        gains = noise_gains(DrawPool(unfloored), roots, next(usual), next(usual), given)
        free = self._chain(past, horizon, conditions, rest)
        return DrawPool(Conditioned(given, tuple(map(imposed.index, given)), free, held, gains))

    def _rows(self, names: Sequence[str]) -> tuple[int, ...]:
        return tuple(map(self.fitted.spec.variables.index, names))

    def _chain(self, past: JointSample, horizon: int, conditions: Conditions, held: Sequence[int]) -> Chain:
        """Stacked as in a `DrawPool`. Of the imposed targets, only those that are `held` take their paths."""
        order, _ = parts_in_order([part.spec for part in self.fitted.parts])
        numbers = map(self.fitted.spec.parts.index, order)
        return Chain(tuple(self._link(number, past, horizon, conditions, held) for number in numbers))

    def _link(
        self, number: int, past: JointSample, horizon: int, conditions: Conditions, held: Sequence[int]
    ) -> Link:
        model = self.fitted.parts[number]
        targets, drivers = self._rows(model.spec.targets), self._rows(model.spec.drivers)
        rows, imposed = list(targets), [target for target in held if target in targets]
        root, scale = conditions.noise_root, conditions.noise_scale
        own = Conditions(
            imposed=tuple(map(targets.index, imposed)),
            noise_root=None if root is None or model.spec.residuals == "none" else root[rows],
            noise_scale=None if scale is None else scale[rows],
            floors=_floors_of(rows, conditions.floors),
        )
        pool = self.parts[number].projectors(past.parts[number], horizon, own)
        periods = periods_after(past.end, horizon, model.history.weekends)
        reseasoned = self.fitted.seasons.at(periods)[:, drivers] - model.seasons.at(periods)[:, len(rows) :]
        return Link(
            targets,
            drivers,
            tuple(map(conditions.imposed.index, imposed)),
            jax.tree.map(lambda leaf: np.roll(leaf, 2 * number, axis=0), pool.stacked),
            *DrawPool.of((reseasoned, _floors_of(rows, conditions.outer_floors))).stacked,
        )


def _floors_of(rows: list[int], floors: Floors | None) -> Floors | None:
    if floors is None or not np.isfinite(floors.lowest[:, rows]).any():
        return None
    return Floors(floors.lowest[:, rows], floors.summed[rows])
