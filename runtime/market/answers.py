"""The key figures of `replay`, `var` and `backtest` runs."""

from collections.abc import Iterator

import pandas as pd

from ..results.answers import (
    Answer,
    Figures,
    Limit,
    horizon_text,
    in_currency,
    joined,
    money_text,
    shown_levels,
)
from ..results.formatting import cell_text, duration_text, worded_count
from ..results.labels import Labels
from ..results.sections import Subject
from ..results.summary import View

_STRETCH = 250  # periods that one traffic light is for


def _held(subject: Subject, labels: Labels) -> str:
    names = [labels.of("portfolio", name) for name in subject.spec.portfolios]
    worth = f", worth {money_text(subject.facts['value'], subject.facts)}"
    return joined(names) + worth if len(names) == 1 else in_currency(joined(names), subject.facts)


def replay(subject: Subject) -> Answer:
    spec, labels = subject.spec, Labels(subject)
    outcomes = outcomes_of(subject, labels)
    figures = Figures(outcomes[["case", "portfolio"]].assign(case=_with_ranks(outcomes)))
    figures.add("pnl", "P&L", "money", outcomes.pnl)
    figures.add_share("pnl", outcomes.value, "growth")
    if (outcomes.worst_pnl < outcomes.pnl.clip(upper=0)).any():
        figures.add("worst_pnl", "at its worst", "money", outcomes.worst_pnl)
    if spec.versus and "versus_return" in outcomes:
        heading = f"return of {labels.of('versus', spec.versus)}"
        figures.add("versus_return", heading, "growth", outcomes.versus_return)
    for name, heading in (("unmoved", "value not shocked"), ("proxied_share", "value on proxies")):
        if outcomes[name].any():
            figures.add(name, heading, "fraction", outcomes[name])
    table = figures.view(in_currency("P&L", subject.facts), -outcomes.pnl, case="replayed")
    how = (
        "under shocks that are applied directly"
        if outcomes.scenario.notna().all()
        else "through past markets"
    )
    tables = [table, *_replayed_members(subject, outcomes)]
    return Answer(
        f"{_held(subject, labels)}, {how}", tables, (), list(_loss_limits(subject, outcomes, labels))
    )


def _with_ranks(outcomes: pd.DataFrame) -> pd.Series:
    """Each row's case, after its rank if a search found it, as in `worst 1: 2022-09-01 to 2022-11-24`."""
    if "episode" not in outcomes:
        return outcomes.case
    return outcomes.case.mask(
        outcomes.episode.str.startswith("worst "), outcomes.episode + ": " + outcomes.case
    )


def outcomes_of(subject: Subject, labels: Labels) -> pd.DataFrame:
    """A row for each episode and portfolio, with the share of gross value that nothing moved."""
    result = subject.result
    table = result.get("episodes", result.get("portfolios", pd.DataFrame([subject.facts])))
    optional = ("scenario", "start", "end", "flat_share", "proxied_share")
    table = table.assign(**{name: None for name in optional if name not in table})
    positions = result["positions"]
    keys = [name for name in ("episode", "portfolio") if name in positions]
    gross = positions.assign(gross=positions.value.abs(), still=positions.value.abs() * (positions.pnl == 0))
    sums = table[keys].merge(gross.groupby(keys, as_index=False)[["gross", "still"]].sum(), how="left")
    cases = [
        labels.of("scenario", row.scenario) if pd.notna(row.scenario) else f"{row.start} to {row.end}"
        for row in table.itertuples()
    ]
    unmoved = (sums.still / sums.gross).where(table.scenario.notna(), table.flat_share)
    table = table.assign(case=cases, unmoved=unmoved.astype(float).fillna(0))
    return table.sort_values("case", key=lambda case: pd.factorize(case)[0], kind="stable")


def _replayed_members(subject: Subject, outcomes: pd.DataFrame) -> Iterator[View]:
    if (members := subject.result.get("members")) is not None:
        keys = [name for name in ("episode", "portfolio") if name in members]
        members = outcomes[[*keys, "case"]].merge(members)
        figures = Figures(members[["case", "member"]])
        figures.add("pnl", "P&L", "money", members.pnl)
        figures.add_share("pnl", members.value, "growth")
        yield figures.view("Each member", -members.pnl, case="replayed")


