"""The `varx` kind: its tables, and what the terminal and the report show of them."""

from collections.abc import Iterator

from ...kinds import deferred
from ...results.results import Result
from ...results.schema import Column, standard_error, summary, table
from ...results.sections import Part, Subject
from ...results.summary import View, view_of
from ..kind import FIT_COLUMNS, SHARED_FACTS, SHARED_TABLES, STEP, TARGET, ModelKind, run_model, sign_views

TABLES = {
    "summary": summary(
        "The sample, the settings and the stability of the fit.",
        **SHARED_FACTS,
        lags=Column("count", "Lags of the targets."),
        driver_lags=Column("count", "Lags of the drivers."),
        regressors=Column("count", "Coefficients in each equation, with the constant."),
        shrinkage=Column("number", "The strength of the prior."),
        effective_regressors=Column(
            "number", "The coefficients that the data, and not the prior, determine."
        ),
        spectral_radius=Column("number", "The largest root of the companion matrix."),
        stable=Column("flag", "Whether that radius is below 1, so that shocks die out."),
        sign_distance=Column("number", "How far `require` moved the coefficients, in standard errors."),
    ),
    "coefficients": table(
        "The coefficients of each equation.",
        "target term",
        target=TARGET,
        term=Column("text", "Such as `const`, `gdp` or `hpi[-1]`."),
        estimate=Column("number", "The coefficient."),
        std_error=standard_error("estimate", "number", simulated=False),
        unconstrained=Column("number", "The coefficient before `require`, if the model has one."),
    ),
    "equations": table(
        "The fit of each equation.",
        "target",
        target=TARGET,
        r_squared=Column("number", "The share of the target's variance that is explained."),
        sigma=Column("transformed", "The standard deviation of the residual."),
    ),
    "lag_selection": table(
        "Every lag order up to the longest, on one common sample.",
        "lags",
        lags=Column("count", "The order."),
        aic=Column("number", "Akaike's criterion; lower is better."),
        bic=Column("number", "Schwarz's criterion; lower is better."),
        chosen=Column("flag", "Whether the model has this order."),
    ),
    "residual_tests": table(
        "Tests of whether the residuals are independent and normal.",
        "target test",
        target=TARGET,
        test=Column("text", "`ljung_box`, `jarque_bera` or `arch`."),
        statistic=Column("number", "The test's statistic."),
        degrees=Column("count", "Its degrees of freedom."),
        p_value=Column("number", "Below 0.01, the test rejects."),
    ),
    "impulses": table(
        "Responses to a residual of one standard deviation, with the other residuals moving as they are correlated.",
        "target shock step",
        target=TARGET,
        shock=Column("text", "The target whose residual moves."),
        step=STEP,
        response=Column("transformed", "Summed over the steps so far if the target is differenced."),
    ),
    "fit": table(
        "The fit to each period of the sample.",
        "target period",
        **FIT_COLUMNS,
        weight=Column(
            "number", "How much the period counts in a fit that allows for outliers; 1 on average."
        ),
    ),
    **SHARED_TABLES,
}


def _views(result: Result) -> Iterator[View]:
    yield view_of("Fit", result["equations"], TABLES["equations"], "target r_squared sigma")
    yield from sign_views(result)


def _charts(subject: Subject) -> Iterator[Part]:
    from ..charts import dynamic_model

    tests, schema = subject.result["residual_tests"], TABLES["residual_tests"]
    return dynamic_model(subject, view_of("Residual tests", tests, schema, "target test statistic p_value"))


VARX = ModelKind(
    run=run_model,
    estimate=deferred("models.varx.estimation:estimate"),
    restore=deferred("models.varx.fitted:restore"),
    tables=TABLES,
    leading=("summary",),
    caption=("{frequency}", "sample {sample}", "lags {lags}", "spectral radius {spectral_radius}"),
    views=_views,
    charts=_charts,
)
