"""Accounts of 30 lines over 40 steps beside vectorised NumPy, on the same simulated paths."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import jax
import numpy as np
import pandas as pd

import shockspec
from shockspec.compiler.ir.scenarios import Scenario
from shockspec.runtime.accounts.tally import roll_batch
from shockspec.runtime.context import Context
from shockspec.runtime.execution.precision import double_precision
from shockspec.runtime.execution.work import Work, threads
from shockspec.runtime.simulation.blocks import BATCH, Streams, draw_batch
from shockspec.runtime.simulation.ledgers import ledger_of
from shockspec.runtime.simulation.preparation import prepare, stress_of
from shockspec.workflow.inputs import open_inputs

from .harness import Figure, best_times, whole_command

STEPS, BOOKS, BATCHES = 40, 5, 8

BOOK = """
  stock loans{n} = lag(loans{n}) * (1 + 1% * years) - losses{n} {{ start = 20bn }}
  flow losses{n} = lag(loans{n}) * accrual(losses) * max(0.2, 1 - {n}.5 * growth(homes))
  flow income{n} = lag(loans{n}) * (1.{n}% * years + 0.2 * accrual(short))
  flow costs{n}  = 30m + 10% * income{n}
"""
BANK = """
  flow income    = income0 + income1 + income2 + income3 + income4
  flow charges   = losses0 + losses1 + losses2 + losses3 + losses4 + costs0 + costs1 + costs2 + costs3 + costs4
  flow tax       = 21% * max(0, income - charges)
  flow dividend  = if(lag(cet1) >= 10%, 200m, 0)
  stock capital  = lag(capital) + income - charges - tax - dividend { start = 12bn }
  stock assets   = loans0 + loans1 + loans2 + loans3 + loans4
  ratio cet1     = capital / assets
  ratio cover    = capital / (assets + 40bn)
  breach buffer  = cet1 < 7%
  breach minimum = cet1 < 4.5% or cover < 3%
"""


def write_spec(folder: Path) -> Path:
    moves = np.random.default_rng(0).normal(0, 0.02, (121, 3))
    quarters = pd.period_range("1990Q1", periods=121, freq="Q", name="quarter")
    levels = pd.DataFrame([1, 100, 3] * np.exp(moves.cumsum(axis=0)), quarters, ["losses", "homes", "short"])
    levels.to_csv(folder / "simulated.csv")
    (folder / "bench.shock").write_text(f"""shockspec 1; data d {{ file = "simulated.csv" }}
        variable losses = d.losses as rate; variable homes = d.homes as index; variable short = d.short as rate
        model m: varx {{ targets = losses; drivers = [homes, short] }}
        accounts bank {{ {"".join(BOOK.format(n=n) for n in range(BOOKS))} {BANK} }}
        run r: simulate {{ models = m; accounts = bank; horizon = {STEPS} }}""")
    return folder / "bench.shock"


def with_numpy(levels: np.ndarray, first_homes: float) -> tuple[np.ndarray, ...]:
    """Sums over a batch's paths of each line at each step, and of each path's totals and extremes."""
    loans = [np.full(BATCH, 20e9)] * BOOKS
    capital, cet1, buffer, minimum = np.full(BATCH, 12e9), 0.12, False, False
    opening = np.array([20e9] * BOOKS + [12e9, 100e9, 0.12, 12 / 140])[:, None]
    lowest, highest = np.tile(opening, BATCH), np.tile(opening, BATCH)
    sums = np.empty((STEPS, 30))
    for step, (loss_rate, homes, short) in enumerate(levels):
        lost, earned, growth = loss_rate / 400, 0.2 * short / 400, homes / first_homes - 1
        losses = [each * lost * np.maximum(0.2, 1 - (n + 0.5) * growth) for n, each in enumerate(loans)]
        incomes = [each * ((1 + n / 10) / 400 + earned) for n, each in enumerate(loans)]
        costs = [30e6 + 0.1 * each for each in incomes]
        loans = [each * 1.0025 - loss for each, loss in zip(loans, losses, strict=True)]
        income, charges, assets = sum(incomes), sum(losses) + sum(costs), sum(loans)
        tax, dividend = 0.21 * np.maximum(0, income - charges), np.where(cet1 >= 0.1, 200e6, np.zeros(BATCH))
        capital = capital + income - charges - tax - dividend
        cet1, cover = capital / assets, capital / (assets + 40e9)
        buffer, minimum = buffer | (cet1 < 0.07), minimum | (cet1 < 0.045) | (cover < 0.03)
        stocks = (*loans, capital, assets, cet1, cover)
        for stock, low, high in zip(stocks, lowest, highest, strict=True):
            np.minimum(low, stock, out=low)
            np.maximum(high, stock, out=high)
        flows = (*losses, *incomes, *costs, income, charges, tax, dividend)
        sums[step] = [line.sum() for line in (*flows, *stocks, buffer, minimum)]
    return sums, lowest.sum(axis=1), highest.sum(axis=1)


def against_numpy(spec: Path) -> Iterator[Figure]:
    program, data, findings = open_inputs(shockspec.compile(spec), ())
    context, accounts = Context(program, data, Work(), findings), program.accounts["bank"]
    inputs, _ = prepare(program.runs["r"], ["m"], None, context)
    stress = stress_of(inputs.models[0], Scenario(name="still"), inputs, context)
    ledger = ledger_of(accounts, accounts.lines, stress, inputs, context)
    levels = draw_batch(stress.plan, Streams.of(("losses",), inputs), 0, BATCH, range(BATCH)).levels
    # What the path kernel does with a batch once it is drawn.
    drawn = double_precision(jax.device_put)(levels)
    roll = double_precision(partial(jax.jit(roll_batch, static_argnums=(0, 3)), ledger, drawn, BATCH, 0))

    def ours() -> list[np.ndarray]:
        return list(threads(lambda _: np.asarray(roll().tally.steps), range(BATCHES)))

    def theirs() -> list[np.ndarray]:
        return [with_numpy(levels, ledger.start[1])[0] for _ in range(BATCHES)]

    np.testing.assert_allclose(np.sort(ours()[0][:, 0]), np.sort(theirs()[0]), rtol=1e-9)
    own, numpy = best_times(ours, theirs)
    detail = f"{BATCHES * BATCH / own:,.0f} paths a second against {BATCHES * BATCH / numpy:,.0f}"
    yield Figure("accounts rolled a second, times NumPy", numpy / own, detail, at_least=2)


def scaling(spec: Path) -> Iterator[Figure]:
    run = partial(whole_command, spec, "--no-report", "--set")
    run("r.paths=210k")  # compiles the kernels
    small, large = run("r.paths=200k"), run("r.paths=2m")
    detail = f"{large[1]:.2f} GB in {large[0]:.1f} s, and {small[1]:.2f} GB in {small[0]:.1f} s"
    yield Figure(
        "peak memory of accounts on 2 m paths over 200,000", large[1] / small[1], detail, at_most=1.5
    )


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        spec = write_spec(Path(folder))
        yield from against_numpy(spec)
        yield from scaling(spec)