def _loss_limits(subject: Subject, outcomes: pd.DataFrame, labels: Labels) -> Iterator[Limit]:
    limits = [subject.spec.limit_of(name if pd.notna(name) else None)[0] for name in outcomes.scenario]
    for limit, own in outcomes.assign(limit=pd.array(limits, float)).groupby("limit", sort=False):
        yield Limit.over(
            "the loss", limit, dict(zip(_cases(own, "case", subject, labels), -own.pnl, strict=True))
        )


def _cases(table: pd.DataFrame, column: str, subject: Subject, labels: Labels) -> list[str]:
    """Each row's episode or method, with its portfolio where there are several."""
    columns = (column, "portfolio") if len(subject.spec.portfolios) > 1 else (column,)
    return [", ".join(labels.of(name, row[name]) for name in columns) for row in table.to_dict("records")]


def var(subject: Subject) -> Answer:
    spec, result, facts, labels = subject.spec, subject.result, subject.facts, Labels(subject)
    risk = everything = result["risk"]
    if "stressed" in result:
        everything = pd.concat([risk, _stressed(result["stressed"])])
    keys = [name for name in ("method", "portfolio") if name in risk]
    figures = Figures(everything[keys].drop_duplicates())
    values = facts["value"]
    if "portfolio" in keys:
        classes = result["classes"].drop_duplicates(["portfolio", "class"])
        values = figures.cases.portfolio.map(classes.groupby("portfolio").value.sum())
    tables = [figures.view(in_currency("Risk", facts), figures.add_risk(everything, values))]
    if (members := result.get("members")) is not None:
        figures = Figures(members[["member", "method"]].drop_duplicates())
        tables.append(
            figures.view("Each member alone", figures.add_risk(members, figures.column_of(members, "value")))
        )
    limits = []
    if spec.limit is not None:
        highest = risk[risk.confidence == risk.confidence.max()]
        cases = dict(zip(_cases(highest, "method", subject, labels), highest["var"], strict=True))
        limits.append(
            Limit.over(f"VaR at {cell_text(max(spec.confidence), 'confidence')}", spec.limit, cases)
        )
    tested = f"{_held(subject, labels)}, over {horizon_text(facts)}, on markets from {facts['start']} to {facts['end']}"
    notes = ["The limit does not apply to the stressed figures."] * bool(limits and "stressed" in result)
    return Answer(tested, tables, notes, limits)


def _stressed(stressed: pd.DataFrame) -> pd.DataFrame:
    """The figures that are shown, each in a row for the window in which it is highest."""
    levels = shown_levels(stressed)
    is_var = stressed.worst_by == "var"
    worst = stressed.assign(
        method="stressed: " + stressed.start + " to " + stressed.end,
        var=stressed["var"].where(is_var),
        es=stressed.es.mask(is_var),
    )[stressed.confidence.isin(levels) & (is_var | (stressed.confidence == levels[-1]))]
    keys = [name for name in ("method", "portfolio", "confidence") if name in worst]
    return worst.groupby(keys, as_index=False, sort=False)[["var", "es"]].first()


def backtest(subject: Subject) -> Answer:
    facts, methods = subject.facts, subject.result["methods"].sort_values("rank", kind="stable")
    figures = Figures(methods[["method"]])
    figures.add("exceptions", "losses above VaR", "count", methods.exceptions)
    figures.add("expected", "due", "number", list(map(worded_count, methods.expected)))
    figures.add("traffic_light", "traffic light", "text", methods.traffic_light)
    if facts["observations"] >= 2 * _STRETCH:
        stretch = duration_text(_STRETCH, facts["frequency"])
        figures.add("yellow_lights", f"yellow stretches of {stretch}", "count", methods.yellow_lights)
        figures.add("red_lights", "red ones", "count", methods.red_lights)
    tested = (
        f"VaR at {cell_text(facts['confidence'], 'confidence')} of "
        f"{Labels(subject).of('portfolio', facts['portfolio'])} against its losses on "
        f"{duration_text(facts['observations'], facts['frequency'])}, {facts['start']} to {facts['end']}"
    )
    return Answer(tested, [figures.view("Exceptions" + ", the best method first" * (len(methods) > 1))])
