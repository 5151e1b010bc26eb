"""What the report's first page says of `simulate`, `sweep` and `reverse` runs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...compiler.ir.accounts import Accounts
from ...compiler.ir.scenarios import Amount, Follow, Scenario, Shock
from ...compiler.ir.simulation import Simulate
from ...compiler.wording import scenario_in_words
from ..accounts import headline as capital
from ..accounts.answer import in_order_of_scenarios
from ..results.answers import Figures, horizon_text, in_currency, joined
from ..results.formatting import cell_text, percent_text
from ..results.headlines import (
    gravest,
    in_quotes,
    loss_cell,
    loss_text,
    rare_loss,
    rarity_text,
    sentence,
    worst_row,
)
from ..results.labels import NO_SHOCK, Labels
from ..results.returns import base_of_returns
from ..results.sections import Headline, Subject
from ..results.summary import View
from .answers import at_horizon, chance_by_any_path, is_shocked, levels_today, move_text

_MOST_TOLD = 5  # scenarios in words


def simulate(subject: Subject) -> Headline:
    result, accounts, labels = subject.result, _accounts(subject), Labels(subject)
    ranked = worst_first(subject)
    details = [
        f"{in_quotes(labels.of('scenario', name))}: {'. '.join(in_words(subject, name))}."
        for name in ranked[:_MOST_TOLD]
        if is_shocked(subject, name)
    ]
    if "risk" not in result and accounts is None:
        return Headline([_furthest_move(subject)], details=details, scenarios=ranked)
    sentences = list(_loss_sentences(subject)) if "risk" in result else []
    sentences += capital.capital_sentences(subject, accounts) if accounts else ()
    if not sentences:  # accounts of nothing but flows, for which the answer's table serves
        return Headline([], details=details, scenarios=ranked)
    if accounts and "unshocked" in result:
        sentences.append("The accounts were not projected with no shock.")
    if len(subject.spec.models) > 1:
        sentences.append(f"Each figure is the worst of {len(subject.spec.models)} models.")
    return Headline(sentences, _table(subject, ranked), details, ranked, at_stake=True)


def worst_first(subject: Subject) -> list[str]:
    """The run's scenarios: by what they do to capital, then by their losses, then by how rare their shocks are."""
    result, accounts = subject.result, _accounts(subject)
    measures = capital.gravity(subject, accounts) if accounts else []
    if "risk" in result:
        measures.append(result["risk"].groupby("scenario")["var"].max(skipna=False).fillna(np.inf))
    if "shocks" in result:
        measures.append(result["shocks"].groupby("scenario").odds.max())
    table = pd.DataFrame(dict(enumerate(measures)), index=result["outcomes"].scenario.unique())
    return list(table.sort_values(list(table), ascending=False, kind="stable").index)


def in_words(subject: Subject, name: str) -> list[str]:
    if name not in subject.spec.scenarios:
        return ["Nothing is shocked"]
    from_mean, scenario = subject.spec.dynamics == "independent", subject.program.scenarios[name]
    said = scenario_in_words(scenario, subject.program, from_mean=from_mean, period=subject.period)
    sizes = list(_unstated_sizes(subject, scenario))
    return [*said, f"At the furthest: {joined(sizes, _MOST_TOLD)}"] if sizes else said


def _unstated_sizes(subject: Subject, scenario: Scenario) -> Iterator[str]:
    """How far from today a table or a tail model takes each variable, which the spec itself does not say."""
    outcomes, today = subject.result["outcomes"], levels_today(subject)
    outcomes = outcomes[outcomes.scenario == scenario.name]
    for move in scenario.moves:
        if isinstance(move, Follow) or (isinstance(move, Shock) and not isinstance(move.size, Amount)):
            medians = outcomes.p50[outcomes.variable == move.variable].dropna()
            if len(medians):
                variable, start = subject.program.variables[move.variable], today[move.variable]
                level = medians[(medians - start).abs().idxmax()]
                size = f"at {level:.4g}" if variable.kind == "level" else move_text(variable, start, level)
                yield f"{variable.title} {size}"


def unshocked_risk(subject: Subject) -> pd.DataFrame:
    """The rows of risk with no shock at the highest confidence, whether or not the run lists such a scenario."""
    risk = subject.result.get("unshocked")
    if risk is None:
        risk = subject.result["risk"]
        risk = risk[~_shocked(subject, risk)]
    risk = risk[risk.confidence == risk.confidence.max()]
    return risk.drop_duplicates([name for name in ("model", "portfolio") if name in risk])


def _accounts(subject: Subject) -> Accounts | None:
    return subject.program.accounts.get(subject.spec.accounts or "")


def _shocked(subject: Subject, table: pd.DataFrame) -> pd.Series:
    return table.scenario.map(lambda name: is_shocked(subject, name)).astype(bool)


def _worst_on_average(subject: Subject) -> pd.Series | None:
    """The row of `risk` with the largest mean loss, among the scenarios that have shocks."""
    shocked = subject.result["risk"][_shocked(subject, subject.result["risk"])]
    return gravest(shocked, -shocked.mean_pnl) if len(shocked) else None


