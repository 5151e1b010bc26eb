"""The `validate` kind: what the terminal and the report show first of it."""

from collections.abc import Iterator

from ..kinds import Kind, deferred
from ..results.results import Result
from ..results.summary import View, view_of
from .schemas import TABLES


def _views(result: Result) -> Iterator[View]:
    def view(title: str, name: str, columns: str) -> View:
        return view_of(title, result.get(name), TABLES[name], f"model {columns}")

    if "calibration" not in result:
        title = "Skill (a ratio below 1 beats the naive forecast)"
        yield view(title, "skill", "variable origins rmse ratio coverage")
    elif result["calibration"].origins.max() == 1:
        yield view("Where each outcome fell", "outcomes", "variable p5 p50 p95 actual pit")
        yield view("VaR and the loss that followed", "risk", "confidence var es loss exceeded")
    else:
        title = "Outcomes inside the 50% and 90% bands"
        yield view(title, "calibration", "variable role coverage_50 coverage_90 p_value crps")
        title = "Adverse levels and VaR that were passed"
        yield view(title, "exceedances", "variable confidence exceedances expected p_value")


VALIDATE = Kind(
    run=deferred("validation.run:run"),
    tables=TABLES,
    leading=("calibration", "exceedances", "skill"),
    caption=("{horizon} ahead", "{paths} paths from each origin", "portfolio {portfolio}", "in {currency}"),
    views=_views,
    charts=deferred("validation.charts:validate"),
)
