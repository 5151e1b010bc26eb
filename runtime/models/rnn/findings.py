"""What a user should know about a trained `rnn`. Each finding is read off the model's own tables."""

import math
from collections.abc import Iterator

import pandas as pd

from ....compiler.ir.rnn import Rnn
from ....dsl.diagnostics import Diagnostic, listed
from ...results.tables import Tables
from .signs import open_feeds, requirements

_PERSISTENT = (
    0.4  # at this autocorrelation, a long sum of errors has 1.5 times the spread of independent ones
)
_OVERFIT = 5  # held-out error over training error
_NO_EFFECT = 1e-4  # of the target's held-out error
_DAMPED, _BADLY_DAMPED = 0.05, 0.2  # the share by which predictions move too little


def findings(spec: Rnn, tables: Tables, rows: int, lags: int) -> Iterator[Diagnostic]:
    for name, members in tables["training"].groupby("target", sort=False):
        yield from _about_members(spec, name, members)
    yield from _about_errors(spec, tables["held_out"], rows, lags)
    yield from _about_damping(spec, tables["held_out"])
    if "requirements" in tables:
        yield from _about_requirements(spec, tables["requirements"], tables["held_out"])


def _about_members(spec: Rnn, name: str, members: pd.DataFrame) -> Iterator[Diagnostic]:
    def count(stops: set[str]) -> int:
        return int(members["stop"].isin(stops).sum())

    out_of = f"of the {len(members)} networks for `{name}`"
    if failed := count({"failed"}):
        message = f"{failed} {out_of} failed to train, and the ensemble leaves them out"
        yield Diagnostic("W0454", message, spec.at("targets", name), "the `training` table shows which")
    if unfinished := count({"max_iterations"}):
        message = f"{unfinished} {out_of} had not settled after {spec.max_iterations} iterations"
        hint = "they are in the ensemble; raise `max_iterations` to see whether the results move"
        yield Diagnostic("N0455", message, spec.at("max_iterations"), hint)
    if count({"threshold"}) and (stalled := count({"mu"})):
        message = f"{stalled} {out_of} stalled above the threshold that others reached"
        hint = "they are in the ensemble; the `training` table shows how well they fit"
        yield Diagnostic("N0455", message, spec.at("threshold"), hint)


def _about_errors(spec: Rnn, held_out: pd.DataFrame, rows: int, lags: int) -> Iterator[Diagnostic]:
    overfit = held_out["target"][held_out["rmse"] > _OVERFIT * held_out["training_rmse"]]
    if len(overfit) and spec.regularisation != "auto":
        message = (
            f"the networks for {listed(overfit)} have learned the sample's noise: "
            f"their errors are over {_OVERFIT} times as large on held-out periods"
        )
        yield Diagnostic("W0456", message, spec.at("regularisation"), "use `regularisation = auto`")
    if len(unskilled := held_out["target"][held_out["ratio"] >= 1]):
        message = (
            f"on held-out periods, the networks for {listed(unskilled)} do no better than the sample mean"
        )
        hint = "their responses to scenarios have little support; try other drivers, or `lags`"
        yield Diagnostic("N0457", message, spec.at("targets", unskilled.iloc[0]), hint)
    if spec.residuals == "none":
        return
    for found in held_out[held_out["autocorrelation"] > max(_PERSISTENT, 2 / math.sqrt(rows))].itertuples():
        message = (
            f"held-out errors for `{found.target}` have an autocorrelation of {found.autocorrelation:.2f}, "
            "so independent noise understates its range over several periods"
        )
        yield Diagnostic("W0458", message, spec.at("targets", found.target), f"try `lags = {lags + 1}`")


def _about_damping(spec: Rnn, held_out: pd.DataFrame) -> Iterator[Diagnostic]:
    """Decay always lifts the training slope above 1. That is a fault only as far as held-out periods agree."""
    slopes = held_out.set_index("target")[["slope", "training_slope"]]
    least = slopes.min(axis=1).mask(slopes["training_slope"].isna(), math.inf)
    if spec.bypass:  # it is not pulled to the mean, so a slope within chance of 1 is only chance
        least = least[(held_out["slope"] - 2 * held_out["slope_std_error"] > 1).to_numpy()]
    shortfalls = 1 - 1 / least[least > 1 / (1 - _DAMPED)]
    if shortfalls.empty:
        return
    each = ", ".join(f"`{name}` ({shortfall:.0%})" for name, shortfall in shortfalls.items())
    message = f"`{spec.name}` is damped: its predictions move too little for {each}"
    hint = "responses and VaR are likely to be too small; compare with a `varx`"
    if spec.regularised and not spec.bypass:
        hint += ", or set `bypass = true`"
    code = "W0463" if shortfalls.max() > _BADLY_DAMPED else "N0462"
    yield Diagnostic(code, message, spec.at("targets", shortfalls.idxmax()), hint)


def _about_requirements(spec: Rnn, checks: pd.DataFrame, held_out: pd.DataFrame) -> Iterator[Diagnostic]:
    errors = dict(zip(held_out["target"], held_out["rmse"], strict=True))
    for one, found in zip(requirements(spec), checks.itertuples(), strict=True):
        statement = f"`{one.target}` {one.direction} with `{one.driver}`"
        if not found.holds:
            message = (
                f"the requirement that {statement} could not be met: across the sample, "
                f"the response runs from {found.lowest:.3g} to {found.highest:.3g}"
            )
            hint = "the effect passes through `feeds`: add a `require` with this driver for each of them"
            yield Diagnostic("W0459", message, one.span, hint)
        elif found.margin == 1:
            feeds = listed(open_feeds(spec, one))
            message = f"the requirement that {statement} could be met only by cutting `{one.target}` off from {feeds}"
            hint = f"to keep the link, `require` a response of {feeds} to `{one.driver}` too"
            yield Diagnostic("W0461", message, one.span, hint)
        elif max(-found.lowest, found.highest) < _NO_EFFECT * errors[one.target]:
            message = f"the requirement that {statement} is met only by giving `{one.driver}` no effect"
            hint = f"the sample does not show it, so a shock to `{one.driver}` leaves `{one.target}` unmoved"
            yield Diagnostic("N0460", message, one.span, hint)
