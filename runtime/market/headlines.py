"""What the report's first page says of `replay`, `var` and `backtest` runs."""

from ...compiler.wording import scenario_in_words
from ..results.formatting import number_text, percent_text
from ..results.headlines import gravest, in_quotes, loss_text, rare_loss, sentence, worst_row
from ..results.labels import Labels
from ..results.returns import base_of_returns, netted
from ..results.sections import Headline, Subject
from .answers import outcomes_of

_WORTH_SAYING = 0.05  # of gross value


def replay(subject: Subject) -> Headline:
    facts, labels = subject.facts, Labels(subject)
    outcomes = outcomes_of(subject, labels)
    worst, count = gravest(outcomes, -outcomes.pnl), outcomes.case.nunique()
    case = in_quotes(worst.case) if facts.get("scenario") else worst.case
    which = f"Of {count:,} replays, the worst is {case}, with" if count > 1 else f"Replaying {case} gives"
    whose = f" for {in_quotes(labels.of('portfolio', worst.portfolio))}" * ("compared" in facts)
    loss = loss_text(-worst.pnl, facts, base_of_returns(subject, worst.portfolio))
    unmoved = f", but {percent_text(worst.unmoved, 2)} of the book was not shocked"
    sentences = [f"{which} {loss}{whose}{unmoved * bool(worst.unmoved >= _WORTH_SAYING)}."]
    if worst.worst_pnl < 1.1 * min(worst.pnl, 0):
        sentences.append(f"At its worst point on the way it is {loss_text(-worst.worst_pnl, facts)}.")
    if facts.get("versus_pnl") is not None:
        value = None if facts["versus"] in netted(subject) else facts["versus_value"]
        rival = in_quotes(labels.of("versus", facts["versus"]))
        sentences.append(f"{rival} ends with {loss_text(-facts['versus_pnl'], facts, value)}.")
    words = scenario_words(subject)
    return Headline(sentences, details=[f"{case}: {'. '.join(words)}."] * bool(words), at_stake=True)


def scenario_words(subject: Subject) -> list[str]:
    """What the worst scenario does, if scenarios are replayed."""
    name = subject.facts.get("scenario")
    return scenario_in_words(subject.program.scenarios[name], subject.program, period="step") if name else []


def var(subject: Subject) -> Headline:
    risk, labels = subject.result["risk"], Labels(subject)
    row = worst_row(risk)
    book = row.get("portfolio", subject.facts["portfolio"])
    whose = f" for {in_quotes(labels.of('portfolio', book))}" * ("compared" in subject.facts)
    how = f", by the {labels.of('method', row.method)} method"
    rivals = f", the highest of {risk.method.nunique()} tried" * (risk.method.nunique() > 1)
    loss = rare_loss(row, subject.facts, base_of_returns(subject, book))
    return Headline([sentence(loss + whose + how + rivals)], at_stake=True)


def backtest(subject: Subject) -> Headline:
    facts = subject.facts
    times = f"{facts['exceptions']:,} time{'s' * (facts['exceptions'] != 1)}"
    due = number_text(facts["expected"], 2)
    return Headline(
        [f"Losses passed VaR {times}, against {due} expected. Traffic light: {facts['traffic_light']}."]
    )
