"""The tables of `replay`, `var` and `backtest` runs."""

from dataclasses import replace

from ..curves.schemas import CASHFLOWS, moved_curves
from ..results import schema
from ..results.portfolios import COMPARED, ES_CONTRIBUTION, MEMBER, by_portfolio
from ..results.schema import (
    ASSET_CLASS,
    CONFIDENCE,
    CURRENCY,
    FREQUENCY,
    PORTFOLIO,
    POSITION,
    Column,
    standard_error,
    summary,
    table,
)

_VALUE = Column("money", "Today's net value.")
_FACTOR = Column("text", "The risk factor: a variable or a series.")
_METHOD = Column("text", "How VaR is computed.")
_PROXIED_SHARE = Column("fraction", "The share of gross value that rests on proxies.")
_RETURN_PERIOD = Column("period", "The period in which the return ends.")
_PERIOD_PNL = Column("money", "The P&L of today's positions under that period's moves.")

_STRESSED = {
    "value": _VALUE,
    "stressed_value": Column("money", "`value` plus `pnl`."),
    "pnl": Column("money", "P&L from the start to the end."),
}
_BY_CURRENCY = {
    "local_pnl": Column("money", "P&L if every series that is some position's `fx` stands still."),
    "currency_pnl": Column("money", "`pnl` less `local_pnl`."),
}
_PART_OF_REPLAY = {
    **_STRESSED,
    **_BY_CURRENCY,
    "weight": Column("fraction", "`value` over the portfolio's net value."),
    "return": Column(
        "fraction", "`pnl` over `value`, or time-weighted if weights change; empty with no net value."
    ),
    "contribution": Column("fraction", "`pnl` over the portfolio's net value."),
    "local_contribution": Column("fraction", "`local_pnl` over the portfolio's net value."),
}
_PART_OF_RISK = {
    "value": _VALUE,
    "var": Column("money", "The contribution to VaR."),
    "es": Column("money", "The contribution to ES."),
    "standalone": Column("money", "If among `measures`: its VaR alone."),
    "incremental": Column("money", "If among `measures`: the portfolio's VaR, less the VaR without it."),
}
_FILTER = Column("text", "For `filtered`: the volatility filter that was used.")
_LIGHT = {
    "observations": Column("count", "The periods tested."),
    "exceptions": Column("count", "The losses above VaR."),
}
_ZONE = Column("text", "The Basel zone: `green`, `yellow`, `red` or `too few observations`.")
_FORECAST = {
    "var": Column("money", "VaR from the window before the period."),
    "exception": Column("flag", "Whether the loss is above `var`."),
    "es": Column("money", "ES from the same window."),
}
_TESTS = {
    **_LIGHT,
    "expected": Column("number", "The exceptions that a correct VaR gives on average."),
    "traffic_light": _ZONE,
    "kupiec": Column("number", "Kupiec's likelihood ratio: is the count right?"),
    "kupiec_p": Column("number", "Its p-value."),
    "christoffersen": Column("number", "Christoffersen's likelihood ratio: are exceptions independent?"),
    "christoffersen_p": Column("number", "Its p-value."),
    "conditional_coverage": Column("number", "The sum of the two ratios, which tests both at once."),
    "conditional_coverage_p": Column("number", "Its p-value."),
    "es_ratio": Column("number", "The mean of loss over ES on the exceptions; 1 for a correct ES."),
    "es_p": Column("number", "The p-value against its being above 1."),
    "quantile_score": Column("money", "The mean pinball loss of VaR; lower is better."),
    "yellow_lights": Column("count", "The stretches of 250 periods whose light is yellow."),
    "red_lights": Column("count", "Those whose light is red."),
}
_PROXIES = table(
    "Each use of a proxy, with its beta.",
    "portfolio position factor",
    portfolio=PORTFOLIO,
    position=POSITION,
    factor=_FACTOR,
    proxy=Column("text", "The series that stands in for it."),
    beta=Column("number", "What the proxy's moves are multiplied by."),
    shared_returns=Column("count", "The returns behind an estimated beta; empty for a stated one."),
)
_EPISODE = Column("text", "In a replay of several: the period, the scenario, or `worst 1` and so on.")
_OUTCOME = {
    "portfolio": PORTFOLIO,
    "currency": CURRENCY,
    "start": Column("period", "The observation that moves are counted from."),
    "end": Column("period", "The last observation."),
    "scenario": Column("text", "The scenario, if one is applied in place of a period."),
    **_STRESSED,
    "return": Column("fraction", "`pnl` over `value`; empty unless that is positive."),
    **_BY_CURRENCY,
    "worst_pnl": Column("money", "The lowest P&L on the way."),
    "worst_period": Column("period", "When P&L is lowest."),
    "worst_step": Column("count", "The scenario's step at which P&L is lowest."),
    "max_drawdown": Column("money", "The largest fall in value from a peak to a later trough."),
    "proxied_share": _PROXIED_SHARE,
    "flat_share": Column("fraction", "The share of gross value that lacks history and is held flat."),
    "versus": Column("text", "The portfolio that it is compared with."),
    "versus_value": Column("money", "The net value of `versus`."),
    "versus_pnl": Column("money", "The P&L of `versus`."),
    "versus_return": Column("fraction", "The return of `versus`."),
    "return_difference": Column("fraction", "`return` less `versus_return`."),
}

