"""Findings about a tail model, and about the figures that are asked of it."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from ...compiler.ir.limits import MAX_LAGS
from ...compiler.ir.models import LagSearch
from ...dsl.diagnostics import Diagnostic, Span, error
from ..data.periods import PER_YEAR
from ..data.store import DataStore
from .bootstrap import REPLICATIONS
from .curves import QuantileCurves
from .estimation import Estimate, FittedTail
from .process import TEST_LEVEL

PATHS_BEYOND = 100  # fewer than this beyond a quantile leave it noisy
_REPLICATIONS_BEYOND = 4
_CONTRADICTION_LEVEL = 0.01
_MATERIAL_CORRELATION = 0.1  # in thousands of daily rows, far smaller ones are significant
_TOLERATED_OFFSET = 0.1  # of the move's standard deviation
_TOLERATED_STRAIGHT = 0.1  # a few filled gaps hardly smooth a sample
_LARGEST_SCALE = 1e12


def about_model(estimate: Estimate) -> Iterator[Diagnostic]:
    yield from _about_residuals(estimate)
    yield from _about_process(estimate)
    spec = estimate.spec
    if spec.buffer == "residual":
        message = (
            f"the `residual` buffer covers the true quantile far less often than {spec.confidence * 100:g}%"
        )
        yield Diagnostic("N0620", message, spec.at("buffer"), "for capital, use `buffer = calibrated`")
    elif REPLICATIONS * (1 - spec.confidence) < _REPLICATIONS_BEYOND:
        message = f"{REPLICATIONS:,} simulated samples cannot size a buffer at {spec.confidence * 100:g}%"
        yield Diagnostic("W0613", message, spec.at("confidence"), "use a `confidence` of 99.9% or less")
    if spec.steps == "stepwise":
        message = "stepwise selection finds steps in nearly every sample, normal ones included"
        yield Diagnostic("N0620", message, spec.at("steps"), "`steps = calibrated` keeps its 5% level")


def _about_residuals(estimate: Estimate) -> Iterator[Diagnostic]:
    spec, process = estimate.spec, estimate.process
    correlations, _, p_value = process.autocorrelation_test
    lag = int(np.abs(correlations).argmax()) + 1
    if p_value < TEST_LEVEL and abs(correlations[lag - 1]) >= _MATERIAL_CORRELATION:
        message = (
            f"the residuals of `{spec.name}` are autocorrelated ({correlations[lag - 1]:.2f} at lag {lag}, "
            f"Ljung-Box {_p(p_value)}), but its quantiles and buffer take them as independent"
        )
        if not (process.explains_changes or process.lags):
            message += ", and so draw each value about the sample's mean, wherever the last one stood"
        most = min(max(4, lag, 2 * process.lags), MAX_LAGS)
        hint = f"try `lags = {most}`" if isinstance(spec.lags, LagSearch) else f"try `lags = bic({most})`"
        yield Diagnostic("W0610", message, spec.at("lags"), hint)
    elif (p_value := process.clustering_test.p_value) < TEST_LEVEL:
        message = f"large moves of `{spec.variable}` come in clusters (Ljung-Box on squares, {_p(p_value)})"
        hint = "the quantiles are those of an average period; in a turbulent one they are too mild"
        yield Diagnostic("N0621", message, spec.at("variable"), hint)


def _about_process(estimate: Estimate) -> Iterator[Diagnostic]:
    spec, process, p_value = estimate.spec, estimate.process, estimate.selection.unit_root_p_value
    if process.spectral_radius >= 1:
        message = (
            f"the process of `{spec.name}` is unstable: its largest root is {process.spectral_radius:.4f}"
        )
        yield Diagnostic("W0611", message, spec.span, "try `process = random_walk`, or fewer `lags`")
    if (p_value < TEST_LEVEL) != (process.kind == "mean_reverting"):
        verdict = "rejects" if p_value < TEST_LEVEL else "does not reject"
        message = f"the Dickey-Fuller test {verdict} a random walk in `{spec.variable}` ({_p(p_value)})"
        yield Diagnostic("N0622", message, spec.at("process"), "`process = auto` follows the test")


def about_resampling(fit: FittedTail, data: DataStore) -> Iterator[Diagnostic]:
    """Whether the way to the model's frequency has smoothed the variable's moves."""
    variable, frequency = fit.variable, fit.history.frequency
    own = data.coarsest([variable.name])
    if data.interpolated(variable.name, frequency) and (share := _straight_share(fit)) > _TOLERATED_STRAIGHT:
        message = (
            f"{share:.0%} of the {frequency} values of `{variable.name}` are interpolated, "
            f"so `{fit.name}` sees smaller moves than there were"
        )
        hint = "fit the model at a `frequency`, and on a `sample`, in which the series is observed"
        yield Diagnostic("W0624", message, fit.estimate.spec.at("frequency"), hint)
    elif variable.kind == "rate" and variable.resample == "mean" and PER_YEAR[own] > PER_YEAR[frequency]:
        message = (
            f"`{fit.name}` sees {frequency} means of the {own} `{variable.name}`, "
            "which move less than the rate itself"
        )
        yield Diagnostic("W0625", message, variable.at("resample"), "give the variable `resample = last`")


def _straight_share(fit: FittedTail) -> float:
    """The share of the sample's levels that lie on a sloping line between their neighbours."""
    changes = np.diff(fit.history.levels.loc[fit.periods, fit.variable.name])
    return float(np.mean(np.abs(np.diff(changes)) < 1e-6 * np.abs(changes[1:])))


