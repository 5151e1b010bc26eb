"""The tables of `simulate`, `sweep` and `reverse` runs."""

from ..accounts import schemas as accounts
from ..curves.schemas import CASHFLOWS, moved_curves
from ..results.portfolios import COMPARED, ES_CONTRIBUTION, MEMBER, by_portfolio
from ..results.schema import (
    ASSET_CLASS,
    CONFIDENCE,
    CURRENCY,
    ES,
    FREQUENCY,
    MODEL,
    PERCENTILES,
    PORTFOLIO,
    POSITION,
    SCENARIO,
    VAR,
    VARIABLE,
    Column,
    standard_error,
    summary,
    table,
)

_STEP = Column("count", "Periods since the origin, from 1.")
_PERIOD = Column("period", "The period of that step.")
_ROLE = Column("text", "`target`, `driver`, or `derived` if it is computed from those.")
_VALUE = Column("money", "The position's value today.")
_POINT = Column("count", "The number of a point on the grid.")
_SHOCKS = Column("text", "The point's shocks, as a spec writes them.")
_RANK = Column("count", "The number of a way to the loss or the breach, the nearest first.")
_BASELINE = Column("level", "The level on the path with no surprise.")
_START = {
    "origin": Column("period", "The last period of history."),
    "horizon": Column("count", "Periods projected."),
    "frequency": FREQUENCY,
    "window": Column("period", "The periods that the drivers' distribution comes from."),
}
_METHOD = {
    "dynamics": Column("text", "The option `dynamics`."),
    "coefficients": Column("text", "The option `coefficients`."),
}
_CHANCE = {
    "probability": Column(
        "fraction", "The chance, with no shock, of an outcome as far out as this or further."
    ),
    "odds": Column("number", "The same, as the N of 1 in N."),
    "or_rarer": Column(
        "flag", "Whether it lies beyond nearly all paths, so that the odds are longer than stated."
    ),
}
_RISK = {
    "confidence": CONFIDENCE,
    "var": VAR,
    "es": ES,
    "mean_pnl": Column("money", "The mean P&L; negative for a loss."),
    "std_error": standard_error("var", "money"),
    "es_std_error": standard_error("es", "money"),
    "mean_pnl_std_error": standard_error("mean_pnl", "money"),
}

SIMULATE = {
    "outcomes": table(
        "The distribution of each variable's level at each step.",
        "model scenario variable step",
        model=MODEL,
        scenario=SCENARIO,
        variable=VARIABLE,
        step=_STEP,
        period=_PERIOD,
        mean=Column("level", "The mean over all paths."),
        **{f"p{level}": Column("level", f"The {level}th percentile.") for level in PERCENTILES},
        role=_ROLE,
        followed=Column("level", "The level in a table that the scenario follows."),
    ),
    "extremes": table(
        "Each variable's adverse quantile at the horizon.",
        "model scenario variable confidence",
        model=MODEL,
        scenario=SCENARIO,
        variable=VARIABLE,
        confidence=CONFIDENCE,
        value=Column("number", "The quantile, as `measure` says."),
        tail_mean=Column("number", "The mean beyond it."),
        std_error=standard_error("value", "number"),
        measure=Column("text", "`return` (a fraction) for an index, and otherwise `level`."),
    ),
    "risk": table(
        "The portfolio's risk at the horizon.",
        "model scenario confidence",
        model=MODEL,
        scenario=SCENARIO,
        **_RISK,
    ),
    "unshocked": table(
        "If every scenario has shocks: the risk with none, on 200,000 paths at most.",
        "model confidence",
        model=MODEL,
        **_RISK,
    ),
    "members": table(
        "For a group: each member's own risk, on the same paths.",
        "model scenario portfolio member confidence",
        model=MODEL,
        scenario=SCENARIO,
        **MEMBER,
        **_RISK,
        es_contribution=ES_CONTRIBUTION,
    ),
    "contributions": table(
        "Each position's part in the expected shortfall.",
        "model scenario confidence position",
        model=MODEL,
        scenario=SCENARIO,
        confidence=CONFIDENCE,
        position=POSITION,
        class_=ASSET_CLASS,
        value=_VALUE,
        es=Column("money", "Its mean loss on the paths that make up ES. These sum to ES."),
        share=Column("fraction", "That loss as a share of ES."),
    ),
    "distribution": table(
        "A histogram of the portfolio's P&L. Bins are in order, and their edges move with the draws.",
        "model scenario",
        model=MODEL,
        scenario=SCENARIO,
        pnl_from=Column("money", "The bin's lower edge."),
        pnl_to=Column("money", "Its upper edge."),
        probability=Column("fraction", "The share of paths in it."),
    ),
    "severity": table(
        "How rare each scenario's median loss would be without its shocks.",
        "model scenario",
        model=MODEL,
        scenario=SCENARIO,
        median_loss=Column("money", "The median loss under the scenario; negative for a gain."),
        unshocked=Column("money", "The median loss with no shock."),
        **_CHANCE,
    ),
    "shocks": table(
        "How rare each shock, or pinned path, would be without the scenario.",
        "model scenario variable",
        model=MODEL,
        scenario=SCENARIO,
        variable=VARIABLE,
        step=Column("count", "The step at which the shock is complete, or at which the path is rarest."),
        period=_PERIOD,
        level=Column("level", "The median that the scenario sets."),
        unshocked=Column("level", "The median with no shock."),
        **_CHANCE,
        sustained_odds=Column(
            "number", "The odds of the mean level over the whole horizon, which count how long it lasts."
        ),
        sustained_or_rarer=Column("flag", "`or_rarer` for those odds."),
    ),
    "medians": table(
        "With `keep_medians`: each variable's median level, from the origin on.",
        "model scenario variable step",
        model=MODEL,
        scenario=SCENARIO,
        variable=VARIABLE,
        step=Column("count", "Periods since the origin, from 0."),
        period=_PERIOD,
        value=Column("level", "The median."),
    ),
    "paths": table(
        "With `keep_paths`: the run's first paths. This table is not in `results.json`.",
        "model scenario path step variable",
        model=MODEL,
        scenario=SCENARIO,
        path=Column("count", "The path's number, from 1. It has the same draws in every model and scenario."),
        step=_STEP,
        period=_PERIOD,
        variable=VARIABLE,
        value=Column("level", "The level."),
    ),
    "history": table(
        "The levels that lead up to the origin.",
        "variable period",
        variable=VARIABLE,
        period=Column("period", "The period observed."),
        value=Column("level", "The observation."),
    ),
    "summary": summary(
        "The settings that the run used.",
        **_START,
        drift=Column("text", "The option `drift`."),
        **_METHOD,
        paths=Column("count", "Paths for each model and scenario."),
        seed=Column("count", "The seed of the draws."),
        portfolio=PORTFOLIO,
        currency=CURRENCY,
        value=Column("money", "The portfolio's value today."),
        accounts=accounts.ACCOUNTS,
        percentile_paths=Column("count", "The paths that the accounts' percentiles come from."),
        compared=COMPARED,
    ),
    **accounts.SIMULATED,
    "cashflows": CASHFLOWS,
    "curves": moved_curves(
        "at the horizon with each of `moves` at its median", model=MODEL, scenario=SCENARIO
    ),
}

