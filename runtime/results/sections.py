"""What a kind contributes to the report: a headline, and the parts of its section."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

from ...compiler.ir.program import Program
from .results import Result
from .schema import Unit
from .summary import View, facts


class Headline(NamedTuple):
    """A loss, or a chance, that the report opens with."""

    measure: str  # such as "VaR at 99% over 4 quarters"
    amount: float
    details: list[str]
    unit: Unit = "money"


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

    def scenario_title(self, name: str) -> str:
        return self.program.scenarios[name].title if name in self.program.scenarios else name
