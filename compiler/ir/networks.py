"""Networks of events, with `extends` already applied, and the `coherent` run."""

from typing import Literal, TypeAlias

from .base import Confidence, Declaration, Fraction, Money, NetworkName, Node, RunName, Value, option
from .limits import MAX_SEED


class RunPnl(Node):
    """The P&L of a `replay` or one of its episodes, or the mean of one model and scenario in a `simulate` run."""

    run: RunName
    model: str | None = None  # the compiler fills this in for a `simulate` run
    scenario: str | None = None

    def __str__(self) -> str:
        return ".".join(part for part in (self.run, self.model, self.scenario) if part)


class Event(Declaration):
    """Something that happens or does not."""

    pnl: Money | RunPnl = option(0.0, "The P&L if it happens.")


class Arrow(Node):
    parent: str
    child: str


class Outcome(Value):
    """`B` or `not B`."""

    event: str
    occurs: bool = True

    def __str__(self) -> str:
        return self.event if self.occurs else f"not {self.event}"


class Probability(Value):
    """`P(of | given)`. The outcomes on each side hold together."""

    of: tuple[Outcome, ...]
    given: tuple[Outcome, ...] = ()

    def __str__(self) -> str:
        sides = (", ".join(map(str, side)) for side in (self.of, self.given) if side)
        return f"P({' | '.join(sides)})"


class Stated(Node):
    """`P(…) = p`, where `low == high`; `P(…) in low..high`; or a one-sided bound."""

    statement: Literal["stated"] = "stated"
    probability: Probability
    low: float
    high: float


class Comparison(Node):
    """`left >= factor * right`, and the like. Both sides have the same condition."""

    statement: Literal["comparison"] = "comparison"
    left: Probability
    relation: Literal[">=", "<=", "="]
    factor: float
    right: Probability


class Relation(Node):
    statement: Literal["implies", "excludes", "independent"]
    left: Outcome
    right: Outcome


Statement: TypeAlias = Stated | Comparison | Relation


class Interaction(Node):
    """`when B, D { pnl = … }`."""

    when: tuple[Outcome, ...]
    pnl: Money | RunPnl = option(..., "Added to the events' own P&L where all the outcomes hold.")


class Network(Declaration):
    """Events, their causes, and what is believed about their probabilities."""

    events: tuple[Event, ...] = ()
    arrows: tuple[Arrow, ...] = ()
    statements: tuple[Statement, ...] = ()
    interactions: tuple[Interaction, ...] = ()
    currency: str | None = option(None, "The currency that P&L is stated in.")
    tolerance: Fraction = option(
        0.0,
        "How far off each stated probability may be: d lets p lie from p(1 - d) to p + d(1 - p).",
        ge=0,
        le=1,
    )


class Query(Node):
    name: str
    probability: Probability


class Coherent(Declaration):
    """Checks a network's statements, and gives the losses that they imply, with bounds."""

    kind: Literal["coherent"] = "coherent"
    network: NetworkName = option(..., "The network to solve.")
    confidence: tuple[Confidence, ...] = option((0.99,), "The confidence levels of VaR and ES.", min_length=1)
    loss: Money | None = option(
        None,
        "Gives the chance of losing at least this, and the likeliest combinations of events that do.",
        ge=0,
    )
    paths: int = option(
        100_000, "How many random draws give VaR and ES, in a network of over 16 events.", ge=2, le=10_000_000
    )
    seed: int = option(0, "Picks the random draws; the same seed gives the same figures.", ge=0, le=MAX_SEED)
    queries: tuple[Query, ...] = ()
