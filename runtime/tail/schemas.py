"""The tables of `tail` models and `quantiles` runs."""

from ..results.schema import FREQUENCY, MODEL, VARIABLE, Column, standard_error, summary, table

_ADVERSE = Column("text", "The direction that hurts, and so the tail that is modelled: `up` or `down`.")
_OBSERVATIONS = Column("count", "The number of residuals.")
_BUFFER = Column("text", "How the buffer is sized.")
_CONFIDENCE = Column("confidence", "The level of the buffer.")
_SELECTED = Column("flag", "Whether the model uses this row.")
_METHOD = Column("text", "`base`, `empirical`, `mapped` or `buffered`.")
_ESTIMATE = {
    "estimate": Column("number", "The least-squares estimate."),
    "std_error": standard_error("estimate", "number", simulated=False),
    "t_value": Column("number", "The estimate over its standard error."),
}
_MOVE = {
    "log_change": Column("transformed", "The move in logs; null unless the variable is modelled in logs."),
    "change": Column(
        "number", "The move: a fraction for a variable in logs without a `shift`, else in its own unit."
    ),
    "level": Column("level", "The level after the move."),
}
_QUANTILE = {
    "odds": Column("number", "The N of 1 in N."),
    "method": _METHOD,
    **_MOVE,
    "percentile": Column("fraction", "The share of moves that are no worse: 1 - 1 / N."),
}

TAIL = {
    "process": table(
        "The regression of each move on its past.",
        "term",
        term=Column("text", "`drift`, `reversion`, a lag such as `gdp[-1]`, or `sigma`."),
        **_ESTIMATE,
        p_value=Column("number", "Two-sided; for `reversion`, that of the Dickey-Fuller test."),
    ),
    "mapping": table(
        "The regression of sorted residuals on the base's quantiles. Its errors are the study's, which take "
        "sorted residuals as independent, and are far too small.",
        "term",
        term=Column("text", "`slope`, or a bin's step, such as `step_20`, signed as the variable moves."),
        **_ESTIMATE,
        p_value=Column("number", "Two-sided. `step_selection` has the calibrated ones."),
    ),
    "summary": summary(
        "The sample, the choices that were made, and tests of the residuals.",
        variable=VARIABLE,
        transform=Column("text", "The variable's transform."),
        adverse=_ADVERSE,
        frequency=FREQUENCY,
        sample=Column("period", "The periods that the model is fitted to."),
        observations=_OBSERVATIONS,
        process=Column("text", "`random_walk` or `mean_reverting`."),
        lags=Column("count", "Lags of the move in the process."),
        dickey_fuller=Column("number", "The augmented Dickey-Fuller statistic, with a constant."),
        dickey_fuller_p_value=Column("number", "Its p-value; a small one rejects a random walk."),
        autocorrelation=Column("number", "Of the residuals, at lag 1."),
        ljung_box_p_value=Column("number", "A small one says that the residuals are autocorrelated."),
        skewness=Column("number", "Of the residuals."),
        excess_kurtosis=Column("number", "Of the residuals; 0 for a normal distribution."),
        base=Column("text", "`normal` or `student`."),
        degrees=Column("number", "A Student base's degrees of freedom."),
        bins=Column("count", "Bins of sorted residuals."),
        steps=Column("text", "How the steps were chosen: `calibrated`, `stepwise` or `stated`."),
        adjusted_r_squared=Column("number", "Of the mapping, about zero, since it has no constant."),
        mapping_error=Column("number", "The mapping's residual standard error, in sigmas."),
        rearranged=Column("flag", "Whether steps made the curve fall, so that it had to be sorted."),
        buffer=_BUFFER,
        confidence=_CONFIDENCE,
    ),
    "lag_selection": table(
        "Each order that `aic(n)` or `bic(n)` compared, on one common sample.",
        "lags",
        lags=Column("count", "The number of lags."),
        aic=Column("number", "Akaike's criterion; lower is better."),
        bic=Column("number", "Schwarz's criterion; lower is better."),
        selected=_SELECTED,
    ),
    "degrees": table(
        "How well each Student base fits.",
        "degrees",
        degrees=Column("number", "Degrees of freedom."),
        sse=Column("number", "The mapping's sum of squared errors."),
        selected=_SELECTED,
    ),
    "step_selection": table(
        "Each round of the choice of steps, in order.",
        "bin action",
        bin=Column("count", "The bin, from 1 for the best moves."),
        action=Column("text", "Its step `enters`, `leaves` or is `refused`."),
        p_value=Column("number", "From simulation if `steps = calibrated`, else the regression's own."),
    ),
    "residuals": table(
        "Each period's move, and its place in the mapping.",
        "period",
        period=Column("period", "The period."),
        move=Column("transformed", "What the process explains: a change, or a level that reverts."),
        residual=Column("number", "What it leaves unexplained, in sigmas."),
        rank=Column("count", "From 1 for the best residual."),
        bin=Column("count", "The bin of that rank."),
        base_quantile=Column("number", "The base's quantile at that rank."),
        fitted=Column("number", "The mapping's value there, in sigmas."),
    ),
}

QUANTILES = {
    "quantiles": table("The 1-in-N move over the horizon, by each method.", "odds method", **_QUANTILE),
    "moves": table(
        "The odds of each of `moves`, or a worse one, at the horizon.",
        "move method",
        move=Column("text", "The move, such as `-25%` or `+200bp`."),
        method=_METHOD,
        odds=Column("number", "The N of 1 in N; null if the move is impossible or too rare to tell."),
        probability=Column("fraction", "1 / N; 0 if the move is impossible, and null if too rare to tell."),
        change=_MOVE["change"],
        level=_MOVE["level"],
    ),
    "equivalence": table(
        "Where the move at a percentile of the base stands on the other curves.",
        "base",
        base=Column("fraction", "A percentile of the base."),
        mapped=Column("fraction", "The percentile of the same move on the mapped curve."),
        buffered=Column("fraction", "Its percentile on the buffered curve."),
        **_MOVE,
    ),
    "summary": summary(
        "Where the moves start and end.",
        model=MODEL,
        variable=VARIABLE,
        adverse=_ADVERSE,
        frequency=FREQUENCY,
        origin=Column("period", "The last period of the model's sample."),
        origin_level=Column("level", "The variable's level then."),
        horizon=Column("count", "Periods that a move spans."),
        period=Column("period", "The period in which it ends."),
        change_unit=Column("text", "The unit of `change`: `fraction`, `percentage_points` or `level`."),
        observations=_OBSERVATIONS,
        buffer=_BUFFER,
        confidence=_CONFIDENCE,
        paths=Column("count", "Simulated paths; null for a horizon of one period."),
    ),
    "curve": table("The moves over the whole distribution, for plotting.", "odds method", **_QUANTILE),
}
