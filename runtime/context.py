"""What a model or run is given. Each kind has `run(spec, context) -> Tables`."""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from ..compiler.ir.program import Program
from ..dsl.diagnostics import Diagnostic
from .data.store import DataStore
from .execution.work import Work
from .results.tables import Tables

T = TypeVar("T")


@dataclass
class Context:
    program: Program
    data: DataStore
    work: Work
    warn: Callable[[Diagnostic], None]  # records a finding about the model or run in hand
    tables: dict[str, Tables] = field(default_factory=dict)  # of the models and runs that are done
    _kept: dict[Hashable, Any] = field(default_factory=dict)

    def warn_all(self, findings: Iterable[Diagnostic]) -> None:
        for finding in findings:
            self.warn(finding)

    def apart(self, warn: Callable[[Diagnostic], None]) -> "Context":
        """For work on refitted models, which have the declared ones' names. It shares nothing made by `once`."""
        return replace(self, warn=warn, _kept={})

    def once(self, key: Hashable, make: Callable[[], T]) -> T:
        """Make something the first time that it is asked for, such as a fitted model that several runs use."""
        if key not in self._kept:
            self._kept[key] = make()
        kept: T = self._kept[key]
        return kept
