"""The `joint` kind: its tables, and what the terminal and the report show of them."""

from collections.abc import Iterator

from ...kinds import deferred
from ...results.results import Result
from ...results.schema import Column, summary, table
from ...results.sections import Part, Subject
from ...results.summary import View, view_of
from ..kind import SHARED_FACTS, SHARED_TABLES, TARGET, AssembledKind, run_model

_MOST_SHOWN = 10  # correlations

TABLES = {
    "summary": summary(
        "The parts, and the periods that they share.",
        sample=Column("period", "The periods that every part was fitted to."),
        **{name: SHARED_FACTS[name] for name in ("frequency", "rows", "targets")},
        drivers=Column("text", "The drivers that no part explains."),
        parts=Column("text", "The models that are projected together."),
        observations=Column("count", "Periods in which every part has a residual."),
    ),
    "parts": table(
        "The models that are projected together.",
        "part",
        part=Column("text", "The model's name."),
        kind=Column("text", "`varx` or `rnn`."),
        **{name: SHARED_FACTS[name] for name in ("sample", "residuals", "targets")},
        links=Column("text", "Its drivers that are targets of other parts."),
    ),
    "correlations": table(
        "How the residuals of different parts move together.",
        "target other",
        target=TARGET,
        other=Column("text", "A target of a later part."),
        correlation=Column("number", "Of their residuals, over the periods that all parts share."),
    ),
    "responses": SHARED_TABLES["responses"],
}


def _views(result: Result) -> Iterator[View]:
    yield view_of("Parts", result["parts"], TABLES["parts"], "part kind sample targets links")
    if len(pairs := result["correlations"]):
        strongest = pairs.sort_values("correlation", key=abs, ascending=False).head(_MOST_SHOWN)
        title = f"{'Strongest correlations' if len(pairs) > _MOST_SHOWN else 'Correlations'} of residuals"
        yield view_of(title, strongest, TABLES["correlations"], "target other correlation")


def _charts(subject: Subject) -> Iterator[Part]:
    from ..charts import dynamic_model

    return dynamic_model(subject, View("", []))


JOINT = AssembledKind(
    run=run_model,
    assemble=deferred("models.joint.model:assemble"),
    tables=TABLES,
    leading=("summary", "correlations"),
    caption=("{frequency}", "shared sample {sample}"),
    views=_views,
    charts=_charts,
)
