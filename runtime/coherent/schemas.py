"""The tables of a `coherent` run. `lower` and `upper` are bounds, and the other figures are central."""

from dataclasses import replace

from ..results.schema import CONFIDENCE, CURRENCY, ES, VAR, Column, standard_error, summary, table

_EVENT = Column("text", "The event's name.")
_LOWER = Column("fraction", "The least that the statements allow it to be.")
_UPPER = Column("fraction", "The greatest that the statements allow it to be.")
_PNL = Column("money", "The P&L if it happens.")
_EXPECTED_PNL = Column("money", "`pnl` times `probability`.")


def _bounded(meaning: str) -> dict[str, Column]:
    return {"probability": Column("fraction", meaning), "lower": _LOWER, "upper": _UPPER}


_STATE = {
    "events": Column("text", "The events that happen, written `B+D` or `none`."),
    **_bounded("The chance that these events happen and no others do."),
    "pnl": _PNL,
    "expected_pnl": _EXPECTED_PNL,
}

_SUMMARY = summary(
    "The main figures, with `lower` and `upper` bounds where they have them, and how they were found.",
    expected_pnl=Column("money", "The expected P&L."),
    loss_probability=Column("fraction", "The chance of losing `loss` or more."),
    loss=Column("money", "The run's `loss`."),
    loss_probability_std_error=standard_error("loss_probability", "fraction"),
    most_influential=Column("text", "The statement with the largest `effect`."),
    network=Column("text", "The network's name."),
    currency=CURRENCY,
    events=Column("count", "Events in the network."),
    tolerance=Column("fraction", "The network's `tolerance`."),
    follows_graph=Column("flag", "Whether the central distribution has the graph's independences."),
    method=Column("text", "Whether losses are `enumerated` over all states or `sampled`."),
    paths=Column("count", "Draws, if sampled."),
    seed=Column("count", "The seed of the draws, if sampled."),
    width=Column("count", "One less than the most events that are considered together, if sampled."),
)
_SUMMARY_BOUNDS = {"lower": _LOWER._replace(unit="number"), "upper": _UPPER._replace(unit="number")}

COHERENT = {
    "summary": replace(_SUMMARY, columns={**_SUMMARY.columns, **_SUMMARY_BOUNDS}),
    "queries": table(
        "The answer to each `query`.",
        "query",
        query=Column("text", "The query's name."),
        value=Column("fraction", "The central probability; null if its condition has no chance."),
        lower=_LOWER,
        upper=_UPPER,
        expression=Column("text", "The probability that was asked for."),
    ),
    "risk": table(
        "VaR and ES under the central distribution, with bounds if exact and standard errors if sampled.",
        "confidence",
        confidence=CONFIDENCE,
        var=VAR,
        es=ES,
        var_lower=Column("money", "The least VaR that the statements allow."),
        var_upper=Column("money", "The greatest VaR that the statements allow."),
        es_lower=Column("money", "The least ES that the statements allow."),
        es_upper=Column("money", "The greatest ES that the statements allow."),
        std_error=standard_error("var", "money"),
        es_std_error=standard_error("es", "money"),
    ),
    "contributions": table(
        "What each event and `when` adds to expected P&L and to ES. Both add up to the totals.",
        "confidence event",
        confidence=CONFIDENCE,
        event=Column("text", "The event's name, or the `when` line."),
        pnl=_PNL,
        probability=Column("fraction", "The chance that it happens."),
        expected_pnl=_EXPECTED_PNL,
        tail_probability=Column("fraction", "That chance within the tail that ES averages over."),
        es=Column("money", "Its part of ES; positive for a loss."),
    ),
    "joint": table("The states of the network, likeliest first.", "events", **_STATE),
    "beyond_loss": table("The 20 likeliest states that lose `loss` or more.", "events", **_STATE),
    "losses": table(
        "The distribution of the loss, at 200 levels at most.",
        "loss",
        loss=Column("money", "A level of loss; negative for a gain."),
        probability=Column("fraction", "The chance of a loss above the level before, and up to this one."),
        exceedance=Column("fraction", "The chance of losing more."),
    ),
    "events": table(
        "Each event's probability and P&L.",
        "event",
        event=_EVENT,
        label=Column("text", "Its label, if it has one."),
        **_bounded("The chance that it happens."),
        pnl=_PNL,
        expected_pnl=_EXPECTED_PNL,
    ),
    "arrows": table(
        "How much each cause bears on its effect.",
        "parent child",
        parent=Column("text", "The cause."),
        child=Column("text", "The effect."),
        **_bounded("P(child | parent)."),
        otherwise=Column("fraction", "P(child | not parent)."),
    ),
    "statements": table(
        "Each statement, with its band and the value that the central figures use.",
        "statement",
        statement=Column("text", "The statement, as a spec would write it."),
        stated=Column("fraction", "The stated value, if it is a single one."),
        used=Column("fraction", "Its value in the central distribution."),
        low=Column("fraction", "The low end of its range, or of its band under `tolerance`."),
        high=Column("fraction", "The high end."),
        status=Column("text", "`kept`, `moved` within its band, or `left out`."),
        effect=Column("money", "The change in expected P&L when its value alone rises by 1% of itself."),
    ),
    "conditionals": table(
        "Each event's table: its probability in each state of its parents.",
        "event given",
        event=_EVENT,
        given=Column("text", "The state of its parents; null if it has none."),
        **_bounded("P(event | given); null if that state has no chance."),
        given_probability=Column("fraction", "The chance of that state."),
    ),
    "pairs": table(
        "Each event given each other one.",
        "event given",
        event=_EVENT,
        given=Column("text", "The event that is known to happen."),
        **_bounded("P(event | given)."),
    ),
    "checks": table(
        "Checks of the statements that can be done by hand, each of the form `left <= right`.",
        "check rule",
        check=Column("text", "`range`, `bayes`, `triplet`, `implication`, `exclusion` or `independence`."),
        rule=Column("text", "The inequality."),
        left=Column("fraction", "Its left side, at the least that is stated."),
        right=Column("fraction", "Its right side, at the greatest that is stated."),
        holds=Column("flag", "Whether it holds."),
    ),
}
