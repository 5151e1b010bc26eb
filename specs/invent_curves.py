"""Writes `data/invented_curves.csv` and `data/invented_cashflows.csv`. Every number in them is invented."""

import math
from pathlib import Path

DATA = Path(__file__).parent / "data"


def curves() -> list[str]:
    """Zero rates in percent: a smooth rising curve, and two stresses that fade with maturity."""
    lines = ["maturity,today,up,down"]
    for label, years in [("3M", 0.25), ("6M", 0.5), *((f"{n}Y", n) for n in (*range(1, 11), 12, 15, 20))]:
        rate, stress = 3.4 - 1.2 * math.exp(-years / 4), 1 + 0.8 * math.exp(-years / 8)
        lines.append(f"{label},{rate:.3f},{rate + stress:.3f},{rate - stress:.3f}")
    return lines


def cashflows() -> list[str]:
    """In millions: pensions that run off, a ladder of government bonds, and a corporate bond."""
    lines = ["year,pensions,government,corporate"]
    for year in range(1, 61):
        pensions = 50 * math.exp(-((year / 28) ** 2))
        government = sum(4.5 * (year <= due) + 150 * (year == due) for due in (5, 10, 20, 30))
        corporate = 13.5 * (year <= 7) + 300 * (year == 7)
        lines.append(f"{year},{pensions:.2f},{government:g},{corporate:g}")
    return lines


if __name__ == "__main__":
    for name, lines in (("curves", curves()), ("cashflows", cashflows())):
        (DATA / f"invented_{name}.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
