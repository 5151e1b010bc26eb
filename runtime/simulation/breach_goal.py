"""A breach of some accounts, as the goal of a `reverse` run."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from ...compiler.ir.accounts import Accounts, Flow
from ...compiler.ir.simulation import Reverse, Simulate
from ..accounts.findings import about_undefined
from ..accounts.ledger import Ledger
from ..accounts.margins import margins, with_gaps
from ..accounts.structure import amounts
from ..accounts.tables import definitions
from ..context import Context
from ..numerics.arrays import Floats, Mask
from ..results.tables import grid_table
from .goal import Answer
from .inputs import ProjectionInputs
from .ledgers import ledger_of, periods_from_origin
from .monte_carlo import REVERSE_PATHS, simulate_statistics
from .preparation import currency_of
from .rows import Row, statement_of
from .stress import Stress

_MOST_STEPS = 24  # whose margins give the search directions to start in
_INSIDE = 1e-9  # the margin that is sought, so that rounding cannot take an answer back over the threshold


@dataclass(frozen=True)
class BreachGoal:
    spec: Reverse
    accounts: Accounts
    ledger: Ledger
    baseline: dict[str, Floats]  # each of its lines [step, 1], on the path with no surprise
    unshocked: Stress
    inputs: ProjectionInputs
    context: Context

    size = 1 + _INSIDE
    option = "breach"

    @classmethod
    def of(
        cls, spec: Reverse, still: Floats, unshocked: Stress, inputs: ProjectionInputs, context: Context
    ) -> "BreachGoal":
        """`still` holds the levels on the path with no surprise."""
        accounts = context.program.accounts[spec.accounts or ""]
        ledger = ledger_of(accounts, with_gaps(accounts), unshocked, inputs, context)
        return cls(spec, accounts, ledger, _rolled(ledger, still), unshocked, inputs, context)

    @property
    def breach(self) -> str:
        return self.spec.breach or self.accounts.breaches[0].name

    @property
    def event(self) -> str:
        return f"`{self.accounts.name}` meets {self.noun}"

    @property
    def noun(self) -> str:
        return f"the breach `{self.breach}`"

    def outcome(self, levels: jax.Array) -> tuple[jax.Array, jax.Array]:
        """A breach may come at any step, and each has its own likeliest path."""
        by_step = margins(self.accounts, self.breach, self.ledger.roll(levels), self.baseline)
        some = by_step[:: -len(by_step) // _MOST_STEPS]
        return 1 + by_step.max(axis=0), jnp.concatenate([some, levels[-1]])

    def reached(self, levels: Floats) -> Mask:
        return np.asarray(_rolled(self.ledger, levels)[self.breach][-1] == 1)

    def shortfall(self, greatest: float) -> str:
        return "check that the condition depends on what may move, or lengthen the horizon"

    def without_shock(self, levels: Floats) -> tuple[str, str]:
        period = periods_from_origin(self.inputs)[np.argmax(self.baseline[self.breach] == 1)]
        return f"{self.event} in {period} with no shock at all", "check the threshold, and the model's drift"

    def answer(self, levels: Floats) -> Answer:
        rolled, periods = _rolled(self.ledger, levels), np.array(periods_from_origin(self.inputs))
        steps = np.argmax(rolled[self.breach][:, 1:] == 1, axis=0)
        lines = amounts(self.accounts)
        values = np.reshape(
            [rolled[line.name] for line in lines], (len(lines), len(periods), levels.shape[2])
        )
        axes = {"rank": range(1, levels.shape[2]), "line": [line.name for line in lines]}
        table = grid_table(
            axes | {"step": range(len(periods))},
            period=periods,
            value=np.moveaxis(values[:, :, 1:], 2, 0),
            baseline=values[:, :, 0],
        )
        flows = [line.name for line in lines if isinstance(line, Flow)]
        table = table[(table.step > 0) | ~table.line.isin(flows)].reset_index(drop=True)
        return Answer(
            {"step": steps, "period": periods[steps]},
            {"lines": table, "definitions": definitions(self.accounts)},
            {
                "accounts": self.accounts.name,
                "breach": self.breach,
                "currency": currency_of(self.spec, self.context.program),
            },
            self._chance(),
        )

    def _chance(self) -> Row:
        """By simulation: a breach can come at many steps, so no one distance stands for its probability."""
        spec = self.spec
        run = Simulate(name=spec.name, models=(spec.model,), accounts=spec.accounts, paths=REVERSE_PATHS)
        statistics = simulate_statistics(run, self.unshocked, self.inputs, None, self.context, brief=True)
        statement = statement_of(run, statistics, self.inputs, self.context)
        assert statement
        self.context.warn_all(about_undefined(statement, f"`{spec.model}` with no shock"))
        met = float(statement.figures.sums[-1, statement.columns[self.breach]])
        return {"probability": met / run.paths, "odds": run.paths / max(met, 1), "or_rarer": met == 0}


def _rolled(ledger: Ledger, levels: Floats) -> dict[str, Floats]:
    rolled = jax.jit(Ledger.roll, static_argnums=0)(ledger, levels)
    return {name: np.asarray(values) for name, values in rolled.items()}
