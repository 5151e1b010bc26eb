"""shockspec: a compiler for financial stress tests.

    results = shockspec.run("stress.shock")
    results["year_ahead"]["risk"]  # a DataFrame

The names in `__all__` are the public interface. Everything in a submodule may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api import compile, run
    from .dsl.diagnostics import Diagnostic, SpecError
    from .runtime.results.results import Result, Results

__version__ = "0.1.0"
__all__ = ["Diagnostic", "Result", "Results", "SpecError", "__version__", "compile", "run"]

_HOMES = {
    "compile": ".api",
    "run": ".api",
    "Diagnostic": ".dsl.diagnostics",
    "SpecError": ".dsl.diagnostics",
    "Result": ".runtime.results.results",
    "Results": ".runtime.results.results",
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that checking a spec never loads the numerical libraries."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
