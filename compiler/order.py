"""Links networks to the runs that give their losses, and puts the work in order."""

from collections.abc import Collection
from typing import TypeVar

from ..dsl import syntax
from ..dsl.diagnostics import Mistakes, error, listed, suggest
from .graphs import arrows, in_dependency_order
from .ir.market import Replay
from .ir.networks import Event, Interaction, Network, RunPnl
from .ir.program import Model, Program, Run
from .ir.references import STEPS, reached
from .ir.simulation import BASELINE, Simulate
from .scope import Scope

Priced = TypeVar("Priced", Event, Interaction)


def link_network(network: Network, program: Program, scope: Scope, mistakes: Mistakes) -> Network:
    """The network with each reference to a run checked and completed."""
    currencies = {network.currency: network.name} if network.currency else {}

    def linked(item: Priced) -> Priced:
        if isinstance(item.pnl, RunPnl):
            with mistakes.caught():
                return item.model_copy(update={"pnl": _link(item.pnl, currencies, program, scope)})
        return item

    parts = {
        "events": tuple(map(linked, network.events)),
        "interactions": tuple(map(linked, network.interactions)),
    }
    return network.model_copy(update=parts)


def _link(pnl: RunPnl, currencies: dict[str, str], program: Program, scope: Scope) -> RunPnl:
    """A reference, checked. `currencies` gathers who first used each currency, as amounts in two cannot be added."""
    assert pnl.span
    run = program.runs.get(scope.resolve(syntax.Name(pnl.run, pnl.span), "run"))
    if run is None:
        return pnl
    if not (isinstance(run, Simulate | Replay) and run.portfolio):
        raise error(
            "E0214",
            f"`{run.name}` gives no P&L",
            pnl.span,
            "name a `replay` run, or a `simulate` run with a portfolio",
        )
    if len(run.portfolios) > 1:
        hint = "give the one that is meant a run of its own, or sum them with `include`"
        raise error("E0205", f"`{run.name}` has a P&L for each of its portfolios", pnl.span, hint)
    if (portfolio := program.portfolios.get(run.portfolio)) and portfolio.currency:
        currencies.setdefault(portfolio.currency, run.name)
        if (first := next(iter(currencies))) != portfolio.currency:
            message = f"`{run.name}` is in {portfolio.currency}, but `{currencies[first]}` is in {first}"
            raise error("E0206", message, pnl.span)
    if isinstance(run, Replay) and run.several:
        if pnl.model or pnl.scenario not in (*run.scenarios, "worst"):
            choices = " or ".join(f"`{run.name}.{name}`" for name in ("worst", *run.scenarios[:1]))
            hint = f"write {choices}, or give the period a replay of its own"
            raise error("E0205", f"`{run.name}` has a P&L for each of its episodes", pnl.span, hint)
        if pnl.scenario == "worst" and "worst" in run.scenarios:
            message = f"`{run.name}.worst` could be the largest loss, or the scenario `worst`"
            raise error("E0205", message, pnl.span, "rename the scenario")
        return pnl
    if isinstance(run, Replay):
        if pnl.scenario:
            raise error(
                "E0205", f"`{run.name}` is a replay, which has one P&L", pnl.span, f"write just `{run.name}`"
            )
        return pnl
    scenarios = run.scenarios or (BASELINE,)
    model = pnl.model or (run.models[0] if len(run.models) == 1 else None)
    if model is None or pnl.scenario is None:
        example = ".".join((run.name, *run.models[: len(run.models) > 1], pnl.scenario or scenarios[0]))
        raise error(
            "E0205", f"`{pnl}` does not pick one model and one scenario", pnl.span, f"write, say, `{example}`"
        )
    for name, names in ((model, run.models), (pnl.scenario, scenarios)):
        if name not in names:
            raise error(
                "E0203", f"`{name}` is not part of the run `{run.name}`", pnl.span, suggest(name, names)
            )
    return pnl.model_copy(update={"model": model})


def order_of_work(program: Program, wanted: Collection[str], mistakes: Mistakes) -> tuple[str, ...]:
    """The wanted models and runs and all that they need, each after what it needs."""
    steps: dict[str, Model | Run] = {**program.models, **program.runs}
    needs: dict[str, list[str]] = {}
    waiting = [name for name in steps if name in wanted]
    for name in waiting:
        if name in steps and name not in needs:
            needs[name] = reached(steps[name], program, *STEPS)
            waiting += needs[name]
    order, cycles = in_dependency_order({name: needs[name] for name in steps if name in needs})
    for cycle in cycles:
        mistakes.add("E0210", f"runs need each other in a cycle: {arrows(cycle)}", steps[cycle[0]].span)
    return tuple(order)


def narrowed(program: Program, only: Collection[str]) -> Program:
    """The program that computes just these models and runs, and what they need."""
    mistakes = Mistakes()
    known = [*program.models, *program.runs]
    for name in only:
        if name not in known:
            mistakes.add(
                "E0203", f"there is no model or run named {listed([name])}", None, suggest(name, known)
            )
    order = order_of_work(program, only, mistakes)
    mistakes.raise_any()
    return program.model_copy(update={"order": order})