def require_stable(curves: QuantileCurves, span: Span | None) -> None:
    with np.errstate(over="ignore", invalid="ignore"):
        if not curves.forecast.scale < _LARGEST_SCALE:
            message = f"the process of `{curves.estimate.spec.name}` explodes within {curves.horizon} periods"
            raise error("E0604", message, span, "shorten the horizon, or try `process = random_walk`")


def about_odds(curves: QuantileCurves, odds: Sequence[float], span: Span | None) -> Iterator[Diagnostic]:
    """Whether the sample and the paths reach these odds. It is an error to ask for more than the paths."""
    if beyond := [_one_in(each) for each in odds if each > len(curves.estimate.ranked)]:
        yield beyond_sample(curves.estimate, ", ".join(beyond), span)
    if curves.horizon > 1 and curves.paths < (longest := max(odds, default=0)) * PATHS_BEYOND:
        message = f"{curves.paths:,} paths are too few for {_one_in(longest)} over {curves.horizon} periods"
        hint = f"a steady figure needs {longest * PATHS_BEYOND:,.0f}: raise `paths`, or shorten the odds"
        if curves.paths < longest:
            raise error("E0604", message, span, hint)
        yield Diagnostic("W0613", message, span, hint)


def beyond_sample(estimate: Estimate, what: str, span: Span | None) -> Diagnostic:
    message = f"{what}: beyond the {len(estimate.ranked):,} observations of `{estimate.spec.name}`"
    hint = f"the figures there are extrapolated from the {estimate.base} base, and `empirical` has none"
    return Diagnostic("W0612", message, span, hint)


def about_buffered(curves: QuantileCurves, odds: Sequence[float], span: Span | None) -> Iterator[Diagnostic]:
    """Whether the sample bears out a calibrated buffer. The `residual` one has a finding of its own."""
    spec, chances = curves.estimate.spec, 1 / np.array(odds)
    if spec.buffer != "calibrated" or not odds:
        return
    milder = curves.buffered(chances) < curves.sample_floor(chances)
    if milder.any():
        which = ", ".join(_one_in(float(f"{each:.4g}")) for each in np.array(odds)[milder])
        message = f"{which}: the buffered move of `{spec.name}` is milder than its own sample's"
        yield Diagnostic("W0618", message, span, "give the model `buffer = robust`")


def about_mapped(curves: QuantileCurves, odds: Sequence[float], span: Span | None) -> Iterator[Diagnostic]:
    """Whether the sample bears out the mapped figures. It can speak only for a single period."""
    if curves.horizon > 1:
        return
    ranked = curves.estimate.ranked
    for each, loss in zip(odds, curves.mapped(1 / np.array(odds)), strict=True):
        worse = int((ranked > loss).sum())
        if each >= 2 and worse and special.bdtrc(worse - 1, len(ranked), 1 / each) < _CONTRADICTION_LEVEL:
            message = (
                f"the mapped {_one_in(each)} move of `{curves.estimate.spec.name}` is too mild: the sample "
                f"has {worse:,} worse, where {len(ranked) / each:,.2f} would be expected"
            )
            heavier = "`base = student` or " if curves.estimate.base.degrees is None else ""
            hint = f"rely on the buffered figure, or try {heavier}more `bins`"
            yield Diagnostic("W0614", message, span, hint)


def about_horizon(curves: QuantileCurves, span: Span | None, *, buffered: bool) -> Iterator[Diagnostic]:
    """Whether the periods add up as the model has it. `buffered` says if that figure is among those used."""
    yield from _about_clustering(curves, span, buffered)
    forecast = curves.forecast
    offset = curves.estimate.mapping.mean * (forecast.weights.sum() / forecast.scale - 1)
    if abs(offset) > _TOLERATED_OFFSET:
        message = (
            f"the steps of `{curves.estimate.spec.name}` add up over {curves.horizon} periods, and make the "
            f"mapped move {abs(offset):.2f} standard deviations {'worse' if offset > 0 else 'milder'}"
        )
        yield Diagnostic("W0615", message, span, "fit the model at a `frequency` nearer to the horizon")


def _about_clustering(curves: QuantileCurves, span: Span | None, buffered: bool) -> Iterator[Diagnostic]:
    if not (curves.windows and curves.windows.clustered):
        return
    spec = curves.estimate.spec
    message = (
        f"bad periods of `{spec.variable}` come together: its worst stretches of {curves.horizon} are "
        f"{curves.windows.ratio:.1f} times as bad as independent periods would make them"
    )
    if buffered and spec.buffer == "robust":
        hint = "only the buffered figure allows for this, and only for spells like those in the sample"
        yield Diagnostic("N0628", message, span, hint)
    else:
        hint = "this figure does not allow for it: use the buffered one, with `buffer = robust`"
        yield Diagnostic("W0619", message, span, hint)


def _one_in(odds: float) -> str:
    return f"1 in {odds:,.10g}"


def _p(value: float) -> str:
    return "p < 0.001" if value < 0.001 else f"p = {value:.3f}"
