"""The few doubts that a board should hear of, in plain words, from the findings that are not accepted."""

import re
import tomllib
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from ....compiler.ir.base import Keyword
from ....compiler.ir.program import Program
from ....compiler.ir.references import reached
from ....dsl.diagnostics import Diagnostic
from ...kinds import kind_of
from ...results.answers import joined
from ...results.formatting import short_label

MOST_CAVEATS = 3
_LONGEST_LABEL = 50
_EFFECTS = ("wrong", "understated", "uncertain")


class Doubt(NamedTuple):
    """An entry of `caveats.toml`."""

    effect: str
    codes: str
    words: str
    names: Keyword | None = None


DOUBTS = [
    Doubt(**entry) for entry in tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))["doubt"]
]
_BY_CODE = {code: doubt for doubt in DOUBTS for code in doubt.codes.split()}
# The first page says these in other ways: as a limit, as a run's result, or by giving no return.
_SAID_ELSEWHERE = {"W0510", "W0570", "W0837"}


def caveats(
    findings: Iterable[Diagnostic], runs: Sequence[str], worst: Sequence[str], program: Program
) -> list[str]:
    """All that bear on these runs: the gravest first, and of those the ones that bear on the earliest run.

    `worst` are the scenarios that give the runs' results. A doubt about none but others comes last.
    """
    places = _places(runs, program)
    doubts: dict[Doubt, list[Diagnostic]] = {}
    for finding in findings:
        doubt = _BY_CODE.get(finding.code, DOUBTS[-1] if finding.severity == "warning" else None)
        if (
            doubt
            and not finding.accepted
            and finding.code not in _SAID_ELSEWHERE
            and finding.subject in places
        ):
            doubts.setdefault(doubt, []).append(finding)

    def rank(doubt: Doubt) -> tuple[bool, int, int, int]:
        nearest = min(places[finding.subject] for finding in doubts[doubt])
        named = _mentioned(doubts[doubt], program.scenarios)
        is_aside = bool(worst and named) and set(worst).isdisjoint(named)
        return is_aside, _EFFECTS.index(doubt.effect), nearest, DOUBTS.index(doubt)

    return [
        doubt.words.format(_named(doubt, doubts[doubt], worst, program)) for doubt in sorted(doubts, key=rank)
    ]


def _places(runs: Sequence[str], program: Program) -> Mapping[str | None, int]:
    """For each model and run that bears on the runs, the place of the first that it does. None is the data."""
    places: dict[str | None, int] = {None: 0}
    for place, run in enumerate(runs):
        waiting = [run]
        for name in waiting:
            if name not in places:
                places[name] = place
                waiting += reached(program.step(name), program, "model", "run")
    rests_on = [set(reached(program.step(run), program, "model", "portfolio")) for run in runs]
    for name, check in program.runs.items():
        tried = reached(check, program, "model", "portfolio") if kind_of(check.kind).is_diagnostic else ()
        if shared := [place for place, own in enumerate(rests_on) if not own.isdisjoint(tried)]:
            places.setdefault(name, shared[0])
    return places


def _mentioned(findings: list[Diagnostic], declared: Collection[str]) -> list[str]:
    return [name for each in findings for name in re.findall("`([^`]*)`", each.message) if name in declared]


def _named(doubt: Doubt, findings: list[Diagnostic], worst: Sequence[str], program: Program) -> str:
    declared = program.declared(doubt.names) if doubt.names else {}
    names = _mentioned(findings, declared)
    titles = [declared[name].title for name in (*(name for name in worst if name in names), *names)]
    titles = titles or [program.step(finding.subject).title for finding in findings if finding.subject]
    quoted = [f"“{short_label(title, _LONGEST_LABEL)}”" for title in dict.fromkeys(titles)]
    return joined(quoted, 2) or "this test"
