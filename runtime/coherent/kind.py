"""The `coherent` kind: what the terminal and the report show first, and its BIF file."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..kinds import Kind, deferred
from ..results.answers import Answer, Figures, in_currency, money_text
from ..results.formatting import cell_text
from ..results.headlines import amount_text, loss_text, rare_loss, sentence, worst_row
from ..results.labels import heading
from ..results.results import Result
from ..results.schema import Unit
from ..results.sections import Headline, Subject
from ..results.summary import View, view_of
from ..results.tables import Tables, records
from . import schemas


def _views(result: Result) -> Iterator[View]:
    summary, tables = result["summary"], schemas.COHERENT
    expected = summary[summary.name == "expected_pnl"].rename(columns={"value": "expected_pnl"})
    yield view_of("Expected P&L and its bounds", expected, tables["summary"], "expected_pnl lower upper")
    columns = "confidence var var_lower var_upper std_error es es_lower es_upper"
    yield view_of("Risk and its bounds", result["risk"], tables["risk"], columns)
    yield view_of("Queries", result["queries"], tables["queries"], "query value lower upper")


def _answer(subject: Subject) -> Answer:
    result, facts = subject.result, subject.facts
    expected = result["summary"].set_index("name").loc["expected_pnl"]
    rows = [("expected P&L", expected.value, expected.lower, expected.upper)]
    for risk in records(result["risk"]):
        at = cell_text(risk["confidence"], "confidence")
        for name in ("var", "es"):
            bounds = risk.get(f"{name}_lower"), risk.get(f"{name}_upper")
            rows.append((f"{heading(name)} at {at}", risk[name], *bounds))
    queries = result["queries"]
    chances = list(zip(queries["query"], queries.value, queries.lower, queries.upper, strict=True))
    if facts.get("loss") is not None:
        beyond = result["summary"].set_index("name").loc["loss_probability"]
        chances.append(
            (
                f"a loss of {money_text(facts['loss'], facts)} or more",
                beyond.value,
                beyond.lower,
                beyond.upper,
            )
        )
    network = subject.program.networks[subject.spec.network]
    events = f"{facts['events']} event{'s' * (facts['events'] != 1)}"
    tested = in_currency(f"“{network.title}”, {events} with stated chances", facts)
    tables = [
        _bounded("P&L and risk", rows, "money"),
        _bounded("Chances", chances, "fraction"),
    ]
    notes = []
    if facts["method"] == "sampled":
        notes.append(f"VaR, ES and the chance of a loss are estimates from {facts['paths']:,} random draws.")
    return Answer(tested, tables, notes)


def _bounded(title: str, rows: Sequence[tuple[Any, ...]], unit: Unit) -> View:
    """Central figures, and their bounds unless the statements settle them all."""
    table = pd.DataFrame(rows, columns=["figure", "value", "lower", "upper"])
    figures, numbers = Figures(table[["figure"]]), table[["value", "lower", "upper"]].astype(float)
    figures.add("value", "central", unit, numbers.value)
    if not np.allclose(numbers.lower, numbers.upper, rtol=1e-6, atol=0, equal_nan=True):
        figures.add("lower", "at least", unit, numbers.lower)
        figures.add("upper", "at most", unit, numbers.upper)
    return figures.view(title)


def _headline(subject: Subject) -> Headline:
    row, facts = worst_row(subject.result["risk"]), subject.facts
    sentences = [sentence(rare_loss(row, facts))]
    if pd.notna(row.get("var_lower")) and not np.isclose(row.var_lower, row.var_upper):
        least, most = (amount_text(bound, facts) for bound in (row.var_lower, row.var_upper))
        sentences.append(f"The stated probabilities allow a VaR of {least} to {most}.")
    return Headline(
        [*sentences, f"The average is {loss_text(-facts['expected_pnl'], facts)}."], at_stake=True
    )


def _files(name: str, stem: str, tables: Tables) -> dict[str, bytes]:
    from .bif import to_bif

    return {f"networks/{stem}.bif": to_bif(name, tables).encode()}


COHERENT = Kind(
    run=deferred("coherent.run:run"),
    tables=schemas.COHERENT,
    leading=("risk", "queries", "summary"),
    key_figures={
        "risk": "var es var_lower var_upper",
        "queries": "value",
        "summary": "expected_pnl loss_probability",
    },
    caption=("network {network}", "events {events}", "in {currency}"),
    views=_views,
    answer=_answer,
    headline=_headline,
    charts=deferred("coherent.charts:coherent"),
    files=_files,
)
