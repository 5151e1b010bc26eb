"""A spec that is one side of a `diff`, compiled and with its files found."""

import hashlib
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from ..compiler.ir.data import Data
from ..compiler.ir.portfolios import Portfolio
from ..dsl.diagnostics import error, reason
from .versions import Version

if TYPE_CHECKING:
    from ..runtime.data.store import DataStore


class Side:
    """A compiled version, with its data and positions files found."""

    def __init__(self, version: Version) -> None:
        self.version = version
        self.program = version.compile()
        owners: dict[tuple[str, str], Data | Portfolio] = {
            **{("data", name): data for name, data in self.program.data.items()},
            **{("portfolio", name): book for name, book in self.program.portfolios.items() if book.file},
        }
        self.files = {key: (str(owner.file), version.find(owner)) for key, owner in owners.items()}

    @cached_property
    def data(self) -> "DataStore":
        from ..runtime.data.store import DataStore

        return DataStore(self.program, self.version.data_dirs, lambda _: None)

    def portfolio(self, name: str) -> Portfolio:
        """A portfolio with the positions from its file."""
        from .inputs import read_positions

        portfolio = self.program.portfolios[name]
        if not portfolio.file:
            return portfolio
        return read_positions(self.program, portfolio, self.data)


def digest(path: Path | None, name: str) -> str | None:
    """A file's hash. Line ends do not count, since git changes them between machines."""
    if path is None:
        return None
    try:
        content = path.read_bytes()
    except OSError as failure:
        raise error("E0952", f"cannot read `{name}`: {reason(failure)}") from None
    return hashlib.sha256(content if b"\0" in content else content.replace(b"\r\n", b"\n")).hexdigest()
