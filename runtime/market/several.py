"""A `var` or `replay` run on each of the portfolios that it lists."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

from ...compiler.ir.market import Replay, Var
from ...dsl.diagnostics import Diagnostic, Mistakes, listed
from ..context import Context
from ..results.tables import Tables

Spec = TypeVar("Spec", Replay, Var)


def each_of(
    specs: Mapping[str, Spec], run: Callable[[Spec, Context], Tables], context: Context
) -> dict[str, Tables]:
    """The tables of each of some runs, by name. A finding that not all of them have says whose it is."""
    mistakes, done = Mistakes(), {}
    findings: dict[Diagnostic, list[str]] = defaultdict(list)
    for name, one in specs.items():
        own: list[Diagnostic] = []
        with mistakes.caught():
            done[name] = run(one, replace(context, warn=own.append))
        for finding in dict.fromkeys(own):
            findings[finding].append(name)
    mistakes.raise_any()
    for finding, names in findings.items():
        told = len(names) == len(done) or _mentions(finding.message, names[0])
        context.warn(finding if told else replace(finding, message=f"{listed(names)}: {finding.message}"))
    return done


def for_each_portfolio(
    spec: Spec, run: Callable[[Spec, Context], Tables], context: Context
) -> dict[str, Tables]:
    return each_of({name: spec.model_copy(update={"books": name}) for name in spec.portfolios}, run, context)


def _mentions(message: str, name: str) -> bool:
    """A name as short as `a` must not be taken for a word."""
    return (f"`{name}`" if name.isidentifier() else name) in message or message.startswith(f"{name}:")
