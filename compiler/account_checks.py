"""Checks accounts against the portfolios that they value and the runs that roll them forward."""

from ..dsl.diagnostics import Mistakes, error, listed, suggest
from .groups import members_of
from .ir.accounts import Accounts
from .ir.expressions import Holding
from .ir.portfolios import Portfolio, Position
from .ir.program import Program
from .ir.simulation import Reverse


def positions_of(holding: Holding, portfolio: Portfolio) -> tuple[Position, ...]:
    """The positions that `value(…)` or `paid(…)` names, in a portfolio whose file has been read."""
    if not (held := portfolio.held(holding.position)):
        hint = suggest(
            holding.position or "", (*portfolio.include, *(each.name for each in portfolio.positions))
        )
        raise error("E0203", f"`{portfolio.name}` has no position `{holding.position}`", holding.span, hint)
    if holding.measure == "paid" and not any(each.cashflows for each in held):
        message = f"`{holding}` would always be 0, since nothing in it has `cashflows`"
        raise error("E0209", message, holding.span, "write other income as a flow, with `accrual`")
    return held


def check_holdings(accounts: Accounts, program: Program, mistakes: Mistakes) -> None:
    currencies = {accounts.currency: accounts.name} if accounts.currency else {}
    for holding in accounts.holdings:
        if (portfolio := program.portfolios.get(holding.portfolio)) is None:
            continue
        if portfolio.currency and portfolio.currency not in currencies:
            currencies[portfolio.currency] = portfolio.name
            if (first := next(iter(currencies))) != portfolio.currency:
                message = (
                    f"`{portfolio.name}` is in {portfolio.currency}, but `{currencies[first]}` is in {first}"
                )
                mistakes.add("E0206", message, holding.span)
        members = (program.portfolios[each.name] for each in members_of(portfolio.name, program.portfolios))
        if not any(each.file for each in (portfolio, *members)):
            with mistakes.caught():
                positions_of(holding, portfolio)


def check_goal(run: Reverse, program: Program) -> None:
    """A reverse run seeks either a portfolio's loss or a breach of some accounts."""
    pairs = {"portfolio": "loss", "loss": "portfolio", "breach": "accounts"}
    if (run.portfolio or run.loss) and (run.accounts or run.breach):
        message = f"`{run.name}` can seek a loss or a breach, but not both"
        raise error("E0209", message, run.span, "keep `portfolio` and `loss`, or `accounts` and `breach`")
    if not (run.portfolio or run.loss or run.accounts or run.breach):
        hint = "add `portfolio` and `loss`, or `accounts` and `breach`"
        raise error("E0208", f"the reverse run `{run.name}` has nothing to seek", run.span, hint)
    for option, companion in pairs.items():
        if getattr(run, option) and not getattr(run, companion):
            message = f"the reverse run `{run.name}` needs `{companion}`"
            raise error("E0208", message, run.span, f"add `{companion} = …` beside `{option}`")
    if accounts := program.accounts.get(run.accounts or ""):
        names = [breach.name for breach in accounts.breaches]
        if not names:
            message = f"`{accounts.name}` has no breach to seek"
            raise error("E0208", message, run.at("accounts"), "add a line such as `breach low = cet1 < 7%`")
        if run.breach is None and len(names) > 1:
            message = f"the reverse run `{run.name}` needs `breach`"
            raise error("E0208", message, run.span, f"choose from {listed(names)}")
        if run.breach not in (None, *names):
            message = f"`{run.breach}` is not a breach of `{accounts.name}`"
            raise error("E0203", message, run.at("breach"), suggest(run.breach or "", names))
