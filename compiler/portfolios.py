"""Lowers portfolios."""

from collections.abc import Iterator, Mapping, Sequence

from ..dsl import syntax
from ..dsl.diagnostics import Diagnostic, Mistakes, error, listed, suggest
from .ir.expressions import Constant
from .ir.portfolios import AssetClass, Portfolio, Position, class_key
from .loader import portable
from .options import declare, require_companions
from .readers import OptionContext
from .scope import Scope, distinct
from .units import require_kind

# An option, and the one without which it means nothing.
_COMPANIONS = {
    "beta": "price",
    "duration": "yield",
    "convexity": "yield",
    "yield": "duration",
    "hedged": "fx",
    "cashflows": "curve",
    "curve": "cashflows",
    "scale": "cashflows",
    "spread": "cashflows",
}


def lower_portfolio(node: syntax.Declaration, scope: Scope, folder: str) -> Portfolio:
    mistakes = Mistakes()
    inner = distinct((line for line in node.body if isinstance(line, syntax.Declaration)), mistakes)
    classes: dict[str, AssetClass] = {}
    positions = []
    for line in inner:
        if line.keyword == "class":
            with mistakes.caught():
                classes[line.name.text] = declare(AssetClass, line, line.body, OptionContext(scope))
    for line in inner:
        if line.keyword == "position":
            with mistakes.caught():
                positions.append(lower_position(line, scope, classes))
    with mistakes.caught():
        options = [line for line in node.body if not isinstance(line, syntax.Declaration)]
        parts = {"positions": tuple(positions), "classes": tuple(classes.values()), "folder": folder}
        portfolio = declare(Portfolio, node, options, OptionContext(scope), **parts)
    mistakes.raise_any()
    if portfolio.file is None:
        if stray := [name for name in ("columns", "prices", "ignore_rows") if getattr(portfolio, name)]:
            hint = f"add `file`, or remove `{stray[0]}`"
            raise error("E0209", f"`{stray[0]}` needs `file` beside it", portfolio.at(stray[0]), hint)
        return completed(portfolio, portfolio.positions)
    return portfolio.model_copy(update={"file": portable(portfolio.file)})


def lower_position(node: syntax.Declaration, scope: Scope, classes: Mapping[str, AssetClass]) -> Position:
    return in_class(declare(Position, node, node.body, OptionContext(scope)), scope, classes)


def in_class(position: Position, scope: Scope, classes: Mapping[str, AssetClass]) -> Position:
    """A position as it was written, with its class's defaults, and checked."""
    defaults = classes.get(position.asset_class) or _alike(position.asset_class, classes)
    if defaults and position.proxy is None:
        beta = defaults.proxy_beta if position.proxy_beta is None else position.proxy_beta
        position = position.model_copy(update={"proxy": defaults.proxy, "proxy_beta": beta})
    check_position(position, scope)
    return position


def _alike(name: str, classes: Mapping[str, AssetClass]) -> AssetClass | None:
    return next((classes[other] for other in sorted(classes) if class_key(other) == class_key(name)), None)


def check_position(position: Position, scope: Scope) -> None:
    mistakes = Mistakes()
    written = position.where.parts
    if position.cashflows:
        for name in filter(written.__contains__, ("value", "price", "yield")):
            message = f"`{name}` cannot stand beside `cashflows`, whose value comes from their `curve`"
            mistakes.add("E0209", message, position.at(name), f"remove `{name}`")
    elif position.worth is None:
        hint = "add `value = …` with an amount, such as `40bn`; or give it `cashflows` and a `curve`"
        mistakes.add("E0208", f"the position `{position.name}` needs `value`", position.span, hint)
    elif not (position.price or position.factors or position.pnl):
        hint = "give it a `price`, `yield`, `fx` or `pnl`; for cash, write `pnl = 0`"
        mistakes.add("E0208", f"nothing says how the value of `{position.name}` moves", position.span, hint)
    require_companions(position, _COMPANIONS, mistakes)
    if "proxy_beta" in written and position.proxy is None:
        mistakes.add(
            "E0209",
            "`proxy_beta` needs `proxy` beside it",
            position.at("proxy_beta"),
            "add `proxy`, or remove `proxy_beta`",
        )
    require_kind("price", [position.price], "index", scope, mistakes)
    require_kind("fx", [position.fx], "index", scope, mistakes)
    require_kind("yield", position.yields, "rate", scope, mistakes)
    require_kind("spread", [position.moving_spread], "rate", scope, mistakes)
    mistakes.raise_any()


def completed(portfolio: Portfolio, positions: Sequence[Position]) -> Portfolio:
    """The portfolio with all its own positions, checked."""
    portfolio = portfolio.holding(positions)
    _check_complete(portfolio)
    return portfolio


def constant_pnl_findings(portfolio: Portfolio) -> Iterator[Diagnostic]:
    """A broker's export has a `PnL` column, which holds the gain to date and is no formula."""
    fixed = [
        (p, p.pnl.value)
        for p in portfolio.positions
        if isinstance(p.pnl, Constant) and p.pnl.value and (p.factors or p.cashflows)
    ]
    if fixed:
        names, total = listed(p.name for p, _ in fixed), sum(amount for _, amount in fixed)
        message = f"a constant `pnl` adds {total:,.0f} to every outcome of `{portfolio.name}`, in {names}"
        hint = 'if it is the gain to date, remove it; in a file, skip it with `ignore_columns = ["pnl"]`'
        yield Diagnostic("W0823", message, fixed[0][0].at("pnl"), hint)


def _check_complete(portfolio: Portfolio) -> None:
    if not (portfolio.positions or portfolio.include):
        raise error(
            "E0208",
            f"portfolio `{portfolio.name}` has no positions",
            portfolio.span,
            "add a `position`, or a `file` of them",
        )
    in_use = dict.fromkeys(position.asset_class for position in portfolio.positions)
    for defaults in portfolio.classes:
        if defaults.name not in in_use:
            raise error(
                "E0203",
                f"no position has the class `{defaults.name}`",
                defaults.span,
                suggest(defaults.name, in_use),
            )
