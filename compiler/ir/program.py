"""A whole compiled spec."""

import pathlib
from collections.abc import Mapping
from typing import Literal, TypeAlias

from pydantic import Field
from pydantic.json_schema import SkipJsonSchema

from .acceptances import Acceptance
from .accounts import Accounts
from .base import Declaration, Keyword, Value
from .curves import Curve
from .data import Data, Describe, Variable
from .expressions import Factor
from .joint import Joint
from .market import Backtest, Replay, Var
from .networks import Coherent, Network
from .portfolios import Portfolio, Position
from .report import Report
from .rnn import Rnn
from .scenarios import Scenario
from .simulation import Reverse, Simulate, Sweep, Validate
from .tail import Quantiles, Tail
from .varx import Varx

Model: TypeAlias = Varx | Rnn | Joint | Tail
Run: TypeAlias = (
    Describe | Simulate | Sweep | Validate | Reverse | Quantiles | Coherent | Replay | Var | Backtest
)


class Program(Value):
    """Every declaration of a spec and of the files that it uses, by name."""

    language: Literal[1, 2] = 1  # of the main spec; its defaults are already filled in
    title: str | None = None
    data: dict[str, Data] = Field(default_factory=dict)
    variables: dict[str, Variable] = Field(default_factory=dict)
    curves: dict[str, Curve] = Field(default_factory=dict)
    models: dict[str, Model] = Field(default_factory=dict)
    scenarios: dict[str, Scenario] = Field(default_factory=dict)
    portfolios: dict[str, Portfolio] = Field(default_factory=dict)
    networks: dict[str, Network] = Field(default_factory=dict)
    accounts: dict[str, Accounts] = Field(default_factory=dict)
    runs: dict[str, Run] = Field(default_factory=dict)
    acceptances: tuple[Acceptance, ...] = ()
    report: Report = Field(default_factory=Report.model_construct)
    order: tuple[str, ...] = ()  # the models and runs to compute, each after those that it needs
    # The SHA-256 of each spec file, the main one first.
    sources: SkipJsonSchema[dict[pathlib.Path, str]] = Field(default_factory=dict, exclude=True, repr=False)

    @property
    def folder(self) -> pathlib.Path:
        """The folder of the main spec."""
        return next(iter(self.sources), pathlib.Path("spec")).parent

    def declared(self, keyword: Keyword) -> Mapping[str, Declaration]:
        """The declarations of one sort, by name."""
        group: Mapping[str, Declaration] = getattr(
            self, keyword if keyword in ("data", "accounts") else f"{keyword}s"
        )
        return group

    def factors_of(self, position: Position) -> tuple[Factor, ...]:
        """All that a position's value depends on, each once."""
        curve = self.curves.get(position.curve or "")
        return tuple(dict.fromkeys((*curve.moves, *position.factors))) if curve else position.factors

    def step(self, name: str) -> Model | Run:
        return self.models[name] if name in self.models else self.runs[name]
