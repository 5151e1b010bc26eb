"""The `rnn` kind: what the terminal and the report show of it."""

from collections.abc import Iterator

from ...kinds import deferred
from ...results.results import Result
from ...results.sections import Part, Subject
from ...results.summary import View, view_of
from ..kind import ModelKind, run_model, sign_views
from . import schemas


def _views(result: Result) -> Iterator[View]:
    yield view_of("Held-out errors", result["held_out"], schemas.RNN["held_out"], "target rmse ratio")
    yield from sign_views(result)


def _charts(subject: Subject) -> Iterator[Part]:
    from ..charts import dynamic_model

    networks, columns = subject.result["architecture"], "target inputs hidden weights members decay"
    return dynamic_model(subject, view_of("Networks", networks, schemas.RNN["architecture"], columns))


RNN = ModelKind(
    run=run_model,
    estimate=deferred("models.rnn.estimation:estimate"),
    restore=deferred("models.rnn.fitted:FittedRnn"),
    tables=schemas.RNN,
    leading=("summary",),
    caption=("{frequency}", "sample {sample}", "{networks} networks", "{failed} failed"),
    views=_views,
    charts=_charts,
)
