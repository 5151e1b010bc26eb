"""Each scenario's medians, as a file that `follow` reads."""

import pandas as pd

from ..data.series.scenario_paths import level_heading
from ..results.results import Results
from ..results.schema import UNDECLARED
from .csv_files import to_csv
from .file_names import file_names


def median_files(results: Results) -> dict[str, bytes]:
    """A file for each model and scenario of the runs that have a table `medians`."""
    tables = {
        f"{name}.{model}.{scenario}": _by_period(own)
        for name, result in results.items()
        if "medians" in result
        for (model, scenario), own in result["medians"].groupby(["model", "scenario"], sort=False)
    }
    return {
        f"medians/{stem}.csv": to_csv(tables[name], UNDECLARED) for name, stem in file_names(tables).items()
    }


def _by_period(medians: pd.DataFrame) -> pd.DataFrame:
    wide = medians.pivot(index="period", columns="variable", values="value")
    return wide[medians.variable.unique()].rename(columns=level_heading).reset_index()
