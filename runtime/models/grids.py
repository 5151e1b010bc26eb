"""Arrays with named axes, as tidy tables."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


def grid_table(axes: Mapping[str, Sequence[object]], **columns: ArrayLike) -> pd.DataFrame:
    """A row for each combination of labels. Every column broadcasts to the shape of `axes`."""
    shape = tuple(map(len, axes.values()))
    places = np.indices(shape).reshape(len(shape), -1)
    labels = {name: np.asarray(axes[name])[place] for name, place in zip(axes, places, strict=True)}
    cells = {name: np.broadcast_to(column, shape).flatten() for name, column in columns.items()}
    return pd.DataFrame(labels | cells)
