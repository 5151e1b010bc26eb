"""What `simulate`, `sweep` and `reverse` do before they draw a path."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from ...compiler.ir.portfolios import Position
from ...compiler.ir.program import Program
from ...compiler.ir.references import named
from ...compiler.ir.scenarios import Scenario
from ...compiler.ir.simulation import Reverse, Simulate
from ...dsl.diagnostics import Mistakes
from ..context import Context
from ..curves.findings import about_still_curves
from ..curves.loading import book_of
from ..models.fitting import Model, fitted_model
from ..portfolio.valuation import Book
from .autoregressive import autoregressive_stress
from .derived import with_derived
from .independent import independent_stress
from .inputs import ProjectionInputs
from .paths import check_growth
from .stress import Stress


def prepare(
    run: Simulate | Reverse,
    models: Iterable[str],
    portfolio: str | None,
    context: Context,
    *,
    unused: bool = False,
) -> tuple[ProjectionInputs, Book | None]:
    """`unused` asks also for the derived variables that nothing in the run needs."""
    inputs = ProjectionInputs.of(run, tuple(fitted_model(name, context) for name in models), context)
    inputs = with_derived(run, inputs, context, unused=unused)
    if portfolio is None:
        return inputs, None
    return inputs, book_at_origin(context.program.portfolios[portfolio].positions, inputs, context)


def book_at_origin(positions: Sequence[Position], inputs: ProjectionInputs, context: Context) -> Book:
    """Any positions whose factors the run projects. `under` puts it on a scenario's curves."""
    book = book_of(positions, context, lambda spread: float(inputs.start([str(spread)])[0]))
    check_growth(book, inputs)
    context.warn_all(about_still_curves(inputs.run, book, context))
    return book


def currency_of(run: Simulate | Reverse, program: Program) -> str | None:
    """The first that is stated by the run's portfolio, its accounts, or a portfolio that those value."""
    accounts = program.accounts.get(run.accounts or "")
    held = (program.portfolios[each.portfolio] for each in (accounts.holdings if accounts else ()))
    owners = (*(program.portfolios[name] for name in named(run, "portfolio")), accounts, *held)
    return next((owner.currency for owner in owners if owner and owner.currency), None)


def stress_of(model: Model, scenario: Scenario, inputs: ProjectionInputs, context: Context) -> Stress:
    under = autoregressive_stress if inputs.run.dynamics == "var" else independent_stress
    stress = under(model, scenario, inputs, context)
    return replace(stress, plan=stress.plan.deriving(inputs))


def stresses_of(
    scenarios: Iterable[Scenario],
    inputs: ProjectionInputs,
    context: Context,
    made: Callable[[Stress], Stress] = lambda stress: stress,
) -> list[list[Stress]]:
    """[scenario][model], all at once, so that a mistake in the last is found before the first is simulated.

    Each passes through `made` as soon as it is.
    """
    mistakes = Mistakes()
    stresses = []
    for scenario in scenarios:
        with mistakes.caught():
            stresses.append([made(stress_of(model, scenario, inputs, context)) for model in inputs.models])
    mistakes.raise_any()
    return stresses
