"""Words that the headlines of every kind share. They are for a reader who is no modeller."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .formatting import cell_text, duration_text, number_text, percent_text, short_label

_LONGEST_LABEL = 70


def gravest(table: pd.DataFrame, badness: pd.Series) -> pd.Series:
    """The first of the worst rows. A figure that is not a number is the worst of all."""
    return table.iloc[np.argmax(np.nan_to_num(badness.to_numpy(float), nan=np.inf))]


def worst_row(risk: pd.DataFrame) -> pd.Series:
    """The largest VaR at the highest confidence."""
    highest = risk[risk.confidence == risk.confidence.max()]
    return gravest(highest, highest["var"])


def in_quotes(label: str) -> str:
    return f"“{short_label(label, _LONGEST_LABEL)}”"


def rarity_text(confidence: float) -> str:
    """`1-in-200` for 99.5%."""
    return f"1-in-{float(f'{1 / (1 - confidence):.3g}'):,.12g}"


def amount_text(amount: float, facts: Mapping[str, Any]) -> str:
    """An amount to three digits, with the run's currency if it has one."""
    if not math.isfinite(amount):
        return "not finite"
    return f"{number_text(amount, 3)} {facts.get('currency') or ''}".rstrip()


def loss_text(loss: float, facts: Mapping[str, Any], value: float | None = None) -> str:
    """`a loss of 3.20 bn SEK (4.1% of its value)`. `value` is given only if a share of it means something."""
    if not math.isfinite(loss):
        return "a loss that is not finite"
    if loss == 0:
        return "no loss"
    share = f" ({percent_text(abs(loss) / value, 2)} of its value)" if value and abs(loss) <= value else ""
    return f"a {'loss' if loss > 0 else 'gain'} of {amount_text(abs(loss), facts)}{share}"


def loss_cell(loss: float) -> str | None:
    """For a column of losses, in which a minus sign would be misread."""
    return amount_text(loss, {}) if not loss < 0 else f"gain {amount_text(-loss, {})}"


def rare_loss(row: pd.Series, facts: Mapping[str, Any], value: float | None = None) -> str:
    """A row of a table `risk` in words: `the 1-in-200 outcome over 12 months (VaR at 99.5%) is a loss of …`."""
    over = f" over {duration_text(facts['horizon'], facts['frequency'])}" if "horizon" in facts else ""
    measure = (
        f"{rarity_text(row.confidence)} outcome{over} (VaR at {cell_text(row.confidence, 'confidence')})"
    )
    return f"the {measure} is {loss_text(row['var'], facts, value)}"


def sentence(words: str) -> str:
    return f"{words[:1].upper()}{words[1:]}."
