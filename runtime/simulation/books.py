"""The portfolios that a `simulate` or `sweep` run values: those that it lists, and their members."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ...compiler.groups import Member, members_of
from ...compiler.ir.simulation import Simulate
from ..context import Context
from ..portfolio.valuation import Book
from .inputs import ProjectionInputs
from .monte_carlo import Statistics
from .preparation import book_at_origin
from .rows import Row, risk_rows


@dataclass(frozen=True)
class Books:
    run: Simulate
    listed: dict[str, Book]
    others: dict[str, Book]  # all but the run's first
    members: dict[str, list[Member]]  # of each that is listed

    @classmethod
    def of(cls, run: Simulate, first: Book | None, inputs: ProjectionInputs, context: Context) -> "Books":
        portfolios = context.program.portfolios
        members = {name: list(members_of(name, portfolios)) for name in run.portfolios}
        names = dict.fromkeys([*run.portfolios, *(each.name for own in members.values() for each in own)])
        others = {
            name: book_at_origin(portfolios[name].positions, inputs, context) for name in list(names)[1:]
        }
        listed = {name: others.get(name, first) for name in run.portfolios} if first else {}
        return cls(run, listed, others, members)

    @property
    def all_listed(self) -> Mapping[str, Book | None]:
        """For findings, of which a run without a portfolio has some too."""
        return self.listed or {"": None}

    @property
    def valued(self) -> Mapping[str, Book]:
        """Those that are listed, and then their members."""
        return self.listed | self.others

    def label(self, name: str) -> Row:
        """What tells a listed portfolio's rows from the others'."""
        return {"portfolio": name} if len(self.listed) > 1 else {}

    def member_rows(self, name: str, statistics: Statistics) -> Iterator[Row]:
        """Each member's own risk, on the same paths as the listed portfolio `name`."""
        book, contributions = self.listed[name], statistics.of(name).contributions
        for member in self.members[name]:
            held = np.array(member.holds(book.names))
            which: Row = {"portfolio": name, "member": member.name, "parent": member.parent}
            for level, row in enumerate(risk_rows(statistics.of(member.name), self.run.confidence)):
                share = {"es_contribution": contributions[level, held].sum()} if contributions.size else {}
                yield which | {"value": book.values[held].sum()} | row | share
