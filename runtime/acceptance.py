"""Marks the findings that a spec accepts."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import get_args

from ..compiler.ir.acceptances import Acceptance
from ..compiler.ir.base import Keyword, Node
from ..compiler.ir.program import Program
from ..compiler.ir.references import parts
from ..dsl.diagnostics import Diagnostic, Span


def marked(findings: Iterable[Diagnostic], program: Program) -> list[Diagnostic]:
    """Each finding, with its reason if it is accepted. An `accept` with a name wins over one without."""
    acceptances = sorted(program.acceptances, key=lambda each: each.subject is None)
    return [
        replace(
            found, accepted=next((each.reason for each in acceptances if _covers(each, found, program)), None)
        )
        for found in findings
    ]


def reviewed(findings: Iterable[Diagnostic], program: Program) -> list[Diagnostic]:
    """The marked findings of a run, and a note for each `accept` that matched none."""
    found = marked(findings, program)
    hint = "remove it, so that it cannot hide the finding if that comes back"
    return found + [
        Diagnostic("N0262", f"`accept {each}` matches no finding", each.span, hint)
        for each in program.acceptances
        if _was_tried(each, program) and not any(_covers(each, finding, program) for finding in found)
    ]


def _covers(acceptance: Acceptance, finding: Diagnostic, program: Program) -> bool:
    if acceptance.code != finding.code:
        return False
    name, mentioned = acceptance.subject, set(re.findall("`([^`]*)`", finding.message))
    if name is None or name in (finding.subject, *mentioned):
        return True
    # A finding about a scenario may point at a line that it inherits, which is no reason to accept it.
    groups = (program.declared(keyword) for keyword in get_args(Keyword))
    return any(
        finding.span in _spans(group[name])
        for group in groups
        if name in group and mentioned.isdisjoint(group)
    )


def _spans(declaration: Node) -> set[Span]:
    nodes = (part for part in parts(declaration) if isinstance(part, Node))
    return {span for node in nodes for span in (node.span, *node.where.parts.values()) if span}


def _was_tried(acceptance: Acceptance, program: Program) -> bool:
    """Not if it may be meant for a run that `--only` left out, or for one of a file that is only used."""
    main = str(next(iter(program.sources)))

    def is_own(node: Node) -> bool:
        return node.span is not None and node.span.file == main

    steps = {name for name, step in (program.models | program.runs).items() if is_own(step)}
    return is_own(acceptance) and (acceptance.subject in program.order or steps <= set(program.order))