_ONE_REPLAY = {
    "summary": summary(
        "The portfolio's result as a whole; of several episodes or portfolios, the worst.",
        episode=_EPISODE,
        **_OUTCOME,
        compared=COMPARED,
    ),
    "portfolios": table(
        "With a list of portfolios: the result of each, in its worst episode.",
        "portfolio",
        episode=_EPISODE,
        **_OUTCOME,
    ),
    "members": table(
        "For a group: the result by member.",
        "portfolio member",
        **MEMBER,
        **{name: _PART_OF_REPLAY[name] for name in ("stressed_value", "pnl", "return", "contribution")},
    ),
    "episodes": table(
        "With `periods`, `scenarios` or `worst`: the result of each.",
        "episode",
        episode=_EPISODE,
        **_OUTCOME,
    ),
    "classes": table(
        "The result by asset class.",
        "portfolio class",
        portfolio=PORTFOLIO,
        class_=ASSET_CLASS,
        **_PART_OF_REPLAY,
    ),
    "attribution": table(
        "With `versus`: the difference in return, split by class after Brinson and Fachler.",
        "class",
        class_=ASSET_CLASS,
        allocation=Column("fraction", "The effect of holding more or less of the class."),
        selection=Column("fraction", "The effect of earning another return within the class."),
        interaction=Column("fraction", "The effect of both together."),
        overlay=Column("fraction", "The whole effect of a class that is listed in `overlays`."),
        total=Column("fraction", "The sum of the four effects."),
        weight=Column("fraction", "The class's weight in the portfolio."),
        versus_weight=Column("fraction", "Its weight in `versus`. Both are means over time if that changes."),
        return_=Column("fraction", "The class's return in the portfolio."),
        versus_return=Column("fraction", "Its return in `versus`."),
    ),
    "positions": table(
        "The result by position.",
        "portfolio position",
        portfolio=PORTFOLIO,
        position=POSITION,
        class_=ASSET_CLASS,
        **_PART_OF_REPLAY,
        proxied=Column("flag", "Whether a proxy stands in for some of its history."),
        held_flat=Column("flag", "Whether it lacks history and is held flat."),
    ),
    "path": table(
        "The portfolio on each date, or at each step of a scenario.",
        "portfolio step",
        portfolio=PORTFOLIO,
        step=Column("count", "Steps since the start."),
        period=Column("period", "The date; empty under a scenario."),
        value=Column("money", "The net value then."),
        pnl=Column("money", "P&L since the start."),
        return_=Column("fraction", "`pnl` over today's net value."),
    ),
    "moves": table(
        "Each risk factor's move from the start to the end.",
        "factor proxy",
        factor=_FACTOR,
        proxy=Column("text", "The proxy that fills its gaps, if any."),
        growth=Column("fraction", "The simple return, if a position reads it."),
        change=Column("level", "The change, if a position reads it."),
    ),
    "missing": table(
        "Each series that lacks history in the period.",
        "factor",
        factor=_FACTOR,
        missing_share=Column("fraction", "The share of the period that it lacks."),
        first=Column("period", "Its first observation."),
        last=Column("period", "Its last observation."),
        positions=Column("count", "The positions that depend on it."),
        value=Column("money", "The portfolio's gross value that depends on it."),
        versus_value=Column("money", "The same for `versus`."),
        proxy=Column("text", "The proxies that stand in for it."),
    ),
    "proxies": _PROXIES,
    "cashflows": CASHFLOWS,
    "curves": moved_curves("at the end of the replay"),
}
REPLAY = {
    name: own
    if "episode" in {*own.columns, *own.rows}
    else replace(own, keys=("episode", *own.keys), columns={"episode": _EPISODE, **own.columns})
    for name, own in ((name, by_portfolio(own)) for name, own in _ONE_REPLAY.items())
}

