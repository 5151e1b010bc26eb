"""Binds accounts to a run: to its variables, its calendar, and the books that they value."""

from ...compiler.account_checks import positions_of
from ...compiler.ir.accounts import Accounts, Entry
from ...compiler.ir.simulation import Simulate
from ..accounts.figures import Rolling, paths_kept
from ..accounts.ledger import Ledger
from ..accounts.structure import amounts, ledger_lines
from ..cache.fits import digest
from ..context import Context
from ..curves.loading import under
from ..data.periods import period_text
from .blocks import BATCH
from .inputs import ProjectionInputs
from .preparation import book_at_origin
from .stress import Stress


def ledger_of(
    accounts: Accounts, lines: tuple[Entry, ...], stress: Stress, inputs: ProjectionInputs, context: Context
) -> Ledger:
    """`lines` are those of the accounts, and any more that are computed from them."""
    variables, per_year = stress.plan.variables, inputs.history.per_year
    held = {
        each: positions_of(each, context.program.portfolios[each.portfolio]) for each in accounts.holdings
    }
    today = {holding: book_at_origin(positions, inputs, context) for holding, positions in held.items()}
    later = {holding: under(stress.scenario, book, context) for holding, book in today.items()}
    start = inputs.start(variables)
    flows = [pricer.numbers() for book in later.values() for pricer in book.cashflows]
    key = (lines, variables, start, per_year, list(held.values()), flows)
    return Ledger(digest(key).hex(), lines, variables, start, per_year, later)


def rolling_of(
    run: Simulate, stress: Stress, inputs: ProjectionInputs, kept: int, context: Context
) -> Rolling | None:
    """The run's accounts, if it has any, with room for up to `kept` paths."""
    if run.accounts is None:
        return None
    accounts = context.program.accounts[run.accounts]
    ledger = ledger_of(accounts, ledger_lines(accounts), stress, inputs, context)
    return Rolling(ledger, len(amounts(accounts)), percentile_paths(accounts, kept, inputs))


def percentile_paths(accounts: Accounts, wanted: int, inputs: ProjectionInputs) -> int:
    return paths_kept(wanted, inputs.horizon, len(amounts(accounts)), BATCH)


def periods_from_origin(inputs: ProjectionInputs) -> list[str]:
    """[step], from step 0."""
    return [period_text(period) for period in (inputs.origin, *inputs.periods)]
