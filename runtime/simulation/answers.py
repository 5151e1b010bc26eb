"""The key figures of `simulate`, `sweep` and `reverse` runs."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

from ...compiler.ir.data import Variable
from ...compiler.ir.simulation import Simulate
from ..accounts.answer import add_breaches, breach_limits, capital, in_order_of_scenarios
from ..results.answers import Answer, Figures, Limit, horizon_text, in_currency, joined, money_text
from ..results.formatting import Worded, cell_text, number_text, odds_text, worded_odds
from ..results.labels import NO_SHOCK, Labels
from ..results.schema import Unit
from ..results.sections import Subject
from ..results.summary import View

_MOST_TARGETS = 5  # side by side


def simulate(subject: Subject) -> Answer:
    spec, result, labels = subject.spec, subject.result, Labels(subject)
    accounts = subject.program.accounts.get(spec.accounts or "")
    tables: list[View] = []
    notes: list[str] = []
    limits: list[Limit] = []
    if "risk" in result:
        tables += [_losses(subject), *_members(subject)]
        notes += _notes_on_losses(subject)
        limits += _var_limits(subject, labels)
    if accounts:
        tables.append(capital(subject, accounts))
        limits += (
            breach_limits(result["breaches"], accounts, partial(_cases, labels)) if accounts.breaches else ()
        )
    if len(tables) < 2:
        tables.append(_median_moves(subject, tables[0]) if tables else ranges(subject))
    span = f"{horizon_text(subject.facts)} from {subject.facts['origin']}"
    return Answer(f"{_simulated(subject, labels)}, simulated for {span}", tables, notes, limits)


def _simulated(subject: Subject, labels: Labels) -> str:
    spec, facts = subject.spec, subject.facts
    if len(spec.portfolios) == 1:
        return f"{labels.of('portfolio', spec.portfolio)}, worth {money_text(facts['value'], facts)}"
    if spec.portfolios:
        return joined([labels.of("portfolio", name) for name in spec.portfolios])
    if spec.accounts:
        return labels.of("accounts", spec.accounts)
    return joined([labels.of("variable", name) for name in at_horizon(subject).variable.unique()])


def is_shocked(subject: Subject, name: str) -> bool:
    return name in subject.spec.scenarios and subject.program.scenarios[name].is_shocked


def _losses(subject: Subject) -> View:
    """Each scenario beside no shock at all, which the run need not list."""
    result, risk = subject.result, subject.result["risk"]
    if "unshocked" in result:
        risk = pd.concat([result["unshocked"].assign(scenario=NO_SHOCK), risk])
    keys = [name for name in ("scenario", "portfolio", "model") if name in risk]
    figures = Figures(in_order_of_scenarios(risk[keys].drop_duplicates()))
    values = _values(subject, figures)
    figures.add("mean_pnl", "mean P&L", "money", figures.column_of(risk, "mean_pnl"))
    figures.add_share("mean_pnl", values, "growth")
    if (severity := result.get("severity")) is not None:
        rare = severity[severity.odds >= 2]
        rare = rare.assign(text=pd.Series(map(worded_odds, rare.odds, rare.or_rarer), rare.index, object))
        figures.add("severity", "severity", "text", figures.column_of(rare, "text"))
    var = figures.add_risk(risk)
    shocked = figures.cases.scenario.map(partial(is_shocked, subject))
    return figures.view(in_currency("P&L and risk", subject.facts), var.where(shocked, np.inf))


def _values(subject: Subject, figures: Figures) -> pd.Series | float:
    """The net value of each row's portfolio."""
    if "portfolio" not in figures.cases:
        return float(subject.facts["value"])
    positions = subject.result["contributions"].drop_duplicates(["portfolio", "position"])
    return figures.cases.portfolio.map(positions.groupby("portfolio").value.sum())


def _notes_on_losses(subject: Subject) -> Iterator[str]:
    if any(is_shocked(subject, name) for name in subject.spec.scenarios):
        odds = odds_text(1 / (1 - max(subject.spec.confidence)))
        yield f"With no shock, VaR is the {odds} loss. In a scenario it includes the shocks, so it is rarer."
    if "severity" in subject.result and (subject.result["severity"].odds >= 2).any():
        yield "Severity says how rare the scenario's median loss would be with no shock."


