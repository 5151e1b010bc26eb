"""The tables that accounts add to `simulate`, `sweep` and `reverse` runs."""

from ..results.schema import MODEL, PERCENTILES, SCENARIO, Column, standard_error, table

ACCOUNTS = Column("text", "The name of the accounts.")
BREACH = Column("text", "The breach's name.")
LINE = Column("text", "The line's name. The table `definitions` gives its unit; a ratio is a fraction.")
STEP = Column("count", "Periods since the origin, which is step 0. A flow has no step 0.")
PERIOD = Column("period", "The period of that step.")
CHANCE = {
    "probability": Column("fraction", "The share of all paths on which the condition has held by then."),
    "std_error": standard_error("probability", "fraction"),
    "undefined": Column(
        "fraction", "The further share that may have breached, as its condition was undefined."
    ),
}
_MEAN = Column("number", "The mean over all paths.")

DEFINITIONS = table(
    "The lines of the accounts.",
    "line",
    line=Column("text", "The line's name."),
    kind=Column("text", "`flow`, `stock`, `ratio` or `breach`."),
    unit=Column("text", "`money`, `ratio` (a fraction), `rate` (percent), `condition` (1 or 0) or `number`."),
    formula=Column("text", "What stands after its `=`."),
    limit=Column("fraction", "The highest chance of the breach that is accepted."),
)
SIMULATED = {
    "lines": table(
        "The distribution of each flow, stock and ratio at each step.",
        "model scenario line step",
        model=MODEL,
        scenario=SCENARIO,
        line=LINE,
        step=STEP,
        period=PERIOD,
        mean=_MEAN,
        **{f"p{level}": Column("number", f"The {level}th percentile.") for level in PERCENTILES},
    ),
    "totals": table(
        "Each line summed up along a path, and the distribution of that over paths.",
        "model scenario line measure",
        model=MODEL,
        scenario=SCENARIO,
        line=LINE,
        measure=Column(
            "text", "`sum` for a flow; for the others `lowest`, `highest` (step 0 included) and `end`."
        ),
        mean=_MEAN,
        **{f"p{level}": Column("number", f"The {level}th percentile.") for level in (5, 50, 95)},
    ),
    "breaches": table(
        "The chance of each breach by each step.",
        "model scenario breach step",
        model=MODEL,
        scenario=SCENARIO,
        breach=BREACH,
        step=Column("count", "Periods since the origin, which is step 0."),
        **CHANCE,
    ),
    "worst_points": table(
        "How far each ratio, and each stock that a breach watches, goes the wrong way, and when.",
        "model scenario line",
        model=MODEL,
        scenario=SCENARIO,
        line=LINE,
        measure=Column("text", "`lowest`, or `highest` where a breach lies above the line."),
        start=Column("number", "The line at the origin."),
        median=Column("number", "The median over paths of each one's worst point."),
        one_in_20=Column("number", "The worst point that one path in 20 passes."),
        step=Column("count", "The step by which half of the paths have been at their worst."),
        period=PERIOD,
    ),
    "waterfall": table(
        "From opening to closing capital, in means over all paths. Rows are in order.",
        "model scenario item",
        model=MODEL,
        scenario=SCENARIO,
        line=Column("text", "The stock that is traced."),
        item=Column("text", "`at the origin`, each term of the stock's formula, and `at the horizon`."),
        amount=Column(
            "money", "The stock itself in the first and last rows; between them, what a term adds."
        ),
    ),
    "definitions": DEFINITIONS,
}
SWEPT = table(
    "The chance of each breach by the horizon, at each point of the grid.",
    "model shocks breach",
    model=MODEL,
    point=Column("count", "The number of a point on the grid."),
    shocks=Column("text", "The point's shocks, as a spec writes them."),
    breach=BREACH,
    step=Column("count", "The horizon."),
    **CHANCE,
)
REVERSED = table(
    "The accounts on the way to a breach.",
    "rank line step",
    rank=Column("count", "The number of a way to the breach, the nearest first."),
    line=LINE,
    step=STEP,
    period=PERIOD,
    value=Column("number", "The line on the way to the breach."),
    baseline=Column("number", "The line on the path with no surprise."),
)
