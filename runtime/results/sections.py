"""What a kind contributes to the report: a headline, and the parts of its section."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from ...compiler.ir.program import Program
from .formatting import period_word
from .results import Result
from .summary import View, facts


class Headline(NamedTuple):
    """What the report's first page says of a run, after its answer has said what was tested."""

    sentences: Sequence[str]
    table: View | None = None  # in place of the answer's first
    details: Sequence[str] = ()  # sentences for which there may be no room, the most needed first
    scenarios: Sequence[str] = ()  # the worst first; a doubt about a mild one matters less
    at_stake: bool = False  # whether it gives a loss or capital, and so comes before the runs that do not


class Chart(NamedTuple):
    name: str  # tells it from the other charts of its model or run
    title: str
    svg: bytes
    wide: bool


@dataclass(frozen=True)
class Part:
    heading: str = ""
    sentences: Sequence[str] = ()
    facts: Mapping[str, str] = field(default_factory=dict)
    tables: Sequence[View] = ()
    charts: Sequence[Chart] = ()
    printed: int = 4  # how many of the charts go on paper; a screen shows them all


@dataclass(frozen=True)
class Subject:
    """A model or run that is being reported on."""

    spec: Any
    result: Result
    program: Program

    @classmethod
    def of(cls, result: Result) -> "Subject | None":
        """None for a result that was not computed here, such as one that was read from a folder."""
        if result._source is None:
            return None
        name, program = result._source
        return cls(program.step(name), result, program)

    @cached_property
    def facts(self) -> dict[str, Any]:
        return facts(self.result)

    @property
    def period(self) -> str:
        """The word for one of its steps, such as `quarter`."""
        return period_word(self.facts.get("frequency"))

    def money(self, label: str) -> str:
        """An axis label, with the currency if one is stated."""
        currency = self.facts.get("currency")
        return f"{label}, {currency}" if currency else label

    def variable_title(self, name: str) -> str:
        return self.program.variables[name].title

    def variable_unit(self, name: str) -> str:
        return {"index": "Index level", "rate": "Percent", "level": "Level"}[
            self.program.variables[name].kind
        ]
