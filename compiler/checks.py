"""Checks that span several options or declarations.

A declaration that failed to lower is missing from the program, and whatever needs it goes unchecked.
"""

import math
from collections.abc import Collection, Iterable, Sequence

from ..dsl.diagnostics import Diagnostic, Mistakes, Span, error, listed, suggest
from .account_checks import check_goal, check_holdings
from .derived import derived_from
from .groups import one_currency, with_members
from .ir.base import Declaration, as_names
from .ir.data import Describe
from .ir.expressions import Factor, VariableRef
from .ir.limits import MAX_SWEEP_POINTS
from .ir.market import Replay, Var
from .ir.models import DynamicModel
from .ir.portfolios import Portfolio
from .ir.program import Program
from .ir.rnn import Rnn
from .ir.scenarios import Move, Path, Shock, TailSize, Volatility
from .ir.simulation import BASELINE, Reverse, Simulate, Sweep, Validate
from .ir.tail import Quantiles, Tail

# By kind of variable: the units that a move may have, as for a shock, and what to write.
_MOVE_UNITS = {
    "index": (("%",), "a percentage, such as `-25%`"),
    "rate": (("bp", "%"), "`+200bp`, `+2pp`, or `+50%` of the rate itself"),
    "level": (("",), "a plain number in its own unit, such as `-2`"),
}


def check_program(program: Program, mistakes: Mistakes) -> None:
    with mistakes.caught():
        program = with_members(program)
    checker = _Checker(program, mistakes)
    for scenario in program.scenarios.values():
        checker.tail_sizes(scenario.moves)
    for accounts in program.accounts.values():
        check_holdings(accounts, program, mistakes)
    for step in (*program.models.values(), *program.runs.values()):
        if isinstance(step, Simulate | Replay | Var):
            checker.compared(step)
        match step:
            case DynamicModel():
                checker.dynamic_model(step)
            case Tail():
                checker.tail(step)
            case Quantiles():
                checker.quantiles(step)
            case Validate():
                checker.validate(step)
            case Simulate():
                checker.simulate(step)
            case Sweep():
                checker.sweep(step)
            case Reverse():
                checker.reverse(step)
            case Describe() if not (step.variables or step.curves):
                message = f"the describe run `{step.name}` needs `variables` or `curves`"
                mistakes.add("E0208", message, step.span, "add `variables = …` with a list of those to show")
            case Replay():
                checker.replay(step)


def check_path_length(path: Path, horizon: int, run: str) -> None:
    if len(path.levels) < horizon:
        message = f"the path of `{path.variable}` has {len(path.levels)} levels, but `{run}` needs {horizon}"
        raise error("E0215", message, path.span, "give a level for every step, or shorten the horizon")


def _valued(run: Simulate | Validate | Reverse) -> tuple[str, ...]:
    return run.portfolios if isinstance(run, Simulate) else as_names(run.portfolio)