def _loss_sentences(subject: Subject) -> Iterator[str]:
    """The worst scenario's own loss, and then the rare loss that the same portfolio has with no shock."""
    risk, facts, labels = subject.result["risk"], subject.facts, Labels(subject)
    shocked, unshocked = risk[_shocked(subject, risk)], unshocked_risk(subject)
    if (worst := _worst_on_average(subject)) is None:
        worst = worst_row(unshocked)
    book = worst.get("portfolio", facts["portfolio"])
    value = base_of_returns(subject, book)
    whose = f" for {in_quotes(labels.of('portfolio', book))}" * ("portfolio" in worst)
    if count := shocked.scenario.nunique():
        name = in_quotes(labels.of("scenario", worst.scenario))
        which = (
            f"Of {count:,} stress scenarios, the worst on average is {name}, with"
            if count > 1
            else f"{name} gives"
        )
        yield f"{which} {loss_text(-worst.mean_pnl, facts, value)}{whose}{' on average' * (count == 1)}."
    if len(own := unshocked[unshocked.portfolio == book] if whose else unshocked):
        yield f"With no shock, {rare_loss(worst_row(own), facts, value)}{whose}."


def _table(subject: Subject, ranked: list[str]) -> View:
    """Each scenario's loss and capital in one row, below those with no shock."""
    result, accounts, risk = subject.result, _accounts(subject), subject.result.get("risk")
    if risk is not None and "unshocked" in result:
        risk = pd.concat([result["unshocked"].assign(scenario=NO_SHOCK), risk])
    cases = result["outcomes"] if risk is None else risk
    keys = [name for name in ("scenario", "portfolio", "model") if name in cases]
    figures = Figures(in_order_of_scenarios(cases[keys].drop_duplicates()))
    ranks = {name: -place for place, name in enumerate(ranked)}
    if risk is not None and (worst := _worst_on_average(subject)) is not None:
        ranks[worst.scenario] = 0  # the sentences name it
    is_unlisted = ~figures.cases.scenario.isin(ranks)
    shocked = _shocked(subject, figures.cases) & ~is_unlisted
    if risk is not None:
        highest = risk[risk.confidence == (level := risk.confidence.max())]
        figures.add(
            "mean", "average loss", "number", (-figures.column_of(highest, "mean_pnl")).map(loss_cell)
        )
        rare = f"{rarity_text(level)} loss (VaR at {cell_text(level, 'confidence')})"
        heading = f"{rare}, any shock included" if shocked.any() else rare
        figures.add("var", heading, "number", figures.column_of(highest, "var").map(loss_cell))
    if accounts:
        capital.add_capital(figures, subject, accounts)
    # One unshocked case is kept when rows are cut: first, unless it has so many that it would push the worst out.
    is_yardstick = figures.cases.scenario.isin(figures.cases.scenario[~shocked].head(1))
    gravity = figures.cases.scenario.map(ranks).mask(is_yardstick, 0.5 if is_yardstick.sum() <= 2 else -0.5)
    return figures.view(in_currency(f"Over {horizon_text(subject.facts)}", subject.facts), gravity)


def _furthest_move(subject: Subject) -> str:
    """Where the first target ends, in the scenario that takes it furthest."""
    last = at_horizon(subject)
    own = last[last.variable == last.variable.iloc[0]]
    row, labels = gravest(own, (own.p50 - own.start).abs()), Labels(subject)
    case = in_quotes(labels.of("scenario", row.scenario))
    move = move_text(subject.program.variables[row.variable], row.start, row.p50)
    return (
        f"{f'Under {case}' if is_shocked(subject, row.scenario) else 'With no shock'}, the median of "
        f"{in_quotes(labels.of('variable', row.variable))} goes from {cell_text(row.start)} "
        f"to {cell_text(row.p50)} ({move})."
    )


def sweep(subject: Subject) -> Headline:
    result, labels, sentences = subject.result, Labels(subject), []
    sizes = f"over {result['points'].point.nunique():,} sizes"
    if "grid" in result:
        losses, base = -result["grid"].mean_pnl, subject.program.runs[subject.spec.run]
        assert isinstance(base, Simulate)
        facts = {"currency": subject.program.portfolios[base.portfolios[0]].currency}
        least, most = (loss_text(loss, facts) for loss in (losses.min(), losses.max(skipna=False)))
        sentences.append(sentence(f"{sizes}, the average outcome runs from {least} to {most}"))
    if "breaches" in result:
        breach = gravest(result["breaches"], result["breaches"].probability).breach
        chances = result["breaches"].query("breach == @breach").probability
        sentences.append(
            sentence(
                f"{sizes}, the chance of the breach {in_quotes(labels.of('breach', breach))} runs from "
                f"{percent_text(chances.min())} to {percent_text(chances.max())}"
            )
        )
    return Headline(sentences)


def reverse(subject: Subject) -> Headline:
    moves, labels = subject.result["moves"], Labels(subject)
    sentences = ["No path to it was found."]
    if len(moves):
        told = []
        for row in moves[moves["rank"] == 1].nlargest(2, "share").itertuples():
            # A rise can be the harm, if it is less than the expected one.
            variable = subject.program.variables[row.variable]
            move, expected = (move_text(variable, row.start, level) for level in (row.level, row.baseline))
            told.append(
                f"{in_quotes(labels.of('variable', row.variable))} ({move}, against {expected} expected)"
            )
        sentences = [f"The likeliest way rests most on {joined(told)}."]
    if chance := chance_by_any_path(subject):
        sentences.append(chance)
    return Headline(sentences, View("", []))
