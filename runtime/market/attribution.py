"""Why one portfolio did better than another, class by class (Brinson and Fachler)."""

from collections.abc import Collection

import pandas as pd


def attribute(
    own: pd.DataFrame, other: pd.DataFrame, overlays: Collection[str] = (), *, separate: bool = True
) -> pd.DataFrame:
    """Effects that sum to the difference in return.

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

    unweighted = cp.where(p["return"].isna(), 0.0) - cb.where(b["return"].isna(), 0.0)
    selection, interaction = wb * (rp - rb) + unweighted, (wp - wb) * (rp - rb)
    effects = pd.DataFrame(
        {
            "allocation": (wp - wb) * (rb - benchmark),
            "selection": selection if separate else selection + interaction,
            "interaction": interaction if separate else 0.0,
        }
    )
    effects[~inside] = 0.0
    # Value tied up in an overlay could have earned the benchmark's return.
    effects["overlay"] = (cp - cb - (wp - wb) * benchmark).where(~inside, 0.0)
    effects["total"] = effects.sum(axis=1)
    sides = {"weight": wp, "versus_weight": wb, "return": p["return"], "versus_return": b["return"]}
    return (effects + 0.0).assign(**sides).reset_index()  # adding zero turns -0.0 into 0.0