def _members(subject: Subject) -> Iterator[View]:
    if (members := subject.result.get("members")) is not None:
        figures = Figures(in_order_of_scenarios(members[["scenario", "member", "model"]].drop_duplicates()))
        figures.add("mean_pnl", "mean P&L", "money", figures.column_of(members, "mean_pnl"))
        figures.add_share("mean_pnl", figures.column_of(members, "value"), "growth")
        yield figures.view("Each member alone", figures.add_risk(members))


def _cases(labels: Labels, table: pd.DataFrame) -> list[str]:
    """Each row's scenario, with its portfolio and model where there are several."""
    others = [name for name in ("portfolio", "model") if name in table and table[name].nunique() > 1]
    return [
        ", ".join(labels.of(column, row[column]) for column in ("scenario", *others))
        for row in table.to_dict("records")
    ]


def _var_limits(subject: Subject, labels: Labels) -> Iterator[Limit]:
    spec, risk = subject.spec, subject.result["risk"]
    highest = risk[risk.confidence == risk.confidence.max()]
    measure = f"VaR at {cell_text(max(spec.confidence), 'confidence')}"
    for limit, own in highest.groupby(highest.scenario.map(spec.limit_of).astype(float), sort=False):
        found = Limit.over(measure, limit, dict(zip(_cases(labels, own), own["var"], strict=True)))
        stacked = any(is_shocked(subject, name) for name in own.scenario.unique())
        yield found._replace(remark=", any shock included," * stacked)


def at_horizon(subject: Subject) -> pd.DataFrame:
    """The targets and derived variables at the last step, each beside its level today."""
    outcomes = subject.result["outcomes"]
    last = outcomes[(outcomes.step == outcomes.step.max()) & (outcomes.role != "driver")]
    return last.assign(start=last.variable.map(levels_today(subject)))


def levels_today(subject: Subject) -> pd.Series:
    return subject.result["history"].groupby("variable").value.last()


def _move(variable: Variable, start: float, level: float) -> tuple[float, Unit]:
    if variable.kind == "index" and start > 0:
        return level / start - 1, "growth"
    return level - start, "points" if variable.kind == "rate" else "change"


def move_text(variable: Variable, start: float, level: float) -> Worded:
    return Worded.of(*_move(variable, float(start), float(level)))


def _move_texts(subject: Subject, table: pd.DataFrame, column: str) -> list[Worded]:
    """Each row has its own unit."""
    variables = map(subject.program.variables.__getitem__, table.variable)
    return list(map(move_text, variables, table.start, table[column]))


def _median_moves(subject: Subject, beside: View) -> View:
    """Where not all rows fit, it keeps the scenarios that the table `beside` it keeps."""
    last = at_horizon(subject)
    figures, labels = (
        Figures(in_order_of_scenarios(last[["scenario", "model"]].drop_duplicates())),
        Labels(subject),
    )
    names = last.variable.unique()
    for name in names[:_MOST_TARGETS]:
        own, variable = last[last.variable == name], subject.program.variables[name]
        moves, unit = _move(variable, own.start.iloc[0], figures.column_of(own, "p50"))
        figures.add(f"move_{name}", labels.of("variable", name), unit, moves)
    some = f", {_MOST_TARGETS} of {len(names)} variables" * (len(names) > _MOST_TARGETS)
    scenarios = [row["scenario"] for row in beside.rows]
    gravity = (
        figures.cases.scenario.map(pd.Series(beside.gravity, scenarios).groupby(level=0).max())
        if beside.gravity
        else ()
    )
    view = figures.view(f"Median change after {horizon_text(subject.facts)}{some}", gravity)
    return view._replace(is_background=True)


