"""The registry of model and run kinds. A kind is imported on first use, so a spec loads only what it needs."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .results.schema import UNDECLARED, Schema

if TYPE_CHECKING:  # `diff` on two specs does without pandas
    from .results.answers import Answer
    from .results.results import Result
    from .results.sections import Headline, Part, Subject
    from .results.summary import View
    from .results.tables import Tables

# Each kind's `Kind`, as a module under `runtime` and a name in it.
KINDS = {
    "varx": "models.varx.kind:VARX",
    "rnn": "models.rnn.kind:RNN",
    "joint": "models.joint.kind:JOINT",
    "tail": "tail.kinds:TAIL",
    "describe": "describe.kind:DESCRIBE",
    "simulate": "simulation.kinds:SIMULATE",
    "sweep": "simulation.kinds:SWEEP",
    "validate": "validation.kind:VALIDATE",
    "reverse": "simulation.kinds:REVERSE",
    "quantiles": "tail.kinds:QUANTILES",
    "coherent": "coherent.kind:COHERENT",
    "replay": "market.kinds:REPLAY",
    "var": "market.kinds:VAR",
    "backtest": "market.kinds:BACKTEST",
}


@dataclass(frozen=True, kw_only=True)
class Kind:
    """All that the engine, the terminal, `diff` and the report know about one kind of model or run."""

    run: Callable[[Any, Any], "Tables"]  # from the declaration's IR and a `Context`
    tables: Mapping[str, Schema]
    leading: tuple[str, ...] = ()  # the tables that a reader turns to first, in that order
    # What a run is for, which `diff` shows first and explains: columns, or a summary's names, by table.
    key_figures: Mapping[str, str] = field(default_factory=dict)
    caption: tuple[str, ...] = ()  # phrases such as "sample {sample}", filled in from the table `summary`
    # The rows that the terminal prints and a report's section opens with; by default the `leading` tables.
    views: Callable[["Result"], Iterable["View"]] | None = None
    # Its key figures for a reader who is no modeller; by default its caption and views, with labels.
    answer: Callable[["Subject"], "Answer"] | None = None
    headline: Callable[["Subject"], "Headline"] | None = (
        None  # its result in words, on the report's first page
    )
    # The rest of its section in the report. The first chart may be shown on the first page.
    charts: Callable[["Subject"], Iterable["Part"]] | None = None
    is_diagnostic: bool = False  # whether it checks a model or the data, and so goes in the report's appendix
    # Further files for the output folder, by path; from the result's name, its file name and its tables.
    files: Callable[[str, str, "Tables"], Mapping[str, bytes]] | None = None


@cache
def kind_of(name: str) -> Kind:
    kind: Kind = _load(KINDS[name])
    return kind


def schema_of(kind: str, table: str) -> Schema:
    """An output folder of a later release may hold kinds and tables that this one does not declare."""
    return kind_of(kind).tables.get(table, UNDECLARED) if kind in KINDS else UNDECLARED


def deferred(place: str) -> Callable[..., Any]:
    """The function at `module:name`, imported when called. Reading a schema must not load JAX or Matplotlib."""
    return lambda *arguments: _load(place)(*arguments)


def _load(place: str) -> Any:
    module, name = place.split(":")
    return getattr(import_module(f".{module}", __package__), name)
