"""What a `simulate` run hands to other systems and specs: whole paths, and each scenario's medians."""

from collections.abc import Iterator, Sequence
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd

from ...compiler.ir.simulation import Simulate
from ...dsl.diagnostics import Diagnostic, error
from ..context import Context
from ..data.periods import period_text
from ..numerics.arrays import Floats
from ..results.tables import Tables, stored_apart
from .blocks import Streams, batches, draw_batch
from .inputs import ProjectionInputs
from .ledgers import rolling_of
from .monte_carlo import FAN_PATHS
from .stress import Stress

MAX_ROWS = 50_000_000  # of `paths`: 1 GB as a table, and about 3 GB more while it is written as CSV


def check_kept_paths(spec: Simulate, stresses: Sequence[Stress], context: Context) -> None:
    """Refuse, before any path is drawn, a table that could not be held or written."""
    if not spec.keep_paths:
        return
    if spec.paths_format == "parquet" and not find_spec("pyarrow"):
        message = "the extra that writes Parquet files is not installed"
        raise error("E0306", message, spec.at("paths_format"), 'run `pip install "shockspec[parquet]"`')
    per_path = sum(stress.plan.horizon * len(stress.plan.variables) for stress in stresses)
    if (rows := per_path * spec.kept_paths) > MAX_ROWS:
        message = f"the table `paths` would have {rows:,} rows, and the limit is {MAX_ROWS:,}"
        hint = f"keep at most {MAX_ROWS // per_path:,} paths, or share the scenarios among several runs"
        raise error("E0514", message, spec.at("keep_paths"), hint)
    if spec.keep_paths > spec.paths:
        message = f"only {spec.paths:,} paths are drawn, so `paths` holds those and not {spec.keep_paths:,}"
        context.warn(Diagnostic("W0534", message, spec.at("keep_paths"), "raise `paths`, or keep fewer"))


def handed_over(
    spec: Simulate,
    stresses: Sequence[Stress],
    outcomes: pd.DataFrame,
    inputs: ProjectionInputs,
    context: Context,
) -> Tables:
    """The tables that the run asks for, of `medians` and `paths`."""
    tables = {}
    if spec.keep_medians:
        tables["medians"] = _medians(outcomes, inputs)
    if spec.keep_paths:
        tables["paths"] = stored_apart(_paths(spec, stresses, inputs, context), spec.paths_format)
    return tables


def _medians(outcomes: pd.DataFrame, inputs: ProjectionInputs) -> pd.DataFrame:
    """They start at the origin, so that `follow` can tell if they are joined to another history."""
    ahead = outcomes[["model", "scenario", "variable", "step", "period"]].assign(value=outcomes.p50)
    first = ahead[ahead.step == 1]
    origin = first.assign(step=0, period=period_text(inputs.origin), value=inputs.start(first.variable))
    return pd.concat([origin, ahead]).sort_index(kind="stable", ignore_index=True)


def _paths(
    spec: Simulate, stresses: Sequence[Stress], inputs: ProjectionInputs, context: Context
) -> pd.DataFrame:
    """Text is categorical, which takes a byte a cell."""
    models, scenarios, periods, variables = (
        pd.CategoricalDtype(list(dict.fromkeys(names)))
        for names in (
            (stress.model.spec.name for stress in stresses),
            (stress.scenario.name for stress in stresses),
            map(period_text, inputs.periods),
            (name for stress in stresses for name in stress.plan.variables),
        )
    )
    parts = []
    for stress in stresses:
        for paths, levels in _drawn(spec, stress, inputs, context):
            path, step, column = np.indices(levels.shape, dtype=np.int32).reshape(3, -1)
            first = np.zeros_like(path)
            columns = {
                "model": pd.Categorical([stress.model.spec.name], dtype=models)[first],
                "scenario": pd.Categorical([stress.scenario.name], dtype=scenarios)[first],
                "path": path + paths.start + 1,
                "step": step + 1,
                "period": pd.Categorical.from_codes(step, dtype=periods),
                "variable": pd.Categorical(stress.plan.variables, dtype=variables)[column],
                "value": np.where(np.isfinite(levels), levels, np.nan).ravel(),
            }
            parts.append(pd.DataFrame(columns, copy=False))
    return pd.concat(parts, ignore_index=True)


def _drawn(
    spec: Simulate, stress: Stress, inputs: ProjectionInputs, context: Context
) -> Iterator[tuple[range, Floats]]:
    """Each batch of the run's first paths, as levels [path, step, variable].

    A path depends only on the seed and its number, so it is drawn again and never cached. The accounts are
    rolled again only so that the very kernel behind the run's figures is used.
    """
    rolling = rolling_of(spec, stress, inputs, min(spec.paths, FAN_PATHS), context)
    streams = Streams.of(stress.model.spec.targets, inputs)
    draw = partial(draw_batch, stress.plan, streams, spec.seed, spec.kept_paths, rolling=rolling)
    label = f"{spec.name}: keeping paths of {stress.model.spec.name} under {stress.scenario.name}"
    wanted = batches(spec.kept_paths)
    for paths, batch in zip(wanted, context.work.map(draw, wanted, label), strict=True):
        yield paths, batch.levels.transpose(2, 0, 1)
