"""The first page, for a board. It starts from the least that must be said, and grows while it fits one sheet."""

from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import NamedTuple

from ....compiler.ir.program import Program
from ....dsl.diagnostics import Diagnostic
from ...kinds import kind_of
from ...results.answers import Limit
from ...results.formatting import short, short_label
from ...results.headlines import in_quotes, sentence
from ...results.labels import Labels
from ...results.sections import Chart, Headline, Subject
from ...results.summary import View
from ..summary import answer
from .caveats import MOST_CAVEATS, caveats
from .contents import Contents
from .sections import Section
from .sheet import Block, LimitLine, Page, fits, fitted

_LONGEST_TITLE, _LONGEST_SENTENCE = 130, 300
_FEW_ROWS, _MOST_ROWS = 4, 16
_FEW_LIMITS, _MOST_LIMITS = 3, 10
_MOST_DETAILS = 4


class _Run(NamedTuple):
    """All that the page could say of one run."""

    name: str
    title: str
    tested: str
    headline: Headline
    table: View
    notes: Sequence[str]  # on the table


@dataclass
class _Plan:
    """How much of it is said. The lists have an item for each run that is on the page."""

    rows: list[int]
    details: list[int]
    limits: int = 1
    caveats: int = 1


def first_page(
    program: Program,
    contents: Contents,
    sections: Mapping[str, Section],
    subjects: Mapping[str, Subject],
    findings: Sequence[Diagnostic],
) -> Page:
    runs = [_run(sections[name]) for name in contents.body if name in sections]
    if program.report.sections is None:
        runs.sort(key=lambda run: not run.headline.at_stake)
    limits = _limits(sections, subjects)
    worst = [name for run in runs for name in run.headline.scenarios[:_FEW_ROWS]]
    doubts = caveats(findings, [run.name for run in runs] or list(subjects), worst, program)
    accepted = sum(bool(finding.accepted) for finding in findings)

    def page(plan: _Plan) -> Page:
        return Page(
            title=short(program.title or next(iter(program.sources)).name, _LONGEST_TITLE),
            comment=program.report.comment or "",
            blocks=list(map(_block, runs, plan.rows, plan.details)),
            more_runs=_more_runs(len(runs) - len(plan.rows)) if runs else "There is no run to report.",
            limits=limits[: plan.limits],
            about_limits=_about_limits(limits, plan.limits),
            chart=_chart([sections[run.name] for run in runs]),
            caveats=doubts[: plan.caveats],
            about_caveats=_about_caveats(
                len(doubts), plan.caveats, accepted, "findings" in contents.appendix
            ),
        )

    plan = _Plan([0][: len(runs)], [0][: len(runs)])
    for wish in _wishes(len(runs)):
        if (grown := _granted(plan, wish)) and fits(page(grown)):
            plan = grown
    return page(plan)


class _Wish(NamedTuple):
    """To show so many of something: of the `limits` or `caveats`, or of the `rows` or `details` of a run."""

    what: str
    most: int
    run: int | None = None


def _wishes(runs: int) -> Iterator[_Wish]:
    """What to add, the most needed first."""
    others = range(1, min(runs, 20))  # no more can fit
    yield from (_Wish("limits", count) for count in range(2, _FEW_LIMITS + 1))
    yield from (_Wish("caveats", count) for count in range(2, MOST_CAVEATS + 1))
    yield from (_Wish("rows", count, 0) for count in range(2, 2 * _FEW_ROWS + 1))
    yield from (_Wish("rows", 0, run) for run in others[:3])
    yield from (_Wish("limits", count) for count in range(_FEW_LIMITS + 1, _MOST_LIMITS + 1))
    yield from (_Wish("rows", 0, run) for run in others[3:])
    yield from (_Wish("details", count, 0) for count in range(1, _MOST_DETAILS + 1))
    yield from (_Wish("rows", _FEW_ROWS, run) for run in others)
    yield from (_Wish("details", 1, run) for run in others)
    for count in range(_FEW_ROWS + 1, _MOST_ROWS + 1):
        yield from (_Wish("rows", count, run) for run in (0, *others))


