"""The losses that a report opens with: for each run, its largest at its highest confidence."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..formatting import cell_text, duration_text, number_text
from .parts import Subject


class Headline(NamedTuple):
    run: str
    measure: str
    amount: str
    currency: str
    details: list[str]


def worst_row(risk: pd.DataFrame) -> pd.Series:
    highest = risk[risk.confidence == risk.confidence.max()]
    return highest.iloc[np.argmax(np.nan_to_num(highest["var"].to_numpy(float), nan=np.inf))]


def headlines(subject: Subject) -> Iterator[Headline]:
    result, facts = subject.result, subject.facts
    currency = facts.get("currency") or ""
    if "risk" in result and len(result["risk"]):
        row = worst_row(result["risk"])
        over = f" over {duration_text(facts['horizon'], facts['frequency'])}" if "horizon" in facts else ""
        measure = f"VaR at {cell_text(row.confidence, 'confidence')}{over}"
        yield Headline(
            subject.spec.title,
            measure,
            _amount(row["var"]),
            currency,
            [f"Expected shortfall {_amount(row.es)}", *_case(subject, row)],
        )
    elif result.kind == "replay":
        when = (
            f"under {subject.scenario_title(subject.spec.scenario)}"
            if subject.spec.scenario
            else f"from {facts['start']} to {facts['end']}"
        )
        details = [f"Return {cell_text(facts['return'], 'return')} on {_amount(facts['value'])}"]
        yield Headline(
            subject.spec.title,
            f"{'Gain' if facts['pnl'] > 0 else 'Loss'} {when}",
            _amount(abs(facts["pnl"])),
            currency,
            details,
        )
    elif result.kind == "reverse":
        ways = result["scenarios"]
        detail = (
            f"{number_text(ways.distance.min(), 3)} standard deviations away"
            if len(ways)
            else "No path to it was found"
        )
        measure = f"Reverse stress over {duration_text(facts['horizon'], facts['frequency'])}"
        yield Headline(subject.spec.title, measure, _amount(facts["loss"]), currency, [detail])


def _case(subject: Subject, row: pd.Series) -> Iterator[str]:
    risk = subject.result["risk"]
    cases = int((risk.confidence == row.confidence).sum())
    largest = f"Largest of {cases}: " if cases > 1 else ""
    if "scenario" in row:
        yield f"{largest}{subject.scenario_title(row.scenario)}, model {row.model}"
    elif "method" in row:
        yield f"{largest}{row.method.replace('_', ' ')}"
    elif pd.notna(row.get("var_lower")):
        yield f"The statements allow a VaR of {_amount(row.var_lower)} to {_amount(row.var_upper)}"
    if (limit := getattr(subject.spec, "limit", None)) is not None:
        yield f"{'Within' if row['var'] <= limit else 'ABOVE'} the limit of {_amount(limit)}"


def _amount(value: float) -> str:
    return number_text(value, 3) if pd.notna(value) and np.isfinite(value) else "not finite"
