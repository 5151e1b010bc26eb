"""Results as a notebook shows them: the answers, the findings, and the names of the tables."""

from collections.abc import Iterable, Iterator
from html import escape

from ...dsl.diagnostics import by_cause, in_brief
from ...dsl.text import printable
from ..results.answers import Answer
from ..results.results import Result, Results
from ..results.sections import Subject
from ..results.summary import View
from .summary import answer, answers

_MOST_ROWS = 24


def results_html(results: Results) -> str:
    parts = [part for subject, found in answers(results) for part in _answer(subject, found)]
    items = (_element("li", in_brief(group)) for group in by_cause(results.findings))
    findings = f"<ul>{''.join(items)}</ul>" * bool(results.findings)
    return _whole([*parts, findings, _names("Results", results)])


def result_html(result: Result) -> str:
    subject = Subject.of(result)
    return _whole([*(_answer(subject, answer(subject)) if subject else ()), _names("Tables", result)])


def _whole(parts: Iterable[str]) -> str:
    """The classes keep a notebook from setting the text between two dollar signs as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _answer(subject: Subject, found: Answer) -> Iterator[str]:
    yield _element("h4", subject.spec.title)
    yield _element("p", found.tested)
    yield from map(_table, found.tables)
    yield from (_element("p", str(sentence)) for sentence in (*found.notes, *found.limits))


def _table(view: View) -> str:
    columns = [
        [_element("td" if row else "th", text, left) for row, text in enumerate((name, *texts))]
        for name, texts, left in view.columns(_MOST_ROWS)
    ]
    rows = "".join(f"<tr>{''.join(cells)}</tr>" for cells in zip(*columns, strict=True))
    rest = view.left_out(_MOST_ROWS)
    return f"<table>{_element('caption', view.title)}{rows}</table>" + _element("p", rest) * bool(rest)


def _names(what: str, names: Iterable[str]) -> str:
    return f"<p>{what}: {', '.join(_element('code', name) for name in names)}</p>"


def _element(tag: str, text: str, left: bool = True) -> str:
    return f'<{tag} style="text-align: {"left" if left else "right"}">{escape(printable(text))}</{tag}>'
