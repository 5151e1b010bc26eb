"""Portfolios and their positions."""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, TypeAlias

from .base import CurveName, DataName, Declaration, Form, Fraction, Money, Points, PortfolioName, option
from .data import Ordinal
from .expressions import Expression, Factor, TermColumn, factors_in


class Position(Declaration):
    """A holding or a liability. Its class's defaults are already applied."""

    worth: Money | None = option(
        None, "Today's value; negative for a liability or a short. Needed without `cashflows`.", alias="value"
    )
    asset_class: str = option("Other", "Groups positions in results.", alias="class", min_length=1)
    price: Factor | None = option(None, "The index or series whose simple return the value follows.")
    beta: float = option(1.0, "Multiplies the return of `price`.")
    yields: tuple[Factor, ...] = option(
        (), "Rates, in percent, whose changes add up to the yield's.", alias="yield"
    )
    duration: float | None = option(None, "Modified duration in years; needed with `yield`.")
    convexity: float = option(0.0, "Convexity, for a change in yield as a fraction.")
    cashflows: TermColumn | None = option(
        None, "Amounts due, from a table with `by = years`; negative if they are owed."
    )
    scale: Money = option(
        1.0, "Multiplies `cashflows`, for a table in millions, another currency or the other sign."
    )
    curve: CurveName | None = option(None, "Discounts `cashflows`.")
    spread: Points | Factor = option(0.0, "Added to the rates of `curve`.")
    fx: Factor | None = option(None, "The price of the position's currency in the portfolio's.")
    hedged: Fraction = option(0.0, "The share of the currency exposure that is hedged.", ge=0, le=1)
    pnl: Expression | None = option(
        None, "A formula over `value`, `change(v)` and `growth(v)`, added to the rest."
    )
    proxy: Factor | None = option(
        None, "A series whose moves stand in where the position's own history is missing."
    )
    proxy_beta: float | None = option(None, "Multiplies the proxy's moves; by default the regression slope.")
    fx_proxy: Factor | None = option(None, "Stands in, one for one, where the history of `fx` is missing.")

    @property
    def value(self) -> float:
        """Today's value. That of cash flows is known only once the runtime has discounted them."""
        assert self.worth is not None, "take the position from `valued`, or its value from a `Book`"
        return self.worth

    @property
    def moving_spread(self) -> Factor | None:
        return None if isinstance(self.spread, float) else self.spread

    @property
    def factors(self) -> tuple[Factor, ...]:
        """The factors that it names, each once, without proxies. `Program.factors_of` adds its curve's."""
        in_formula = factors_in(self.pnl) if self.pnl else ()
        named = (self.price, *self.yields, self.moving_spread, self.fx, *in_formula)
        return tuple(dict.fromkeys(factor for factor in named if factor is not None))


class AssetClass(Declaration):
    """Defaults for the positions of one class."""

    proxy: Factor | None = option(None, "The proxy of positions that name none.")
    proxy_beta: float | None = option(None, "The beta to that proxy, for positions that state none.")


PositionColumn: TypeAlias = Literal[
    "position", "label", "ticker", "value", "class", "price", "beta", "yield", "duration", "convexity",
    "fx", "hedged", "pnl", "proxy", "proxy_beta", "fx_proxy", "cashflows", "scale", "curve", "spread",
]  # fmt: skip


class MappedColumn(Form):
    """A column of a positions file that holds an option under another name."""

    example = '`value("Market Value")`'
    form: PositionColumn
    header: str

    def __str__(self) -> str:
        return f'{self.form}("{self.header}")'


class Portfolio(Declaration):
    """Positions, written in the spec, read from a file, or included from other portfolios."""

    folder: str = "."  # of the spec that declares it, relative to `Program.folder`
    positions: tuple[Position, ...] = ()
    classes: tuple[AssetClass, ...] = ()
    include: tuple[PortfolioName, ...] = option(
        (), "Portfolios whose positions are added, as members of a group."
    )
    currency: str | None = option(None, "The currency that values are stated in.")
    file: str | None = option(None, "A table of further positions, with a column for each option.")
    columns: tuple[MappedColumn, ...] = option(
        (), "Which column of `file` holds an option, where its heading is not the option's name."
    )
    prices: DataName | None = option(None, "The table in which each row of `file` finds its price by ticker.")
    ignore_rows: tuple[Ordinal | str, ...] = option(
        (), "Rows of `file` to leave out, by number, name, ticker or class."
    )
    ignore_columns: tuple[str, ...] = option((), "Columns of `file` that are not options, such as an ISIN.")
    dash: Literal["empty", "zero"] = option(
        "empty", "What `-` means in a column of numbers in `file`.", version_2="zero"
    )

    def holding(self, positions: Sequence[Position]) -> "Portfolio":
        """The portfolio with these positions, and one spelling for each class."""
        spellings = _class_spellings(self.classes, positions)
        respelt = tuple(
            p
            if (name := spellings[p.asset_class]) == p.asset_class
            else p.model_copy(update={"asset_class": name})
            for p in positions
        )
        return self.model_copy(update={"positions": respelt})

    def held(self, name: str | None) -> tuple[Position, ...]:
        """The position of that name, or those of the member; all of them for None."""
        if name in self.include:
            return tuple(each for each in self.positions if each.name.startswith(f"{name}."))
        return tuple(each for each in self.positions if name in (None, each.name))


@lru_cache(maxsize=1024)  # asked for each position
def class_key(name: str) -> str:
    """Equal for names of asset classes that differ only in case or spacing."""
    return " ".join(name.casefold().split())


def _class_spellings(classes: Sequence[AssetClass], positions: Sequence[Position]) -> dict[str, str]:
    """For each class as written: the spelling of its `class` block, or else the commonest."""
    declared, counts = sorted(block.name for block in classes), Counter(p.asset_class for p in positions)
    preferred: dict[str, str] = {}
    for name in [*declared, *sorted(counts, key=lambda name: (-counts[name], name.isupper(), name))]:
        preferred.setdefault(class_key(name), name)
    return {name: name if name in declared else preferred[class_key(name)] for name in counts}
