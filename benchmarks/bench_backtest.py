"""An 18-year backtest of GARCH-filtered VaR on simulated prices, beside the same with the `arch` package."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from arch import arch_model

import shockspec

from .harness import Figure, best_times, seconds

VALUES = np.array([50, 10, 20, 15, 5]) * 1e6
WINDOW, DAYS, REFIT = 1_000, 18 * 252, 20


def write_prices(folder: Path) -> None:
    """Correlated Student noise, with volatility that clusters and rises after a fall."""
    noise = np.random.default_rng(0).standard_t(7, (WINDOW + DAYS + 1, len(VALUES) + 1)) * np.sqrt(5 / 7)
    returns, variances = 0.6 * noise[:, :1] + 0.8 * noise[:, 1:], np.ones(len(VALUES))
    for moves in returns:
        moves *= np.sqrt(variances)
        variances = 0.02 + np.where(moves < 0, 0.16, 0.02) * moves**2 + 0.89 * variances
    days = pd.bdate_range("2004-01-01", periods=len(returns), name="date")
    prices = pd.DataFrame(100 * np.cumprod(1 + returns / 100, axis=0), days).add_prefix("f")
    prices.to_csv(folder / "prices.csv")
    positions = "\n".join(f"position p{k} {{ value = {v}; price = d.f{k} }}" for k, v in enumerate(VALUES))
    (folder / "record.shock").write_text(f"""shockspec 2
        data d {{ file = "prices.csv" }}
        portfolio fund {{ {positions} }}
        run record: backtest {{ portfolio = fund; period = {days[WINDOW + 1]:%F}..{days[-1]:%F} }}
    """)


def ours(folder: Path, kind: str) -> np.ndarray:
    results = shockspec.run(folder / "record.shock", overrides={"record.volatility": kind})
    return np.asarray(results["record"]["days"]["var"])


def deviations(returns: np.ndarray) -> np.ndarray:
    """Fitted on the first window, and run through all the returns by `arch`'s compiled recursion."""
    scaled = returns / returns[:WINDOW].std()
    model = arch_model(scaled, mean="Zero", p=1, o=1, q=1, rescale=False)
    fitted, process = model.fit(last_obs=WINDOW, disp="off"), model.volatility
    process.start, process.stop = 0, len(scaled)
    bounds, variances = process.variance_bounds(scaled), np.empty(len(scaled))
    process.compute_variance(fitted.params.to_numpy(), scaled, variances, process.backcast(scaled), bounds)
    return np.sqrt(variances)


def with_arch(folder: Path, kind: str) -> np.ndarray:
    pnl = pd.read_csv(folder / "prices.csv", index_col=0).pct_change().to_numpy()[1:].T * VALUES[:, None]
    series, var = pnl if kind == "garch" else pnl.sum(axis=0, keepdims=True), []
    for start in range(0, DAYS, REFIT):
        returns = series[:, start : start + WINDOW + REFIT]
        scales = np.array([deviations(each) for each in returns])
        for day in range(WINDOW, returns.shape[1]):
            losses = -scales[:, day] @ (returns / scales)[:, day - WINDOW : day]
            var.append(np.partition(losses, WINDOW - 11)[WINDOW - 11])
    return np.array(var)


def compared(folder: Path, kind: str) -> Figure:
    found = {}
    first = seconds(lambda: found.update(ours=ours(folder, kind)))
    [again] = best_times(partial(ours, folder, kind), repeats=3)
    peer = seconds(lambda: found.update(peer=with_arch(folder, kind)))
    apart = np.quantile(np.abs(found["ours"] / found["peer"] - 1), 0.99)
    if apart > 0.01:
        raise AssertionError(f"VaR differs from that with arch by {apart:.1%}")
    detail = (
        f"{again:.2f} s ({first:.2f} s the first time) against {peer:.1f} s; 99% of days within {apart:.1e}"
    )
    return Figure(f"18 years of `{kind}`, times as fast as with arch", peer / again, detail, at_least=10)


def measure() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as name:
        write_prices(Path(name))
        yield from (compared(Path(name), kind) for kind in ("garch", "portfolio_garch"))