def _granted(plan: _Plan, wish: _Wish) -> _Plan | None:
    """The plan with the wish in it, unless that adds nothing or would skip a run."""
    grown = deepcopy(plan)
    if wish.run is None:
        setattr(grown, wish.what, wish.most)
    elif wish.run == len(plan.rows) > 0 and wish.most == 0:
        grown.rows, grown.details = [*plan.rows, 0], [*plan.details, 0]
    elif wish.run < len(plan.rows) and getattr(plan, wish.what)[wish.run] < wish.most:
        getattr(grown, wish.what)[wish.run] = wish.most
    else:
        return None
    return grown


def _run(section: Section) -> _Run:
    subject, found = section.subject, section.answer
    own = kind_of(subject.result.kind).headline
    headline = own(subject) if own else Headline([])
    table, notes = found.tables[0] if found.tables else View("", []), found.notes
    if headline.table is not None:
        table, notes = Labels(subject).view(headline.table), ()
    if len(table.rows) == 1 and headline.sentences:  # which say the same
        table = View("", [])
    return _Run(subject.spec.name, subject.spec.title, found.tested, headline, table, notes)


def _block(run: _Run, rows: int, details: int) -> Block:
    table = fitted(run.table, rows) if rows and run.table.rows else None
    return Block(
        run.name,
        short_label(run.title, 80),
        short(run.tested, _LONGEST_SENTENCE // 2),
        " ".join(short(words, _LONGEST_SENTENCE) for words in run.headline.sentences),
        table,
        [
            short(words, _LONGEST_SENTENCE)
            for words in (*(run.notes if table else ()), *run.headline.details[:details])
        ],
    )


def _chart(sections: list[Section]) -> Chart | None:
    """A kind draws its most telling chart first."""
    return next((chart for section in sections for chart in section.charts), None)


def _limits(sections: Mapping[str, Section], subjects: Mapping[str, Subject]) -> list[LimitLine]:
    """Those of every run, even one that has no section, with the broken ones first."""
    found = [
        (limit, subject)
        for name, subject in subjects.items()
        for limit in (sections[name].answer if name in sections else answer(subject)).limits
    ]
    found.sort(key=lambda pair: (not pair[0].broken, pair[0].verdict == "holds"))
    return [LimitLine(limit.verdict, _limit_text(limit, subject)) for limit, subject in found]


def _limit_text(limit: Limit, subject: Subject) -> str:
    currency = subject.facts.get("currency") if limit.unit == "money" else None
    most, figure = (f"{text} {currency}" if currency else text for text in limit.texts)
    run = subject.spec.title
    case = f" for {in_quotes(limit.case)}" * bool(limit.case)
    others = f"; {limit.broken:,} cases are above it" * (limit.broken > 1)
    measure = short_label(limit.measure, 70) + limit.remark
    return sentence(
        f"{measure} is {figure}{case}, against a limit of {most}{others} ({short_label(run, 40)})"
    )


def _more_runs(count: int) -> str:
    return f"{count:,} more {'run follows' if count == 1 else 'runs follow'} this page." if count else ""


def _about_limits(limits: list[LimitLine], shown: int) -> str:
    if not (rest := limits[shown:]):
        return "" if limits else "No limits were tested."
    failing = sum(line.verdict != "holds" for line in rest)
    if failing:
        return f"Further limits: {len(rest):,}, of which {failing:,} broken or not judged."
    return f"Further limits: {len(rest):,}, all of which hold."


def _about_caveats(count: int, shown: int, accepted: int, are_listed: bool) -> str:
    where = "the appendix" if are_listed else "results.json"
    said = ["No check raised a doubt that is still open." if accepted else "No check raised a doubt."] * (
        not count
    )
    if count > shown:
        said.append(f"Lesser doubts are in {where}.")
    if accepted:
        said.append(f"{accepted:,} finding{' was' if accepted == 1 else 's were'} reviewed and accepted.")
    return " ".join(said)
