"""The difference between two portfolios' returns, split by class after Brinson and Fachler."""

from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

_EFFECTS = ["allocation", "selection", "interaction", "overlay", "total"]


def attribute(
    own: pd.DataFrame, other: pd.DataFrame, overlays: Collection[str] = (), *, separate: bool = True
) -> pd.DataFrame:
    """Brinson and Fachler's effects by class, which sum to the difference in return.

    Each side has a row for each `class`, with its `weight`, `return` and `contribution`. A class with no net
    value has no return, so its contribution counts as selection.
    """
    classes = pd.Index(dict.fromkeys([*own["class"], *other["class"]]), name="class")
    p, b = (side.set_index("class").reindex(classes) for side in (own, other))
    wp, wb = (side["weight"].where(side["return"].notna(), 0.0) for side in (p, b))
    rp, rb = p["return"].fillna(b["return"]).fillna(0.0), b["return"].fillna(p["return"]).fillna(0.0)
    cp, cb = p["contribution"].fillna(0.0), b["contribution"].fillna(0.0)
    inside = ~classes.isin(overlays)
    invested = wb[inside].sum()
    benchmark = cb[inside].sum() / invested if abs(invested) > 1e-9 else 0.0

    # Value tied up in an overlay, or gained so far by a class that had none, could have earned the benchmark's return.
    excess_p, excess_b = (c - side["weight"].fillna(0.0) * benchmark for c, side in ((cp, p), (cb, b)))
    unweighted = excess_p.where(p["return"].isna(), 0.0) - excess_b.where(b["return"].isna(), 0.0)
    selection, interaction = wb * (rp - rb) + unweighted, (wp - wb) * (rp - rb)
    effects = pd.DataFrame(
        {
            "allocation": (wp - wb) * (rb - benchmark),
            "selection": selection if separate else selection + interaction,
            "interaction": interaction if separate else 0.0,
        }
    )
    effects[~inside] = 0.0
    effects["overlay"] = (excess_p - excess_b).where(~inside, 0.0)
    effects["total"] = effects.sum(axis=1)
    sides = {"weight": wp, "versus_weight": wb, "return": p["return"], "versus_return": b["return"]}
    return (effects + 0.0).assign(**sides).reset_index()  # adding zero turns -0.0 into 0.0


def linked(
    stretches: Sequence[pd.DataFrame], own: Sequence[float], other: Sequence[float], lengths: Sequence[int]
) -> pd.DataFrame:
    """The attributions of stretches in a row, as one whose effects sum to the difference in compound return.

    By GRAP's rule, an effect grows with the portfolio's returns before it and with the benchmark's after it.
    Weights are averaged over the stretches' `lengths`, and returns are compounded.
    """
    before = np.cumprod([1, *np.add(1, own[:-1])])
    after = np.cumprod([1, *np.add(1, other[:0:-1])])[::-1]
    table = stretches[0].copy()
    for columns, factors in (
        (_EFFECTS, before * after),
        (["weight", "versus_weight"], np.divide(lengths, sum(lengths))),
    ):
        table[columns] = np.tensordot(factors, [each[columns] for each in stretches], 1)
    for column in ("return", "versus_return"):
        table[column] = (
            pd.concat([1 + each[column] for each in stretches], axis=1).prod(axis=1, min_count=1) - 1
        )
    return table