_RISK = {
    "method": _METHOD,
    "confidence": CONFIDENCE,
    "var": schema.VAR,
    "es": schema.ES,
    "std_error": standard_error("var", "money"),
    "es_std_error": standard_error("es", "money"),
}
_ONE_VAR = {
    "risk": table(
        "VaR and ES over the horizon.",
        "method confidence",
        **_RISK,
    ),
    "members": table(
        "For a group: each member's own VaR and ES, on the group's window and draws.",
        "portfolio member method confidence",
        **MEMBER,
        **_RISK,
        var_contribution=Column(
            "money", "The part of the group's VaR that is due to the member's positions."
        ),
        es_contribution=ES_CONTRIBUTION,
    ),
    "summary": summary(
        "The portfolio and the window.",
        portfolio=PORTFOLIO,
        currency=CURRENCY,
        value=_VALUE,
        frequency=FREQUENCY,
        start=Column("period", "The period of the window's first return."),
        end=Column("period", "The period of its last."),
        observations=Column("count", "The returns in the window."),
        horizon=Column("count", "The periods that the loss spans."),
        volatility=Column("money", "The standard deviation of the linear P&L over the horizon."),
        proxied_share=_PROXIED_SHARE,
        filter=_FILTER,
        compared=COMPARED,
    ),
    "stressed": table(
        "With `stressed` among `measures`: historical VaR and ES in the worst window of history.",
        "confidence worst_by",
        confidence=CONFIDENCE,
        worst_by=Column("text", "Which of `var` and `es` is at its highest in this window."),
        start=Column("period", "The period of the window's first return."),
        end=Column("period", "The period of its last."),
        var=schema.VAR,
        es=schema.ES,
        searched_from=Column("period", "The first return of the history that was searched."),
    ),
    "classes": table(
        "Each asset class's part of VaR and ES. The parts sum to the total.",
        "method confidence class",
        method=_METHOD,
        confidence=CONFIDENCE,
        class_=ASSET_CLASS,
        **_PART_OF_RISK,
    ),
    "contributions": table(
        "Each position's part of VaR and ES. The parts sum to the total.",
        "method confidence position",
        method=_METHOD,
        confidence=CONFIDENCE,
        position=POSITION,
        class_=ASSET_CLASS,
        **_PART_OF_RISK,
    ),
    "factors": table(
        "Where the variance of the linear P&L comes from.",
        "factor",
        factor=Column("text", "A risk factor or, with `factors`, a factor of the model or `specific`."),
        exposure=Column("money", "P&L for a return of 1, or for one point of a rate."),
        volatility=Column("number", "The standard deviation of its move over one period."),
        variance_share=Column("fraction", "Its share of the variance."),
    ),
    "loadings": table(
        "With `factors`: each series' regression on the model's factors.",
        "series factor",
        series=Column("text", "A series that positions depend on."),
        factor=Column("text", "A factor of the model."),
        loading=Column("number", "The series' move for a unit move in the factor."),
        r_squared=Column("number", "The share of the series' variance that all the factors explain."),
    ),
    "filters": table(
        "For `filtered`: each volatility filter. Its variances are in units of the window's.",
        "series",
        series=Column("text", "A risk factor, or the portfolio for its linear P&L."),
        window_volatility=Column("number", "The root mean square of its moves in the window."),
        volatility_ratio=Column("number", "Its volatility over the next period, over that."),
        constant=Column("number", "What is added to the variance in each period."),
        rise=Column("number", "The weight of the last squared move, if that was up."),
        fall=Column("number", "The same if it was down."),
        memory=Column("number", "The weight of the last variance."),
        persistence=Column("number", "The share of a rise in variance that is left one period later."),
    ),
    "history": table(
        "Today's positions under each return in the window.",
        "period",
        period=_RETURN_PERIOD,
        pnl=_PERIOD_PNL,
        filtered_pnl=Column(
            "money", "For `filtered`: the same, with the moves rescaled to today's volatility."
        ),
    ),
    "proxies": _PROXIES,
    "cashflows": CASHFLOWS,
}
VAR = {name: by_portfolio(own) for name, own in _ONE_VAR.items()}

BACKTEST = {
    "summary": summary(
        "The count of exceptions and the tests of it, for the first method.",
        **_TESTS,
        portfolio=PORTFOLIO,
        currency=CURRENCY,
        method=_METHOD,
        filter=_FILTER,
        confidence=CONFIDENCE,
        window=Column("count", "The returns behind each VaR; under `up_to`, the most."),
        frequency=FREQUENCY,
        start=Column("period", "The first period tested."),
        end=Column("period", "The last period tested."),
    ),
    "days": table(
        "Each period's loss beside the first method's VaR.",
        "period",
        period=_RETURN_PERIOD,
        pnl=_PERIOD_PNL,
        loss=Column("money", "`pnl` with its sign reversed."),
        **_FORECAST,
    ),
    "methods": table(
        "The tests of each method.",
        "method",
        method=_METHOD,
        rank=Column("count", "1 for the lowest `quantile_score`."),
        **_TESTS,
    ),
    "lights": table(
        "The traffic light for each 250 periods in turn. The last stretch may be shorter.",
        "method start",
        method=_METHOD,
        start=Column("period", "The stretch's first period."),
        end=Column("period", "Its last."),
        **_LIGHT,
        traffic_light=_ZONE,
    ),
    "forecasts": table(
        "With several methods: the VaR and ES of each in each period.",
        "method period",
        method=_METHOD,
        period=_RETURN_PERIOD,
        **_FORECAST,
    ),
    "proxies": _PROXIES,
}
