"""The `coherent` kind: what the terminal and the report show first, and its BIF file."""

from collections.abc import Iterator

import pandas as pd

from ..kinds import Kind, deferred
from ..results.headlines import amount_text, risk_headline
from ..results.results import Result
from ..results.summary import View, view_of
from ..results.tables import Tables
from . import schemas


def _views(result: Result) -> Iterator[View]:
    summary, tables = result["summary"], schemas.COHERENT
    expected = summary[summary.name == "expected_pnl"].rename(columns={"value": "expected_pnl"})
    yield view_of("Expected P&L and its bounds", expected, tables["summary"], "expected_pnl lower upper")
    columns = "confidence var var_lower var_upper std_error es es_lower es_upper"
    yield view_of("Risk and its bounds", result["risk"], tables["risk"], columns)
    yield view_of("Queries", result["queries"], tables["queries"], "query value lower upper")


def _bounds(row: pd.Series) -> str | None:
    if pd.isna(row.get("var_lower")):
        return None
    return f"The statements allow a VaR of {amount_text(row.var_lower)} to {amount_text(row.var_upper)}"


def _files(name: str, stem: str, tables: Tables) -> dict[str, bytes]:
    from .bif import to_bif

    return {f"networks/{stem}.bif": to_bif(name, tables).encode()}


COHERENT = Kind(
    run=deferred("coherent.run:run"),
    tables=schemas.COHERENT,
    leading=("risk", "queries", "summary"),
    caption=("network {network}", "events {events}", "in {currency}"),
    views=_views,
    headline=lambda subject: risk_headline(subject, _bounds),
    charts=deferred("coherent.charts:coherent"),
    files=_files,
)
