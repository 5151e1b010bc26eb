"""Whether outcomes fell where the simulations said that they would, over all origins."""

from collections.abc import Iterator

import pandas as pd

from ...compiler.ir.simulation import Validate
from ...dsl.diagnostics import Diagnostic, listed
from ..results.tables import Tables
from .forecasts import BAND
from .schemas import TABLES
from .scores import chance_of_as_many
from .simulated import Scored
from .skill import ENOUGH_HORIZONS, too_few

_SUBJECT = ["model", "variable", "role"]
_FALSE_ALARMS = 0.05  # of runs, however many figures they test


def calibration_tables(scored: list[Scored], separate: float) -> Tables:
    outcomes = _by_subject(pd.DataFrame([row for each in scored for row in each.outcomes]))
    extremes = _by_subject(pd.DataFrame([row for each in scored for row in each.extremes]))
    tables = {
        "calibration": _calibration(outcomes, separate),
        "exceedances": _exceedances(extremes, separate),
    }
    for rows, of_variables, of_portfolio in ((outcomes, "outcomes", "pnl"), (extremes, "extremes", "risk")):
        valued = rows.role == "portfolio"
        for name, own in ((of_variables, rows[~valued]), (of_portfolio, rows[valued])):
            if len(own):
                tables[name] = own[list(TABLES[name].columns)].reset_index(drop=True)
    return tables


def _by_subject(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.iloc[rows.groupby(_SUBJECT, sort=False).ngroup().argsort(kind="stable")]


def _calibration(outcomes: pd.DataFrame, separate: float) -> pd.DataFrame:
    rows = []
    for subject, own in outcomes.groupby(_SUBJECT, sort=False):
        inside = own.actual.between(own.p5, own.p95)
        figures = {
            "origins": len(own),
            "coverage_50": own.actual.between(own.p25, own.p75).mean(),
            "coverage_90": inside.mean(),
            "p_value": chance_of_as_many((~inside).sum(), len(own), separate, 1 - BAND),
            "mean_pit": own.pit.mean(),
            "crps": own.crps.mean(),
        }
        rows.append(dict(zip(_SUBJECT, subject, strict=True)) | figures)
    return pd.DataFrame(rows)


def _exceedances(extremes: pd.DataFrame, separate: float) -> pd.DataFrame:
    by_level = extremes.groupby([*_SUBJECT, "confidence"], sort=False).exceeded
    table = by_level.agg(origins="size", exceedances="sum").reset_index()
    return table.assign(
        expected=table.origins * (1 - table.confidence),
        p_value=[
            chance_of_as_many(row.exceedances, row.origins, separate, 1 - row.confidence)
            for row in table.itertuples()
        ],
    )


def calibration_findings(spec: Validate, tables: Tables, separate: float) -> Iterator[Diagnostic]:
    if separate < ENOUGH_HORIZONS:
        yield too_few(spec, f"the test of `{spec.name}`", int(separate))
        return
    yield from _too_narrow(spec, pd.concat([tables["calibration"], tables["exceedances"]], ignore_index=True))
    yield from _too_wide(spec, tables, separate)


def _significant(tests: pd.DataFrame) -> pd.DataFrame:
    """The clearest first, by Bonferroni's rule. A driver has the same paths under every model, and counts once."""
    tests = tests.assign(model=tests.model.where(tests.role != "driver", ""))
    tests = tests.drop_duplicates([name for name in (*_SUBJECT, "confidence") if name in tests])
    # The portfolio has half of the allowance, so that many variables do not hide its misses.
    families = tests.groupby(tests.role == "portfolio").p_value
    allowance = _FALSE_ALARMS / max(families.ngroups, 1) / families.transform("size")
    return tests[tests.p_value < allowance].sort_values("p_value", kind="stable")


def _too_narrow(spec: Validate, tests: pd.DataFrame) -> Iterator[Diagnostic]:
    if (failed := _significant(tests)).empty:
        return
    # The portfolio sets capital, so it is told first.
    told = failed.iloc[(failed.role == "portfolio").argmax()]
    message = f"the simulation understates risk: {_miss(told)}"
    if others := [name for name in failed.variable.unique() if name != told.variable]:
        message += f"; it is also too narrow for {listed(others)}"
    if spec.dynamics == "independent" or spec.coefficients == "fixed":
        hint = "`dynamics = var` and `coefficients = drawn`, the defaults of version 2, allow for more"
    elif (failed.role == "driver").any():
        hint = "the drivers moved further than their history foretold; cover such moves with a scenario"
    else:
        hint = "try `residuals = student`, more lags or a longer sample, or cover such moves with a scenario"
    yield Diagnostic("W0558", message, spec.span, hint)


def _miss(test: pd.Series) -> str:
    under = f" under `{test.model}`" if test.model else ""
    valued = test.role == "portfolio"
    if pd.isna(test.confidence):
        subject = f"the P&L of `{test.variable}`" if valued else f"`{test.variable}`"
        inside = round(test.coverage_90 * test.origins)
        return f"{subject} stayed in its {BAND:.0%} band{under} from only {inside} of {test.origins} origins"
    level = f"{test.confidence * 100:g}%"
    event = f"lost more than its {level} VaR" if valued else f"passed its {level} level"
    return (
        f"`{test.variable}` {event}{under} from {test.exceedances:.0f} of {test.origins} origins, "
        f"where {test.expected:.2g} would be expected"
    )


def _too_wide(spec: Validate, tables: Tables, separate: float) -> Iterator[Diagnostic]:
    """Not for what also had too many misses, nor for what sat on the edge of its band, as a rate does on a floor."""
    tests, exceedances = tables["calibration"], tables["exceedances"]
    on_edge = tables["outcomes"].query("actual == p25 or actual == p75").variable
    missed = exceedances.variable[exceedances.p_value < _FALSE_ALARMS]
    tests = tests[~tests.variable.isin([*on_edge, *missed]) & (tests.coverage_90 >= BAND) & (tests.crps > 0)]
    chances = [
        chance_of_as_many(row.coverage_50 * row.origins, row.origins, separate, 0.5)
        for row in tests.itertuples()
    ]
    # Twice the chance, since a band that held too few would have been as much of a surprise.
    if len(failed := _significant(tests.assign(p_value=2 * pd.Series(chances, tests.index, float)))):
        shares = failed.drop_duplicates("variable")
        each = ", ".join(f"`{row.variable}` ({row.coverage_50:.0%})" for row in shares.itertuples())
        message = f"the simulated ranges are wider than history needed: the 50% band held too many outcomes of {each}"
        yield Diagnostic(
            "N0559", message, spec.span, "look for a turbulent period in the sample or the window"
        )
