"""The tables about curves and cash flows that several kinds of run give."""

from ..results.results import Result
from ..results.schema import PORTFOLIO, POSITION, Column, Schema, table
from ..results.summary import View, view_of

_MOST_POSITIONS = 12

CURVE = Column("text", "The curve's name.")
YEARS = Column("count", "The maturity in years.")

CASHFLOWS = table(
    "Today's value and duration of each position with `cashflows`.",
    "portfolio position",
    portfolio=PORTFOLIO,
    position=POSITION,
    curve=CURVE,
    spread=Column("level", "Today's spread over the curve, in percent."),
    undiscounted=Column("money", "The sum of the flows."),
    value=Column("money", "Their present value."),
    duration=Column(
        "number", "Modified duration in years: for an equal rise in the rates at all maturities."
    ),
    liquid_duration=Column("number", "The same for a rise up to `last_liquid` only, with `ultimate` held."),
)


def moved_curves(when: str, **keys: Column) -> Schema:
    return table(
        f"The curves that discount cash flows, today and {when}, for each year up to the last flow.",
        " ".join([*keys, "curve years"]),
        **keys,
        curve=CURVE,
        years=YEARS,
        today=Column("level", "Today's zero rate, in percent."),
        rate=Column("level", "The moved zero rate, in percent."),
    )


def cashflows_view(result: Result) -> View:
    """The largest positions first."""
    flows = result.get("cashflows")
    if flows is None:
        return View("Cash flows", [])
    whose = "portfolio" if flows.portfolio.nunique() > 1 else ""
    liquid = "liquid_duration" if (flows.duration - flows.liquid_duration).abs().max() > 1e-6 else ""
    largest = flows.sort_values("value", key=abs, ascending=False, kind="stable").head(_MOST_POSITIONS)
    title = "Cash flows" + f", the largest of {len(flows):,}" * (len(flows) > len(largest))
    return view_of(title, largest, CASHFLOWS, f"{whose} position curve value duration {liquid}")
