"""Replay and historical VaR of a large portfolio, beside the time that pandas takes to read its prices."""

import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import shockspec
from shockspec.runtime.context import Context
from shockspec.runtime.execution.work import Work
from shockspec.runtime.market import replay, var
from shockspec.runtime.portfolio.valuation import Book
from shockspec.workflow.inputs import open_inputs

from .harness import Figure, best_times, whole_command

POSITIONS, FACTORS, DAYS = 10_000, 2_000, 2_500
CURRENCIES, RATES, YOUNG = 20, 200, 100  # among the factors; the young were listed part of the way through


def write_prices(folder: Path) -> pd.DatetimeIndex:
    random, days = np.random.default_rng(0), pd.bdate_range("2010-01-04", periods=DAYS, name="date")
    returns = random.normal(0, 0.01, (DAYS, 1)) + random.normal(0, 0.01, (DAYS, FACTORS))
    levels = 100 * np.cumprod(1 + returns, axis=0)
    levels[:, 1 : 1 + RATES] = 3 + returns[:, 1 : 1 + RATES].cumsum(axis=0)
    levels[: DAYS // 3, -YOUNG:] = np.nan
    prices = pd.DataFrame(levels, days, [f"f{k}" for k in range(FACTORS)])
    prices.round(4).to_csv(folder / "prices.csv")
    return days


def write_spec(folder: Path, days: pd.DatetimeIndex, count: int) -> Path:
    """Shares and bonds on every factor, a third of them foreign and a tenth of them short."""
    rows, first_share = [], 1 + RATES + CURRENCIES
    for k, value in enumerate(np.random.default_rng(1).uniform(-1e6, 9e6, count).round()):
        row = {"position": f"p{k}", "value": value}
        if k % 5 == 0:
            row |= {
                "class": "Bonds",
                "yield": f"prices.f{1 + k // 5 % RATES}",
                "duration": 5,
                "convexity": 40,
            }
        else:
            share = first_share + (k - k // 5) % (FACTORS - first_share)
            row |= {"class": "Equity", "price": f"prices.f{share}"}
        if k % 3 == 0:
            row |= {"fx": f"prices.f{1 + RATES + k % CURRENCIES}", "hedged": 0.5}
        rows.append(row)
    pd.DataFrame(rows).to_csv(folder / f"positions{count}.csv", index=False)
    path = folder / f"fund{count}.shock"
    path.write_text(f"""shockspec 1
        data prices {{ file = "prices.csv" }}
        portfolio fund {{ file = "positions{count}.csv"; class "Equity" {{ proxy = prices.f0 }} }}
        run stress: replay {{ portfolio = fund; period = {days[0]:%Y-%m-%d}..{days[-1]:%Y-%m-%d} }}
        run risk: var {{ portfolio = fund; methods = historical; window = {DAYS - 1} }}
    """)
    return path


def loaded(spec: Path) -> Callable[[], None]:
    """Both runs, with the files read beforehand. Each call starts from a fresh context."""
    program, store, _ = open_inputs(shockspec.compile(spec), [])
    for factor in Book.of(program.portfolios["fund"].positions).factors:
        store.series(factor)

    def both() -> None:
        context = Context(program, store, Work(), lambda _: None)
        replay.run(program.runs["stress"], context)
        var.run(program.runs["risk"], context)

    return both


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        days = write_prices(folder)
        spec, larger = (write_spec(folder, days, count) for count in (POSITIONS, 4 * POSITIONS))
        peak = whole_command(spec)[1]
        reading, ours, fourfold, whole = best_times(
            lambda: pd.read_csv(folder / "prices.csv"),
            loaded(spec),
            loaded(larger),
            lambda: shockspec.run(spec),
        )
    size = f"{POSITIONS:,} positions, {FACTORS:,} factors, {DAYS:,} days"
    detail = f"{size}: {ours:.2f} s against {reading:.2f} s"
    yield Figure("replay and historical VaR, over pandas.read_csv", ours / reading, detail, at_most=3)
    yield Figure(
        "the same with both files loaded, over pandas.read_csv", whole / reading, f"{whole:.2f} s", at_most=6
    )
    yield Figure(
        "time for four times the positions, as a ratio", fourfold / ours, f"{fourfold:.2f} s", at_most=4.4
    )
    yield Figure("peak memory of the whole command, in GB", peak, at_most=2)
