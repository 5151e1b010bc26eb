"""The kinds `tail` and `quantiles`: what the terminal and the report show first of each."""

from collections.abc import Iterator

import pandas as pd

from ..kinds import Kind, deferred
from ..results.answers import Answer, Figures, horizon_text
from ..results.formatting import cell_text, worded_odds
from ..results.results import Result
from ..results.schema import UNDECLARED, Unit
from ..results.sections import Headline, Subject
from ..results.summary import View, facts, view_of
from . import schemas

_ESTIMATES = {"mapped": "best estimate", "buffered": "with the buffer"}
_CHANGES: dict[str, Unit] = {"fraction": "growth", "percentage_points": "points", "level": "change"}


def _tail_views(result: Result) -> Iterator[View]:
    terms = pd.concat([result["process"], result["mapping"]])
    yield view_of("Process and mapping", terms, schemas.TAIL["process"], "term estimate std_error")


def _quantiles_views(result: Result) -> Iterator[View]:
    if "quantiles" in result:
        unit: Unit = "fraction" if facts(result)["change_unit"] == "fraction" else "number"
        yield _by_method(
            "Moves at 1 in N", result["quantiles"].sort_values("odds", kind="stable"), "odds", "change", unit
        )
    if "moves" in result:
        yield _by_method("Odds of each move, as 1 in N", result["moves"], "move", "odds", "number")


def _by_method(title: str, table: pd.DataFrame, key: str, figure: str, unit: Unit) -> View:
    """A row for each `key`, and a column of `figure` for each method."""
    methods = list(table.method.unique())
    wide = table.pivot(index=key, columns="method", values=figure).loc[table[key].unique()].reset_index()
    return view_of(
        title, wide, UNDECLARED.with_units(dict.fromkeys(methods, unit)), " ".join([key, *methods])
    )


def _quantiles_answer(subject: Subject) -> Answer:
    result, facts, tables = subject.result, subject.facts, []
    if "quantiles" in result:
        table = result["quantiles"].sort_values("odds", kind="stable")
        table = table.assign(odds=[f"1 in {odds:,g}" for odds in table.odds])
        figures = Figures(table[["odds"]].drop_duplicates())
        for method, own in _estimates(table):
            figures.add(
                method, _ESTIMATES[method], _CHANGES[facts["change_unit"]], figures.column_of(own, "change")
            )
            figures.add(f"{method}_level", "to a level of", "level", figures.column_of(own, "level"))
        tables.append(figures.view("Moves"))
    if "moves" in result:
        figures = Figures(result["moves"][["move"]].drop_duplicates())
        for method, own in _estimates(result["moves"]):
            figures.add(
                method,
                _ESTIMATES[method],
                "number",
                list(map(_odds_text, figures.column_of(own, "odds"), figures.column_of(own, "probability"))),
            )
        tables.append(figures.view("The odds of each move, or a worse one"))
    variable = f"{subject.variable_title(facts['variable'])}, {cell_text(facts['origin_level'])} in {facts['origin']}"
    return Answer(
        f"{variable}: rare {'rises' if facts['adverse'] == 'up' else 'falls'} over {horizon_text(facts)}",
        tables,
    )


def _quantiles_headline(subject: Subject) -> Headline:
    """The rarest move that was asked for."""
    if (table := subject.result.get("quantiles")) is None:
        return Headline([])
    odds, unit = table.odds.max(), _CHANGES[subject.facts["change_unit"]]
    moves = table[table.odds == odds].set_index("method").change
    best, buffered = (cell_text(moves[method], unit) for method in _ESTIMATES)
    return Headline([f"The 1-in-{odds:,g} move is {best}, or {buffered} with a buffer for model risk."])


def _estimates(table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    return ((method, table[table.method == method]) for method in _ESTIMATES if method in set(table.method))


def _odds_text(odds: float, probability: float) -> str:
    return worded_odds(odds) if pd.notna(odds) else "impossible" if probability == 0 else "too rare to tell"


TAIL = Kind(
    run=deferred("tail.model:run"),
    tables=schemas.TAIL,
    leading=("summary",),
    caption=("{variable}", "{frequency}", "sample {sample}", "{base} base", "{steps} steps"),
    views=_tail_views,
    charts=deferred("tail.charts:tail_model"),
)
QUANTILES = Kind(
    run=deferred("tail.quantiles:run"),
    tables=schemas.QUANTILES,
    leading=("quantiles", "moves", "summary"),
    key_figures={"quantiles": "change level", "moves": "probability"},
    caption=("{variable} over {horizon} from {origin}", "buffer at {confidence}"),
    views=_quantiles_views,
    answer=_quantiles_answer,
    headline=_quantiles_headline,
    charts=deferred("tail.charts:quantiles"),
)
