"""Scores one model's forecasts against the naive forecast, and its bands against their promise."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import bdtr

from ...compiler.ir.base import Frequency
from ...compiler.ir.simulation import Validate
from ...dsl.diagnostics import Diagnostic, listed
from .forecasts import BAND

ENOUGH_HORIZONS = 5  # that do not overlap
_SIGNIFICANCE = 0.01


def skill_table(forecasts: pd.DataFrame, horizon: int, frequency: Frequency) -> pd.DataFrame:
    """From the rows of `forecasts` that are at the horizon."""
    rows = []
    for (model, variable), own in forecasts.groupby(["model", "variable"], sort=False):
        rmse, naive_rmse = _root_mean_square(own["error"]), _root_mean_square(own["actual"] - own["naive"])
        inside = own["actual"].between(own["lower"], own["upper"])
        rows.append(
            {
                "model": model,
                "variable": variable,
                "origins": len(own),
                "rmse": rmse,
                "ratio": rmse / naive_rmse if naive_rmse > 0 else np.nan,
                "coverage": inside.mean() if own["lower"].notna().all() else np.nan,
                "naive_rmse": naive_rmse,
                "bias": -own["error"].mean(),
                "horizon": horizon,
                "frequency": frequency,
            }
        )
    return pd.DataFrame(rows)


def skill_findings(spec: Validate, skill: pd.DataFrame, separate: int) -> Iterator[Diagnostic]:
    """With the actual drivers. `separate` is the number of whole horizons that the forecasts cover."""
    model = skill["model"].iloc[0]
    span = spec.at("models", model)
    if separate < ENOUGH_HORIZONS:
        yield too_few(spec, f"the skill of `{model}`", separate)
        if missed := list(skill.variable[skill.coverage == 0]):
            message = f"at the horizon, {listed(missed)} ended outside the 90% band of `{model}`"
            yield Diagnostic(
                "N0560", message, span, "see in the table `holdout` by how much, and on which side"
            )
        return
    worse = [f"`{row.variable}` ({row.ratio:.2f})" for row in skill.itertuples() if round(row.ratio, 2) > 1]
    if worse:
        message = f"`{model}` has larger errors than the naive forecast for {', '.join(worse)}"
        yield Diagnostic(
            "W0554", message, span, "try fewer drivers, shrinkage or regularisation, or `require`"
        )
    narrow = [
        f"`{row.variable}` ({row.coverage:.0%})"
        for row in skill.itertuples()
        if row.coverage < BAND and bdtr(round(row.coverage * separate), separate, BAND) < _SIGNIFICANCE
    ]
    if narrow:
        message = f"the {BAND:.0%} band of `{model}` held too few outcomes of {', '.join(narrow)}"
        yield Diagnostic("W0555", message, span, "the model's noise is too small, so VaR is likely to be too")


def too_few(spec: Validate, subject: str, separate: int) -> Diagnostic:
    message = f"{subject} rests on {separate} separate horizon{'s' * (separate > 1)} of data"
    return Diagnostic("N0556", message, spec.at("origins"), "luck can decide so few; use a range of origins")


def _root_mean_square(errors: pd.Series) -> float:
    return math.hypot(*errors) / math.sqrt(len(errors))