def ranges(subject: Subject, hidden: str = "") -> View:
    last = in_order_of_scenarios(at_horizon(subject))
    figures = Figures(last[["scenario", "variable", "model"]], hidden)
    figures.add("start", "today", "level", last.start)
    figures.add("p50", "median", "level", last.p50)
    for column, heading in (("p50", "change"), ("p5", "1 in 20 below"), ("p95", "1 in 20 above")):
        figures.add(f"move_{column}", heading, "number", _move_texts(subject, last, column))
    rises = last.variable.map(lambda name: subject.program.variables[name].adverse == "up")
    gravity = last.p95.where(rises, -last.p5).groupby(last.variable.to_numpy()).rank(na_option="bottom")
    return figures.view(
        f"After {horizon_text(subject.facts)}", gravity if last.variable.duplicated().any() else ()
    )


def sweep(subject: Subject) -> Answer:
    spec, result, labels = subject.spec, subject.result, Labels(subject)
    base = subject.program.runs[spec.run]
    assert isinstance(base, Simulate)
    table = result["grid"] if "grid" in result else result.get("breaches")
    tested = f"“{base.title}” with shocks of other sizes"
    tested += f" in “{labels.of('scenario', spec.scenario)}”" if spec.scenario else ""
    if table is None:
        return Answer(tested, [])
    keys = [name for name in ("point", "portfolio", "model") if name in table]
    cases = table[keys].drop_duplicates().sort_values("point", kind="stable")
    sizes, headings = {}, {}
    for axis, own in result["points"].groupby("axis"):
        sizes[f"axis_{axis}"] = cases.point.map(own.groupby("point")["size"].first())
        varied = joined([labels.of("variable", name) for name in own.variable.unique()])
        headings[f"axis_{axis}"] = f"{varied} {own['mode'].iloc[0]}"
    figures = Figures(pd.DataFrame(sizes).join(cases), hidden="point")
    if "grid" in result:
        figures.add("mean_pnl", "mean P&L", "money", figures.column_of(table, "mean_pnl"))
        gravity = figures.add_risk(table)
    if "breaches" in result:
        gravity = add_breaches(figures, result["breaches"], subject.program.accounts[base.accounts or ""])
    notes = ["VaR and ES include the shocks."] * ("grid" in result)
    return Answer(tested, [figures.view("At each size", gravity, **headings)], notes)


def reverse(subject: Subject) -> Answer:
    facts, ways, labels = subject.facts, subject.result["scenarios"], Labels(subject)
    goal = (
        f"“{labels.of('breach', facts['breach'])}” to be breached"
        if "breach" in facts
        else f"“{labels.of('portfolio', facts['portfolio'])}” to lose {money_text(facts['loss'], facts)}"
    )
    tested = f"What it takes for {goal} within {horizon_text(facts)} from {facts['origin']}"
    chance = chance_by_any_path(subject)
    if ways.empty:
        return Answer(tested, [], [f"No path was found. {chance}".rstrip()])
    moves = subject.result["moves"].query("rank == 1").sort_values("share", ascending=False, kind="stable")
    figures = Figures(moves[["variable"]])
    figures.add("start", "today", "level", moves.start)
    figures.add("level", f"after {horizon_text(facts)}", "level", moves.level)
    figures.add("move", "change", "number", _move_texts(subject, moves, "level"))
    figures.add("share", "share of the surprise", "fraction", moves.share.round(3))
    return Answer(
        tested, [figures.view("The likeliest way")], [" ".join(filter(None, (*_about_ways(ways), chance)))]
    )


def chance_by_any_path(subject: Subject) -> str:
    """A sentence on a `reverse` run's goal; empty if no paths were simulated."""
    if not (facts := subject.facts).get("odds"):
        return ""
    goal = "the breach" if "breach" in facts else "such a loss"
    return (
        f"With no shock, the chance of {goal} by any path is {odds_text(facts['odds'], facts['or_rarer'])}."
    )


def _about_ways(ways: pd.DataFrame) -> Iterator[str]:
    nearest, *others = (number_text(distance, 2) for distance in ways.distance)
    yield f"This path lies {nearest} standard deviations from the expected one."
    if "period" in ways:
        yield f"On it the breach comes in {ways.period.iloc[0]}."
    if others:
        yield f"The table `moves` also has {len(others)} other way{'s' * (len(others) > 1)}, at {joined(others)}."
