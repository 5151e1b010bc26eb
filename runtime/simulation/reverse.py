"""`reverse`: the most plausible paths on which a portfolio suffers a given loss."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from ...compiler.ir.scenarios import Path, Scenario
from ...compiler.ir.simulation import BASELINE, Reverse, Simulate
from ...dsl.diagnostics import Diagnostic, listed
from ..context import Context
from ..curves.tables import cashflow_tables, curve_rows, curve_tables
from ..data.periods import period_text
from ..execution.precision import double_precision
from ..models.residuals import covariance_root
from ..models.steps import at_each_step
from ..numerics.arrays import Floats
from ..portfolio.risk import beyond_value_finding, convexity_finding
from ..portfolio.valuation import Book
from ..results.formatting import number_text
from ..results.tables import Tables, grid_table, summary_table
from .driver_findings import about_drivers
from .driver_var import driver_var
from .independent import Independent
from .inputs import ProjectionInputs
from .monte_carlo import FAN_PATHS, simulate_statistics
from .paths import Plan, factor_moves
from .preparation import prepare, stress_of
from .rows import Row
from .search import FURTHEST, Found, nearest_points
from .severity import chance_beyond
from .stress import Stress, scaled_levels

_MOST_SCENARIOS = 5
_TOLERANCE = 1e-4  # of the loss, when an answer is revalued
_STILL = 1e-12  # a driver's standard deviation that is only rounding
_REMOTE = 6  # standard deviations: about one chance in a billion


@dataclass(frozen=True)
class _Space:
    """The innovations that may move. A point is a column [step × (drivers', then residuals' normals)]."""

    plan: Plan
    driver_root: Floats  # [driver, normal], of the covariance of the drivers' innovations
    mixing: Floats  # [the plan's normal, normal]: gives those innovations
    noise_root: Floats  # [target, normal]
    book: Book
    start: Floats  # [variable]
    years: float

    @classmethod
    def of(cls, spec: Reverse, inputs: ProjectionInputs, book: Book, context: Context) -> "_Space":
        """The search is on the parameters as estimated, and on the covariance of the noise over all its scales."""
        inputs = replace(inputs, run=spec.model_copy(update={"coefficients": "fixed"}))
        (model,), free = inputs.models, np.isin(inputs.drivers, spec.drivers or inputs.drivers)
        stress = stress_of(model, Scenario(name=BASELINE), inputs, context)
        plan, dynamics = stress.plan, stress.plan.dynamics
        if isinstance(dynamics, Independent):
            root = dynamics.loading
            if spec.drivers:
                root = _root_with_others_held(root @ root.T, free)
            plan, mixing = replace(plan, dynamics=replace(dynamics, loading=root)), np.eye(root.shape[1])
        else:
            plan, root, mixing = _with_var(stress, free, inputs, context)
        noise_root = plan.residuals.root * (plan.volatility.deviation if plan.volatility else 1)
        noise_root = noise_root[:, :0] if plan.residuals.kind == "none" else noise_root
        return cls(plan, root, mixing, noise_root, book, inputs.start(plan.variables), inputs.years)

    @property
    def shape(self) -> tuple[int, int]:
        """Steps, and the normals of each."""
        return self.plan.horizon, self.driver_root.shape[1] + self.noise_root.shape[1]

    def levels(self, points: jax.Array) -> jax.Array:
        """[step, variable, point]"""
        normals = points.reshape(*self.shape, points.shape[1])
        of_drivers, of_noise = jnp.split(normals, [self.driver_root.shape[1]], axis=1)
        return self.plan.levels(
            at_each_step(self.mixing, of_drivers), at_each_step(self.noise_root, of_noise)
        )

    def outcome(self, points: jax.Array) -> tuple[jax.Array, jax.Array]:
        moves = factor_moves(self.book, self.plan.variables, self.start, self.levels(points)[-1])
        return -self.book.total_pnl(moves, jnp, self.years), moves.change

    def shares(self, points: Floats) -> Floats:
        """[variable, point]: each variable's share of the squared distance, e' inv(covariance) e."""
        normals = points.reshape(*self.shape, points.shape[1])
        of_drivers, of_noise = np.split(normals, [self.driver_root.shape[1]], axis=1)
        terms = []
        for root, part in ((self.noise_root, of_noise), (self.driver_root, of_drivers)):
            standard = root / np.linalg.norm(root, axis=1, keepdims=True).clip(min=1e-300)
            terms.append(((standard @ part) * (np.linalg.pinv(standard).T @ part)).sum(axis=0))
        shares: Floats = np.vstack(terms) / (points**2).sum(axis=0).clip(min=1e-300)
        return shares


def _with_var(
    stress: Stress, free: np.typing.NDArray[np.bool_], inputs: ProjectionInputs, context: Context
) -> tuple[Plan, Floats, Floats]:
    """The plan, root and mixing of drivers that follow an autoregression.

    Lags would carry a free driver's innovations into the others. So those are pinned to their baseline, and the
    rest conditioned on that, which leaves the search only innovations that keep them there.
    """
    var, count = driver_var(inputs, context), len(inputs.drivers)
    if var is None:
        return stress.plan, np.zeros((count, 0)), np.zeros((count, 0))
    levels = scaled_levels(stress.median, stress.names, inputs)[1:].T
    held = tuple(
        Path(variable=v.name, levels=tuple(np.exp(path) - v.shift if v.logged else path))
        for v, path in zip(map(inputs.history.variables.__getitem__, inputs.drivers), levels, strict=True)
        if not free[inputs.drivers.index(v.name)]
    )
    plan = stress_of(stress.model, Scenario(name=BASELINE, moves=held, propagate=True), inputs, context).plan
    return plan, var.responses(count)[0, 0], np.eye(count)[:, list(var.rows)] * var.volatility.deviation


def _root_with_others_held(covariance: Floats, free: np.typing.NDArray[np.bool_]) -> Floats:
    """Loadings [driver, free normal] that move no other driver, and keep the full Mahalanobis length."""
    order = np.argsort(free, kind="stable")
    root = covariance_root(covariance[np.ix_(order, order)])
    return root[np.argsort(order)][:, free[order]]


@double_precision
def run(spec: Reverse, context: Context) -> Tables:
    inputs, book = prepare(spec, [spec.model], spec.portfolio, context)
    assert book
    context.warn_all(about_drivers(inputs, book, context))
    portfolio = context.program.portfolios[spec.portfolio]
    space = _Space.of(spec, inputs, book, context)
    found = nearest_points(space.outcome, math.prod(space.shape), spec.loss, _MOST_SCENARIOS)

    # Each answer is revalued position by position, apart from the search. The first path has no innovation.
    levels = np.asarray(jax.jit(space.levels)(np.pad(found.points, ((0, 0), (1, 0)))))
    pnl = book.position_pnl(
        factor_moves(book, space.plan.variables, space.start, levels[-1]), np, space.years
    )
    baseline, baseline_loss = levels[:, :, 0], -float(pnl[:, 0].sum())
    confirmed = np.flatnonzero(-pnl[:, 1:].sum(axis=0) >= spec.loss * (1 - _TOLERANCE))
    found = replace(found, points=found.points[:, confirmed])
    levels, pnl = levels[:, :, 1 + confirmed], pnl[:, 1 + confirmed]

    for finding in (*_stuck_drivers(spec, inputs, space), *_findings(spec, found, baseline_loss)):
        context.warn(finding)
    moves = factor_moves(book, space.plan.variables, space.start, levels[-1])
    if len(confirmed) and (turned := book.past_turning_point(moves)):
        context.warn(convexity_finding(listed(book.names[number] for number in turned), spec.at("portfolio")))
    if len(confirmed) and (overdrawn := book.beyond_value(moves)):
        context.warn(beyond_value_finding(listed(book.names[n] for n in overdrawn), spec.at("portfolio")))
    ranks = range(1, len(confirmed) + 1)
    periods = [period_text(period) for period in inputs.periods]
    return {
        "scenarios": grid_table(
            {"rank": ranks}, distance=np.linalg.norm(found.points, axis=0), loss=-pnl.sum(axis=0)
        ),
        "moves": _moves(space, inputs, found.points, levels[-1], baseline[-1]),
        "paths": grid_table(
            {"rank": ranks, "variable": space.plan.variables, "step": range(1, inputs.horizon + 1)},
            period=periods,
            level=levels.T,
            baseline=baseline.T,
        ),
        "positions": grid_table(
            {"rank": ranks, "position": book.names}, **{"class": book.classes}, value=book.values, pnl=pnl.T
        ),
        "summary": summary_table(
            model=spec.model,
            portfolio=spec.portfolio,
            currency=portfolio.currency,
            loss=spec.loss,
            baseline_loss=baseline_loss,
            reached=len(confirmed) > 0,
            origin=period_text(inputs.origin),
            horizon=inputs.horizon,
            frequency=inputs.history.frequency,
            window="..".join(map(period_text, inputs.window)),
            drivers=", ".join(spec.drivers or inputs.drivers) or None,
            dynamics=spec.dynamics,
            coefficients=spec.coefficients,
            **_chance_of_loss(spec, inputs, book, context),
        ),
        **cashflow_tables({spec.portfolio: book}),
        **curve_tables(
            [{"rank": rank, **row} for rank in ranks for row in curve_rows(book, moves.take(slice(rank)))]
        ),
    }


def _chance_of_loss(spec: Reverse, inputs: ProjectionInputs, book: Book, context: Context) -> Row:
    """By simulation, where heavy tails or drawn coefficients keep a distance from standing for a probability."""
    if (spec.dynamics, spec.coefficients) == ("independent", "fixed"):
        return {}
    run = Simulate(name=spec.name, models=(spec.model,), portfolio=spec.portfolio, paths=FAN_PATHS)
    stress = stress_of(inputs.models[0], Scenario(name=BASELINE), inputs, context)
    statistics = simulate_statistics(run, stress, inputs, book, context)
    return chance_beyond(spec.loss, statistics.loss_quantiles, statistics.grid)


def _moves(
    space: _Space, inputs: ProjectionInputs, points: Floats, final: Floats, baseline: Floats
) -> pd.DataFrame:
    """Each variable's move from the origin to its `final` [variable, rank] level."""
    names = space.plan.variables
    kinds = np.array([inputs.history.variables[name].kind for name in names])
    relative = (kinds == "index") & (space.start > 0)
    return grid_table(
        {"rank": range(1, points.shape[1] + 1), "variable": names},
        role=np.where(np.isin(names, inputs.targets), "target", "driver"),
        start=space.start,
        level=final.T,
        baseline=baseline,
        move=(final.T - space.start) / np.where(relative, space.start, 1),
        unit=np.select([relative, kinds == "rate"], ["return", "pp"], "level"),
        share=space.shares(points).T.round(8),  # beyond that is the search's noise
    )