SIMULATE |= {
    name: by_portfolio(SIMULATE[name])
    for name in ("risk", "unshocked", "contributions", "distribution", "severity", "curves")
}

SWEEP = {
    "grid": by_portfolio(
        table(
            "The portfolio's risk at each point of the grid.",
            "model shocks confidence",
            model=MODEL,
            point=_POINT,
            shocks=_SHOCKS,
            **_RISK,
        )
    ),
    "members": table(
        "For a group: each member's own risk at each point.",
        "model shocks portfolio member confidence",
        model=MODEL,
        point=_POINT,
        shocks=_SHOCKS,
        **MEMBER,
        **_RISK,
    ),
    "breaches": accounts.SWEPT,
    "points": table(
        "The shocks at each point.",
        "point axis variable",
        point=_POINT,
        axis=Column("count", "The number of the `vary` line."),
        variable=VARIABLE,
        mode=Column("text", "`by` or `to`."),
        size=Column("text", "The size, as a spec writes it."),
    ),
}

REVERSE = {
    "scenarios": table(
        "The ways to the loss, or to the breach, that were found.",
        "rank",
        rank=_RANK,
        distance=Column("number", "How far the path is from the baseline, in standard deviations."),
        loss=Column("money", "The loss on it."),
        step=Column("count", "The step at which the breach first holds on it."),
        period=_PERIOD,
    ),
    "moves": table(
        "Each variable at the horizon.",
        "rank variable",
        rank=_RANK,
        variable=VARIABLE,
        role=_ROLE,
        start=Column("level", "The level at the origin."),
        level=Column("level", "The level at the horizon."),
        baseline=_BASELINE,
        move=Column("number", "From `start` to `level`, in `unit`."),
        unit=Column("text", "`return` (a fraction) for an index, `pp` for a rate, and otherwise `level`."),
        share=Column(
            "fraction", "The part of the squared distance that is due to this variable's surprises."
        ),
    ),
    "paths": table(
        "Every step on the way.",
        "rank variable step",
        rank=_RANK,
        variable=VARIABLE,
        step=_STEP,
        period=_PERIOD,
        level=Column("level", "The level on the way."),
        baseline=_BASELINE,
    ),
    "positions": table(
        "Where the loss falls.",
        "rank position",
        rank=_RANK,
        position=POSITION,
        class_=ASSET_CLASS,
        value=_VALUE,
        pnl=Column("money", "Its P&L at the horizon."),
    ),
    "lines": accounts.REVERSED,
    "definitions": accounts.DEFINITIONS,
    "summary": summary(
        "The settings of the search, and whether it succeeded.",
        model=MODEL,
        portfolio=PORTFOLIO,
        accounts=accounts.ACCOUNTS,
        breach=accounts.BREACH,
        currency=CURRENCY,
        loss=Column("money", "The loss to reach."),
        baseline_loss=Column("money", "The loss on the path with no surprise."),
        reached=Column("flag", "Whether a way was found."),
        **_START,
        drivers=Column("text", "The drivers that were free to move."),
        **_METHOD,
        **_CHANCE,
    ),
    "cashflows": CASHFLOWS,
    "curves": moved_curves("at the horizon", rank=_RANK),
}
