"""Charts that compare portfolios, or the members of a group."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from ..results.formatting import cell_text
from ..results.labels import Labels
from ..results.portfolios import leading_portfolio
from ..results.sections import Chart, Part, Subject
from .bars import MOST_BARS, bars, pivoted

_MOST_SERIES = 4


def comparisons(subject: Subject, listed: str, figure: str, *series: str) -> Iterator[Part]:
    """A `figure` for each portfolio in the table `listed`, and for each member; a bar for each of the `series`."""
    result, charts, sentences = subject.result, [], []
    if "compared" in subject.facts:
        charts.append(_chart(subject, result[listed], "portfolio", figure, series))
        leader = Labels(subject).of("portfolio", subject.facts["portfolio"])
        sentences.append(f"The other charts are of {leader}")
    if "members" in result:
        charts.append(_chart(subject, result["members"], "member", figure, series))
    if charts:
        yield Part(sentences=sentences, charts=charts)


def of_leader(subject: Subject) -> Subject:
    """The run as it would be with only the portfolio that its `summary` is about."""
    if "compared" not in subject.facts:
        return subject
    spec = subject.spec.model_copy(update={"books": subject.facts["portfolio"]})
    return replace(subject, spec=spec, result=leading_portfolio(subject.result))


def _chart(subject: Subject, table: pd.DataFrame, whose: str, figure: str, series: tuple[str, ...]) -> Chart:
    title, axis, labels = "P&L", "P&L", Labels(subject)
    note = "Each by itself"
    if figure == "var":
        table = table[table.confidence == table.confidence.max()]
        title, axis = f"Value at risk at {cell_text(table.confidence.max(), 'confidence')}", "Loss"
        note += ", any shock included" * ("scenario" in series)
    varying = [name for name in series if name in table and table[name].nunique() > 1]
    cases = [", ".join(labels.of(name, row[name]) for name in varying) for row in table.to_dict("records")]
    labelled = table.assign(series=cases)
    amounts = pivoted(labelled.drop_duplicates([whose, "series"]), whose, "series", figure, labels)
    rows, columns = (amounts.abs().max(axis=along).fillna(0) for along in (1, 0))
    shown = amounts.loc[rows.nlargest(MOST_BARS).index, columns.nlargest(_MOST_SERIES).index]
    note += "; the largest" * (shown.shape != amounts.shape)
    return bars(f"{whose}s", f"{title} by {whose}", note, shown, subject.money(axis))