def _stuck_drivers(spec: Reverse, inputs: ProjectionInputs, space: _Space) -> Iterator[Diagnostic]:
    spreads = dict(zip(inputs.drivers, np.linalg.norm(space.driver_root, axis=1), strict=True))
    if stuck := [name for name in spec.drivers or inputs.drivers if spreads[name] < _STILL]:
        apart = " apart from the drivers that are held" if spec.drivers else ""
        message = f"{listed(stuck)} did not vary in the window{apart}, and so cannot move in the search"
        hint = "choose a longer window" + (", or free the drivers that move in step" if spec.drivers else "")
        yield Diagnostic("W0573", message, spec.at("drivers" if spec.drivers else "window"), hint)


def _findings(spec: Reverse, found: Found, baseline_loss: float) -> Iterator[Diagnostic]:
    loss, span = number_text(spec.loss), spec.at("loss")
    distances = np.linalg.norm(found.points, axis=0)
    if len(distances) == 0:
        by = f" by moving {listed(spec.drivers)}" if spec.drivers else ""
        message = (
            f"no path was found{by} on which `{spec.portfolio}` loses {loss}, "
            f"within {FURTHEST:g} standard deviations"
        )
        hint = f"the greatest loss that the search met is {number_text(max(found.greatest_loss, 0))}"
        yield Diagnostic("W0570", message, span, hint)
    elif distances[0] == 0:
        message = f"`{spec.portfolio}` loses {number_text(baseline_loss)} with no shock at all"
        yield Diagnostic("W0571", message, span, "ask for a greater loss, or check the model's drift")
    elif distances[0] > _REMOTE:
        message = f"the nearest path to a loss of {loss} is {distances[0]:.1f} standard deviations away"
        yield Diagnostic(
            "N0572", message, span, "the model is extrapolating; the loss may be likelier than that"
        )
