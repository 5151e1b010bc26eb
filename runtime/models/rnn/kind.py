"""The `rnn` kind: its tables, and what the terminal and the report show of them."""

from collections.abc import Iterator

from ...kinds import deferred
from ...results.results import Result
from ...results.schema import Column, standard_error, summary, table
from ...results.sections import Part, Subject
from ...results.summary import View, view_of
from ..kind import (
    DRIVER,
    EXPECTED,
    FIT_COLUMNS,
    SHARED_FACTS,
    SHARED_TABLES,
    TARGET,
    ModelKind,
    run_model,
    sign_views,
)

TABLES = {
    "summary": summary(
        "The sample and the settings of the fit.",
        **SHARED_FACTS,
        networks=Column("count", "Networks in use, over all targets."),
        failed=Column("count", "Networks that failed to train, and are left out."),
        trainer=Column("text", "The optimiser."),
        regularisation=Column("option", "The weight decay, as the spec states it."),
        folds=Column("count", "Blocks of periods that cross-validation holds out in turn."),
        seed=Column("count", "The seed of the first weights."),
        lags=Column("count", "Lags of the targets."),
    ),
    "architecture": table(
        "The size of each target's networks, and what they read.",
        "target",
        target=TARGET,
        inputs=Column("count", "Inputs of each network."),
        hidden=Column("count", "Hidden units of each network."),
        weights=Column("count", "Weights of each network, with its biases."),
        members=Column("count", "Networks in the ensemble, without those that failed."),
        decay=Column("number", "The median of the members' weight decays."),
        terms=Column("text", "The inputs, such as `gdp, hpi[-1]`."),
        bypass=Column("count", "Terms of the bypass: the inputs, and further lags."),
        share=Column("number", "How much of the hidden units' effect is kept; at 0 the target is linear."),
    ),
    "training": table(
        "How the training of each network ended.",
        "target member",
        target=TARGET,
        member=Column("count", "The network's number, from 1."),
        decay=Column("number", "Its weight decay."),
        iterations=Column("count", "Iterations of the optimiser."),
        sse=Column("number", "Half the sum of squared errors, in standardised units."),
        stop=Column("text", "`threshold`, `converged`, `mu`, `max_iterations`, `failed` or `linear`."),
    ),
    "held_out": table(
        "One-step errors on blocks of periods that the networks were not trained on.",
        "target",
        target=TARGET,
        rmse=Column("transformed", "The root mean squared error."),
        ratio=Column("number", "`rmse` over the target's standard deviation; below 1 shows skill."),
        training_rmse=Column("transformed", "The same as `rmse`, on the periods of training."),
        autocorrelation=Column("number", "Of the errors, from one period to the next."),
        slope=Column("number", "Of the target on its predictions; above 1, they move too little."),
        training_slope=Column("number", "The same as `slope`, on the periods of training."),
        slope_std_error=standard_error("slope", "number", simulated=False),
    ),
    "fit": table(
        "The ensemble's fit to each period of the sample.",
        "target period",
        **FIT_COLUMNS,
        held_out_residual=Column("transformed", "The residual of networks that did not see the period."),
    ),
    "requirements": table(
        "The check of each `require` line, over states of the sample, steps and sizes of move.",
        "target driver expected",
        target=TARGET,
        driver=DRIVER,
        expected=EXPECTED,
        lowest=Column("transformed", "The least response, per standard deviation of the driver."),
        highest=Column("transformed", "The greatest response."),
        holds=Column("flag", "Whether every response has the required sign."),
        margin=Column(
            "number", "How far the driver was made to outweigh the feeds: 0 is not at all, and 1 cuts them."
        ),
    ),
    **SHARED_TABLES,
}


def _views(result: Result) -> Iterator[View]:
    yield view_of("Held-out errors", result["held_out"], TABLES["held_out"], "target rmse ratio")
    yield from sign_views(result)


def _charts(subject: Subject) -> Iterator[Part]:
    from ..charts import dynamic_model

    networks, columns = subject.result["architecture"], "target inputs hidden weights members decay"
    return dynamic_model(subject, view_of("Networks", networks, TABLES["architecture"], columns))


RNN = ModelKind(
    run=run_model,
    estimate=deferred("models.rnn.estimation:estimate"),
    restore=deferred("models.rnn.fitted:FittedRnn"),
    tables=TABLES,
    leading=("summary",),
    caption=("{frequency}", "sample {sample}", "{networks} networks", "{failed} failed"),
    views=_views,
    charts=_charts,
)
