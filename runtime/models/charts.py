"""The report's section on a model: a card of its assumptions, and its responses to drivers."""

from collections.abc import Iterator

from ..charts.bars import bars
from ..kinds import schema_of
from ..results.labels import Labels, heading
from ..results.sections import Chart, Part, Subject
from ..results.summary import View, fact_texts
from ..results.tables import Cell

_MOST_CHARTS = 24


def dynamic_model(subject: Subject, diagnostics: View) -> Iterator[Part]:
    """The section on a model that projects targets, with its kind's own table of diagnostics."""
    yield model_card(subject)
    targets = subject.spec.targets[:_MOST_CHARTS] if subject.spec.drivers else ()
    charts = [_responses(subject, target) for target in targets]
    yield Part(tables=[diagnostics], charts=charts, printed=0)


def model_card(subject: Subject) -> Part:
    texts = fact_texts(subject.result, schema_of(subject.result.kind, "summary"))
    labels = Labels(subject)
    for name in texts.keys() & {"variable", "targets", "drivers"}:
        texts[name] = ", ".join(labels.of("variable", each) for each in texts[name].split(", "))
    facts = {heading(name): text for name, text in texts.items()}
    rows: list[dict[str, Cell]] = [
        {
            "variable": v.name,
            "kind": v.kind,
            "defined as": str(v.expression),
            "modelled as": v.transform.replace("_", " "),
        }
        for v in (subject.program.variables[name] for name in subject.spec.variables)
    ]
    return Part(facts=facts, tables=[View("Variables", rows)])


def _responses(subject: Subject, target: str) -> Chart:
    responses = subject.result["responses"]
    year = responses[(responses.target == target) & (responses.step == responses.step.max())]
    table = year.set_index("driver")[["response"]].rename(subject.variable_title)
    variable = subject.program.variables[target]
    unit = "Log change" if variable.logged else "Percentage points" if variable.kind == "rate" else "Change"
    note = "To a lasting rise of one standard deviation in each driver"
    return bars(
        f"responses.{target}",
        f"{variable.title}: response after a year",
        note,
        table,
        unit,
        percent=variable.logged,
    )
