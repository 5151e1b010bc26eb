"""What `describe` and `check --data` show of curves, and of the columns of tables by years."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from ...compiler.ir.expressions import TermColumn
from ...compiler.ir.references import parts
from ...dsl.diagnostics import Mistakes
from ..context import Context
from ..curves.loading import curve_of, pinned_curves
from ..results.tables import Cell, Tables, grid_table

_YEARS = np.arange(1, 151)


def described(names: Sequence[str], context: Context, mistakes: Mistakes) -> Tables:
    """The tables `curves` and `curve_summary`, if there are any curves."""
    rates, summary = {}, []
    for name in names:
        with mistakes.caught():
            rates[name] = 100 * curve_of(name, context).today(_YEARS.astype(float))
            summary.append(_summary(name, context))
    if not rates:
        return {}
    return {
        "curves": grid_table({"curve": list(rates), "years": _YEARS.tolist()}, rate=list(rates.values())),
        "curve_summary": pd.DataFrame(summary),
    }


def surveyed(context: Context, mistakes: Mistakes) -> Tables:
    """Reads every curve and every column of cash flows that the spec names."""
    program, flows = context.program, []
    for scenario in program.scenarios.values():
        with mistakes.caught():
            pinned_curves(scenario, program.curves, context)
    for column in dict.fromkeys(_flow_columns(context)):
        with mistakes.caught():
            years, amounts, _ = context.data.terms(column)
            flows.append((str(column), len(years), years[0], years[-1], amounts.sum()))
    schedules = pd.DataFrame(flows, columns=["column", "flows", "first", "last", "total"])
    return described(list(program.curves), context, mistakes) | ({"schedules": schedules} if flows else {})


def _flow_columns(context: Context) -> Iterator[TermColumn]:
    return (
        part for part in parts(tuple(context.program.portfolios.values())) if isinstance(part, TermColumn)
    )


def _summary(name: str, context: Context) -> dict[str, Cell]:
    curve = curve_of(name, context)
    far = curve.extrapolation
    return {
        "curve": name,
        "label": context.program.curves[name].label,
        "maturities": len(curve.maturities),
        "shortest": curve.maturities[0],
        "longest": curve.maturities[-1],
        **{f"rate_{years}": 100 * curve.today(np.array([years], float))[0] for years in (1, 10, 30)},
        "last_liquid": far.nodes[-1] if far else np.nan,
        "ultimate": 100 * far.ultimate if far else np.nan,
        "alpha": far.alpha if far else np.nan,
    }
