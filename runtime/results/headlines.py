"""The headline of any run that has a table of VaR and ES: its largest loss at its highest confidence."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from .formatting import cell_text, duration_text, number_text
from .sections import Headline, Subject


def worst_row(risk: pd.DataFrame) -> pd.Series:
    highest = risk[risk.confidence == risk.confidence.max()]
    return highest.iloc[np.argmax(np.nan_to_num(highest["var"].to_numpy(float), nan=np.inf))]


def risk_headline(
    subject: Subject, describe: Callable[[pd.Series], str | None], limit: float | None = None
) -> Headline | None:
    """`describe` says what the worst row of `risk` is about, such as its scenario."""
    risk, facts = subject.result.get("risk"), subject.facts
    if risk is None or risk.empty:
        return None
    row = worst_row(risk)
    details = [f"Expected shortfall {amount_text(row.es)}"]
    if which := ", ".join(filter(None, (row.get("portfolio"), describe(row)))):
        rivals = int((risk.confidence == row.confidence).sum())
        details.append(f"Largest of {rivals}: {which}" if rivals > 1 else which)
    if limit is not None:
        details.append(f"{'Within' if row['var'] <= limit else 'ABOVE'} the limit of {amount_text(limit)}")
    over = f" over {duration_text(facts['horizon'], facts['frequency'])}" if "horizon" in facts else ""
    return Headline(f"VaR at {cell_text(row.confidence, 'confidence')}{over}", row["var"], details)


def amount_text(value: float) -> str:
    return number_text(value, 3) if pd.notna(value) and np.isfinite(value) else "not finite"