class _Checker:
    def __init__(self, program: Program, mistakes: Mistakes) -> None:
        self.program = program
        self.mistakes = mistakes

    def dynamic_model(self, model: DynamicModel) -> None:
        for name in model.drivers:
            if name in model.targets:
                message = f"`{name}` is both a target and a driver of `{model.name}`"
                self.mistakes.add(
                    "E0211", message, model.at("drivers", name), "a target's past enters through `lags`"
                )
        for name in model.feeds if isinstance(model, Rnn) else ():
            self._among(name, model.targets, f"a target of `{model.name}`", model.at("feeds", name))
        for line in model.expectations:
            self._among(line.target, model.targets, f"a target of `{model.name}`", line.at("target"))
            self._among(line.driver, model.drivers, f"a driver of `{model.name}`", line.at("driver"))

    def tail(self, model: Tail) -> None:
        if isinstance(model.steps, tuple) and max(model.steps, default=0) > model.bins:
            self.mistakes.add(
                "E0207",
                f"there are only {model.bins} bins",
                model.at("steps"),
                f"the worst is `{model.bins}`",
            )

    def quantiles(self, run: Quantiles) -> None:
        if not (run.odds or run.moves):
            hint = "add `odds = [50, 200]` for the moves at those odds, or `moves = [-25%]` for their odds"
            self.mistakes.add("E0208", f"`{run.name}` needs `odds` or `moves`", run.at("odds"), hint)
        model = self.tail_model(run.model, run.at("model"))
        if not (variable := self.program.variables.get(model.variable if model else "")):
            return
        units, wanted = _MOVE_UNITS[variable.kind]
        what = f"the {variable.kind} `{variable.name}`"
        for move in run.moves:
            if move.unit not in units:
                self.mistakes.add(
                    "E0206", f"{what} cannot move by `{move}`", run.at("moves"), f"write {wanted}"
                )
            elif variable.kind == "index" and move.value <= -1:
                self.mistakes.add("E0207", f"`{move}` would take {what} to zero or below", run.at("moves"))

    def tail_model(self, name: str, span: Span | None) -> Tail | None:
        model = self.program.models.get(name)
        if isinstance(model, Tail | None):
            return model
        self.mistakes.add("E0214", f"`{name}` is a `{model.kind}` model, but a `tail` model is needed", span)
        return None

    def dynamic_models(self, run: Declaration, option: str, names: Sequence[str]) -> list[DynamicModel]:
        """The named models, or none if any of them is unusable."""
        models = [self.program.models.get(name) for name in names]
        for model in models:
            if isinstance(model, Tail):
                message = f"`{model.name}` is a `tail` model, but a `varx` or `rnn` model is needed"
                self.mistakes.add(
                    "E0214",
                    message,
                    run.at(option, model.name),
                    f"size a shock with `quantile({model.name}, 50)`",
                )
        usable: list[DynamicModel] = [model for model in models if isinstance(model, DynamicModel)]
        return usable if len(usable) == len(models) else []

    def tail_sizes(self, moves: Iterable[Move]) -> None:
        for shock in moves:
            if not (isinstance(shock, Shock) and isinstance(shock.size, TailSize)):
                continue
            model = self.tail_model(shock.size.model, shock.size.span)
            own, shocked = (
                self.program.variables.get(model.variable if model else ""),
                self.program.variables.get(shock.variable),
            )
            if own and shocked and own.kind != shocked.kind:
                message = f"`{shock.size}` moves the {own.kind} `{own.name}`, not the {shocked.kind} `{shocked.name}`"
                self.mistakes.add("E0206", message, shock.size.span)

    def compared(self, run: Simulate | Replay | Var) -> None:
        with self.mistakes.caught():
            one_currency(self._portfolios(run.portfolios), run.at("portfolio"))
        if isinstance(run, Replay) and run.versus and len(run.portfolios) > 1:
            message = f"`versus` is set against one portfolio, and `{run.name}` lists {len(run.portfolios)}"
            self.mistakes.add(
                "E0209", message, run.at("versus"), "give each a run of its own, or add it to the list"
            )

    def _portfolios(self, names: Iterable[str]) -> list[Portfolio]:
        return [self.program.portfolios[name] for name in names if name in self.program.portfolios]

    def _limits_apply(self, run: Simulate | Replay, scenarios: tuple[str, ...]) -> None:
        for limit in run.scenario_limits:
            if limit.scenario not in scenarios:
                message = f"`{limit.scenario}` is not a scenario of `{run.name}`"
                self.mistakes.add("E0203", message, limit.at("scenario"), suggest(limit.scenario, scenarios))

    def simulate(self, run: Simulate) -> None:
        scenarios = run.scenarios or (BASELINE,)
        self._limits_apply(run, scenarios)
        if (run.limit is not None or run.scenario_limits) and run.portfolio is None:
            self.mistakes.add(
                "E0209", "`limit` is on VaR, which needs a `portfolio`", run.at("limit"), "add one to the run"
            )
        models = self.dynamic_models(run, "models", run.models)
        self._portfolio_covered(run, models)
        self._accounts_covered(run, models)
        for name in run.scenarios:
            self._scenario_applies(name, run, models, run.at("scenarios", name))

    def sweep(self, run: Sweep) -> None:
        if not run.axes:
            self.mistakes.add(
                "E0208",
                f"sweep `{run.name}` varies nothing",
                run.span,
                "add a line such as `vary x by [+1%, +2%]`",
            )
        if (points := math.prod(len(axis.points) for axis in run.axes)) > MAX_SWEEP_POINTS:
            self.mistakes.add(
                "E0102", f"a sweep may have {MAX_SWEEP_POINTS:,} points, and this has {points:,}", run.span
            )
        shocks = [shock for axis in run.axes for point in axis.points for shock in point]
        self.tail_sizes(shocks)
        base = self.program.runs.get(run.run)
        if isinstance(base, Simulate) and (base.portfolio or self._may_breach(base)):
            models = self.dynamic_models(base, "models", base.models)
            self._changes_apply(shocks, base, models, run.span)
            self._scenario_applies(run.scenario or "", base, models, run.at("scenario"))
        elif base:
            message = f"`{run.run}` is not a `simulate` run with a portfolio or a breach"
            self.mistakes.add("E0214", message, run.at("run"))

    def _may_breach(self, run: Simulate) -> bool:
        accounts = self.program.accounts.get(run.accounts or "")
        return bool(accounts.breaches if accounts else run.accounts)

    def validate(self, run: Validate) -> None:
        models = self.dynamic_models(run, "models", run.models)
        idle = [name for name in run.simulation_options if name in run.where.parts]
        if idle and run.drivers == "actual":
            message = f"{listed(idle)} would have no effect, since `{run.name}` is given the actual drivers"
            self.mistakes.add("E0209", message, run.at(idle[0]), "add `drivers = simulated`")
        else:
            self._portfolio_covered(run, models)

    def reverse(self, run: Reverse) -> None:
        with self.mistakes.caught():
            check_goal(run, self.program)
        models = self.dynamic_models(run, "model", [run.model])
        self._portfolio_covered(run, models)
        self._accounts_covered(run, models)
        for model in models:
            for name in run.drivers:
                self._among(name, model.drivers, f"a driver of `{model.name}`", run.at("drivers", name))

    def replay(self, run: Replay) -> None:
        if (run.period is not None) + (run.scenario is not None) + run.several != 1:
            message = f"replay `{run.name}` needs either a `period` or a `scenario`"
            hint = "give exactly one; for several, use only `periods`, `scenarios` and `worst`"
            self.mistakes.add("E0209", message, run.span, hint)
        self._limits_apply(run, (run.scenario,) if run.scenario else run.scenarios)
        for option in ("longest", "search"):
            if option in run.where.parts and not run.worst:
                self.mistakes.add("E0209", f"`{option}` needs `worst`", run.at(option), "add `worst = 5`")
        for option in ("versus_weights", "versus_rebalance"):
            if getattr(run, option) and (not run.versus or run.scenario or run.scenarios):
                message = f"`{option}` needs `versus`, and periods of history"
                self.mistakes.add(
                    "E0209", message, run.at(option), "a scenario has no dates" if run.versus else None
                )
        sides = (self.program.portfolios.get(name or "") for name in (run.portfolio, run.versus))
        currencies = sorted({side.currency for side in sides if side and side.currency})
        if len(currencies) > 1:
            self.mistakes.add(
                "E0206",
                f"the two portfolios are in different currencies: {listed(currencies)}",
                run.at("versus"),
            )

    def _scenario_applies(
        self, name: str, run: Simulate, models: list[DynamicModel], named_at: Span | None
    ) -> None:
        if scenario := self.program.scenarios.get(name):
            self._changes_apply([*scenario.moves, *scenario.volatilities], run, models, named_at)

    def _changes_apply(
        self,
        changes: Iterable[Move | Volatility],
        run: Simulate,
        models: list[DynamicModel],
        named_at: Span | None,
    ) -> None:
        for change in changes:
            if models and not any(change.variable in model.variables for model in models):
                message = f"no model in `{run.name}` uses `{change.variable}`, so this would have no effect"
                related = ((named_at, "asked for here"),) if named_at else ()
                hint = f"add it to the drivers of {listed(run.models)}, or remove it here"
                modelled = {name for model in models for name in model.variables}
                if sources := derived_from(modelled, self.program.variables).get(change.variable):
                    message = f"`{run.name}` computes `{change.variable}` from {listed(sources)}, so it cannot be moved"
                    hint = "move what it is made from, or make it a target or a driver"
                self.mistakes.found.append(Diagnostic("E0213", message, change.span, hint, related))
            if isinstance(change, Path) and run.horizon:
                with self.mistakes.caught():
                    check_path_length(change, run.horizon, run.name)

    def _portfolio_covered(self, run: Simulate | Validate | Reverse, models: list[DynamicModel]) -> None:
        for portfolio in self._portfolios(_valued(run)):
            factors = dict.fromkeys(f for each in portfolio.positions for f in self.program.factors_of(each))
            self._projected(factors, portfolio.name, models, run.at("portfolio"))

    def _accounts_covered(self, run: Simulate | Reverse, models: list[DynamicModel]) -> None:
        if (accounts := self.program.accounts.get(run.accounts or "")) is None:
            return
        own = next((each for each in self._portfolios(_valued(run)) if each.currency), None)
        if own and accounts.currency not in (None, own.currency):
            message = f"`{accounts.name}` is in {accounts.currency}, but `{own.name}` is in {own.currency}"
            self.mistakes.add("E0206", message, run.at("accounts"))
        self._projected(accounts.variables, accounts.name, models, run.at("accounts"))
        for holding in accounts.holdings:
            portfolio = self.program.portfolios.get(holding.portfolio)
            if portfolio and portfolio.name not in _valued(run):
                held = portfolio.held(holding.position)
                factors = dict.fromkeys(f for position in held for f in self.program.factors_of(position))
                self._projected(factors, portfolio.name, models, holding.span)

    def _projected(
        self, factors: Iterable[Factor], user: str | None, models: list[DynamicModel], span: Span | None
    ) -> None:
        drivers = {name for model in models for name in model.drivers}
        modelled = drivers.union(*(model.targets for model in models))
        factors = list(factors)
        is_direct = modelled.issuperset(map(str, factors))
        derived = {} if is_direct else derived_from(modelled, self.program.variables)
        for factor in factors:
            name = factor.name if isinstance(factor, VariableRef) else None
            undrawn = set(derived.get(name or "", [str(factor)])) - drivers
            if lacking := [model.name for model in models if not undrawn.issubset(model.targets)]:
                message = f"`{user}` depends on `{factor}`, which is not projected by {listed(lacking)}"
                hint = (
                    "make it a target or a driver, or compute it from variables that are"
                    if name
                    else "declare it as a variable, and make that a target or a driver"
                )
                self.mistakes.add("E0216", message, factor.span or span, hint)

    def _among(self, name: str, names: Collection[str], role: str, span: Span | None) -> None:
        if name not in names:
            self.mistakes.add("E0211", f"`{name}` is not {role}", span, suggest(name, names))
