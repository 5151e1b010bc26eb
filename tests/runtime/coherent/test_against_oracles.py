"""Seeded random networks, checked against pyAgrum and against programs over the table of all states."""

import itertools
import re
from dataclasses import dataclass, field

import numpy as np
import pyagrum
import pytest
from scipy.optimize import linprog, minimize

from shockspec.runtime.coherent import linear_program
from shockspec.runtime.coherent import tables as loss_tables
from support import codes, row, run_errors, run_spec


@dataclass
class Case:
    """A true distribution, with statements read off it. Outcomes are dicts from event to 0 or 1."""

    size: int
    seed: int
    lines: list = field(default_factory=list)
    stated: list = field(default_factory=list)

    def __post_init__(self):
        self.random = np.random.default_rng(self.seed)
        self.states = np.array(list(itertools.product((0, 1), repeat=self.size)))
        self.pnl = self.random.integers(-900, 200, self.size)
        self.losses = -(self.states @ self.pnl).astype(float)
        self.truth = self.random.dirichlet(np.full(len(self.states), 0.7))
        self.parents = [sorted(self.random.permutation(event)[:2]) for event in range(self.size)]

    def make_bayesian(self, draw):
        self.tables = [draw(2 ** len(parents)) for parents in self.parents]
        self.truth = np.ones(len(self.states))
        for event, (parents, table) in enumerate(zip(self.parents, self.tables, strict=True)):
            chance = table[self.states[:, parents] @ 2 ** np.arange(len(parents))[::-1]]
            self.truth *= np.where(self.states[:, event], chance, 1 - chance)
        return self

    def mask(self, outcomes):
        return np.all(self.states[:, list(outcomes)] == list(outcomes.values()), axis=1) * 1.0

    def value(self, of, given, distribution=None):
        distribution = self.truth if distribution is None else distribution
        return float(distribution @ self.mask(of | given) / (distribution @ self.mask(given)))

    def any_probability(self, most=3):
        count = self.random.integers(1, min(most, self.size) + 1)
        outcomes = [
            (int(e), int(self.random.random() < 0.75)) for e in self.random.permutation(self.size)[:count]
        ]
        split = self.random.integers(1, count + 1)
        return dict(outcomes[:split]), dict(outcomes[split:])

    def state(self, of, given, spread=0.0, value=None):
        value = min(1.0, self.value(of, given)) if value is None else value
        low, high = value * (1 - spread), value + spread * (1 - value)
        self.stated.append((of, given, low, high))
        self.lines.append(f"{notation(of, given)} " + (f"in {low!r}..{high!r}" if spread else f"= {value!r}"))

    def state_anything(self, count):
        for _ in range(count):
            self.state(*self.any_probability(), spread=float(self.random.choice([0, 0, 0.1])))

    def state_tables(self):
        for event, parents in enumerate(self.parents):
            for bits, value in zip(np.ndindex((2,) * len(parents)), self.tables[event], strict=True):
                self.state({event: 1}, dict(zip(parents, bits, strict=True)), value=float(value))

    def state_singles(self):
        for event, parents in enumerate(self.parents):
            for given in ({}, *({parent: 1} for parent in parents)):
                self.state({event: 1}, given)

    def text(self, queries=(), options=""):
        events = [f"event e{event} {{ pnl = {pnl} }}" for event, pnl in enumerate(self.pnl)]
        arrows = [
            f"e{parent} -> e{event}" for event, parents in enumerate(self.parents) for parent in parents
        ]
        asked = [f"query q{place} = {notation(*query)}" for place, query in enumerate(queries)]
        parts = ["network n {", *self.lines, *events, *arrows, "}", "run r: coherent {", "network = n"]
        return "\n".join([*parts, options, *asked, "}"])

    def rows(self, stated=None):
        rows = [np.zeros(len(self.states))]
        for of, given, low, high in self.stated if stated is None else stated:
            both, condition = self.mask(of | given), self.mask(given)
            rows += [low * condition - both, both - high * condition]
        return np.array(rows)

    def least(self, costs, per=None, stated=None):
        """The least of costs · p / P(per), by Charnes and Cooper. None if nothing meets the statements."""
        rows = self.rows(stated)
        return linprog(costs, rows, np.zeros(len(rows)), [self.mask(per or {})], [1.0]).fun

    def span(self, costs, per=None):
        return self.least(costs, per), -self.least(-costs, per)

    def central(self, tables):
        chances = tables["joint"].set_index("events")["probability"]
        return chances[[label(state) for state in self.states]].to_numpy()


def label(state):
    return "+".join(f"e{event}" for event in np.flatnonzero(state)) or "none"


def notation(of, given):
    sides = (
        ", ".join(f"{'' if bit else 'not '}e{e}" for e, bit in side.items()) for side in (of, given) if side
    )
    return f"P({' | '.join(sides)})"


def common(case):
    return lambda count: np.append(case.random.uniform(0.01, 0.1), case.random.uniform(0.1, 0.7, count - 1))


def rare(case):
    return lambda count: np.append(
        10 ** case.random.uniform(-9, -4), case.random.uniform(0.05, 0.9, count - 1)
    )


def bayesian(size, seed, draw=common):
    case = Case(size, seed)
    return case.make_bayesian(draw(case))


def var_and_es(losses, chances, confidence):
    order = np.argsort(losses)
    var = losses[order][np.argmax(np.cumsum(chances[order]) >= confidence)]
    return var, var + chances @ np.maximum(losses - var, 0) / (1 - confidence)


@pytest.mark.parametrize(("size", "seed"), [(3, 0), (4, 1), (6, 2), (7, 3), (9, 4), (11, 5)])
def test_a_fully_stated_network_agrees_with_pyagrum(tmp_path, size, seed):
    case = bayesian(size, seed)
    case.state_tables()
    network = pyagrum.BayesNet()
    for event, parents in enumerate(case.parents):
        network.add(pyagrum.LabelizedVariable(f"e{event}", "", 2))
        for parent in reversed(parents):
            network.addArc(f"e{parent}", f"e{event}")
        network.cpt(event).fillWith(
            np.stack([1 - case.tables[event], case.tables[event]], -1).ravel().tolist()
        )
    queries = [
        ({int(a): 1}, {int(b): 1, int(c): 0})
        for a, b, c in (case.random.permutation(size)[:3] for _ in range(4))
    ]

    results = run_spec(tmp_path, case.text(queries))

    def posterior(event, given):
        inference = pyagrum.LazyPropagation(network)
        inference.setEvidence({f"e{other}": bit for other, bit in given.items()})
        return inference.posterior(event)[1]

    tables = results["r"]
    assert not results.findings
    assert list(tables["queries"]["value"]) == pytest.approx([posterior(*of, given) for of, given in queries])
    assert list(tables["events"]["probability"]) == pytest.approx([posterior(e, {}) for e in range(size)])
    for pair in tables["pairs"].head(12).itertuples():
        assert pair.probability == pytest.approx(posterior(pair.event, {int(pair.given[1:]): 1}))
    risk = row(tables["risk"], confidence=0.99)
    assert (risk["var"], risk["es"]) == pytest.approx(var_and_es(case.losses, case.truth, 0.99))
    assert tables["contributions"]["es"].sum() == pytest.approx(risk["es"])


@pytest.mark.parametrize("seed", range(12))
def test_bounds_agree_with_the_dense_program_and_hold_the_truth(tmp_path, seed):
    case = Case(3 + seed % 6, seed)
    case.state_anything(2 * case.size)
    queries = [case.any_probability(most) for most in (2, 3, 3, 8)]
    tables = run_spec(tmp_path, case.text(queries, "loss = 700"))["r"]

    central = case.central(tables)
    assert central.sum() == pytest.approx(1)
    assert np.all(case.rows() @ central <= 1e-9)
    for (of, given), found in zip(queries, tables["queries"].itertuples(), strict=True):
        assert (found.lower, found.upper) == pytest.approx(case.span(case.mask(of | given), given), abs=1e-6)
        assert found.lower - 1e-9 <= case.value(of, given) <= found.upper + 1e-9
        assert found.value == pytest.approx(case.value(of, given, central))
    for name, values in (("expected_pnl", -case.losses), ("loss_probability", (case.losses >= 700) * 1.0)):
        found = row(tables["summary"], name=name)
        assert (found["lower"], found["upper"]) == pytest.approx(case.span(values), abs=1e-6)
        assert found["value"] == pytest.approx(values @ central)
    for arrow in tables["arrows"].head(4).itertuples():
        parent, child = {int(arrow.parent[1:]): 1}, {int(arrow.child[1:]): 1}
        assert (arrow.lower, arrow.upper) == pytest.approx(
            case.span(case.mask(parent | child), parent), abs=1e-6
        )


@pytest.mark.parametrize(
    ("size", "seed", "confidence"), [(3, 0, 0.9), (4, 1, 0.99), (5, 2, 0.95), (5, 3, 0.8)]
)
def test_var_and_es_bounds_agree_with_trying_every_loss(tmp_path, size, seed, confidence):
    case, share = bayesian(size, seed), 1 - confidence
    for event in range(size):
        case.state({event: 1}, {}, spread=0.02)
    case.state_anything(2)
    risk = run_spec(tmp_path, case.text(options=f"confidence = {confidence}"))["r"]["risk"].iloc[0]

    levels = np.unique(case.losses)
    beyond = np.array([case.span((case.losses > level) * 1.0) for level in levels])
    assert [risk["var_lower"], risk["var_upper"]] == list(levels[np.argmax(beyond <= share + 1e-9, axis=0)])
    assert risk["es_lower"] == pytest.approx(
        min(t + case.least(np.maximum(case.losses - t, 0)) / share for t in levels)
    )
    # Split each state's probability into a part in the tail and the rest, and make the tail's loss greatest.
    rows, zeros = np.tile(case.rows(), 2), np.zeros(len(case.losses))
    totals = [np.append(zeros + 1, zeros), np.append(zeros, zeros + 1)]
    worst = linprog(np.append(-case.losses, zeros), rows, np.zeros(len(rows)), totals, [share, confidence])
    assert risk["es_upper"] == pytest.approx(-worst.fun / share)
    var, es = var_and_es(case.losses, case.truth, confidence)
    assert risk["var_lower"] <= var <= risk["var_upper"]
    assert risk["es_lower"] <= es <= risk["es_upper"]


def test_bounds_are_exact_when_states_enter_the_program_as_needed(tmp_path):
    case = bayesian(11, 0)
    case.state_singles()
    found = row(run_spec(tmp_path, case.text(options="loss = 2000"))["r"]["summary"], name="loss_probability")
    assert (found["lower"], found["upper"]) == pytest.approx(case.span((case.losses >= 2000) * 1.0), abs=1e-7)


@pytest.mark.parametrize("seed", range(10))
def test_statements_about_very_rare_events_are_met_to_their_own_scale(tmp_path, monkeypatch, seed):
    if seed % 2:
        monkeypatch.setattr(linear_program, "_MANY_ROWS", 0)  # start as a wide network would
    case = bayesian(3 + seed % 5, seed, rare)
    case.state_singles()
    queries = [({case.size - 1: 1}, {0: 1, 1: 1}), ({0: 1, case.size - 1: 1}, {})]
    tables = run_spec(tmp_path, case.text(queries))["r"]
    central = case.central(tables)
    for of, given, value, _ in case.stated:
        assert case.value(of, given, central) == pytest.approx(value, rel=1e-6, abs=0)
    for query, found in zip(queries, tables["queries"].itertuples(), strict=True):
        assert found.lower * (1 - 1e-6) <= case.value(*query) <= found.upper * (1 + 1e-6)


@pytest.mark.parametrize("seed", range(8))
def test_a_conflict_is_minimal_and_its_suggested_values_are_coherent(tmp_path, seed):
    case = Case(3 + seed % 3, seed)
    for event in range(case.size):
        case.state({event: 1}, {})
    while case.least(case.losses) is not None:
        of, given = case.any_probability(most=2)
        if (
            len(given) == 1
            and all(bit for bit in given.values())
            and not any((of.keys(), given) == (other[0].keys(), other[1]) for other in case.stated)
        ):
            case.state(of, given, value=round(case.random.uniform(0.05, 0.95), 2))

    (found,) = run_errors(tmp_path, case.text())

    assert found.code == "E0701"
    conflict = [case.stated[span.line - 3] for span in (found.span, *(span for span, _ in found.related))]
    assert case.least(case.losses, stated=conflict) is None
    for rest in itertools.combinations(conflict, len(conflict) - 1):
        assert case.least(case.losses, stated=rest) is not None
    mended = "network m extends n {\n" + "\n".join(re.findall("`(.*?)`", found.hint)) + "\n}\n"
    results = run_spec(tmp_path, mended + case.text().replace("network = n", "network = m"))
    assert set(results["r"]["statements"]["status"]) == {"kept"}
    assert "W0711" not in codes(results.findings)


def test_the_projection_has_the_least_relative_entropy(tmp_path):
    case = bayesian(4, 3)
    case.parents = [[], [0], [0], [1]]
    case.make_bayesian(common(case)).state_tables()
    case.state({3: 1}, {2: 1}, value=1.3 * case.value({3: 1}, {2: 1}))
    results = run_spec(tmp_path, case.text())

    equalities = np.vstack([case.rows()[1::2], np.ones(16)])
    best = minimize(
        lambda p: p @ np.log(p / case.truth),
        case.truth,
        jac=lambda p: np.log(p / case.truth) + 1,
        bounds=[(1e-12, 1)] * 16,
        constraints={"type": "eq", "fun": lambda p: equalities @ p - np.eye(len(equalities))[-1]},
        options={"ftol": 1e-15, "maxiter": 500},
    )
    assert case.central(results["r"]) == pytest.approx(best.x, abs=1e-6)
    assert codes(results.findings) == ["W0713"]


def test_effects_agree_with_running_the_changed_spec(tmp_path):
    case = bayesian(5, 1)
    case.state_tables()
    tables = run_spec(tmp_path, case.text())["r"]
    before = row(tables["summary"], name="expected_pnl")["value"]
    for place in (0, 2, 5, 9):
        of, given, value, _ = case.stated[place]
        text = case.text().replace(
            case.lines[place], f"{notation(of, given)} = {value + 0.01 * min(value, 1 - value)}"
        )
        after = row(run_spec(tmp_path, text)["r"]["summary"], name="expected_pnl")["value"]
        assert tables["statements"]["effect"][place] == pytest.approx(after - before)
    largest = tables["statements"]["statement"][tables["statements"]["effect"].abs().idxmax()]
    assert row(tables["summary"], name="most_influential")["value"] == largest


@pytest.mark.parametrize("seed", range(8))
def test_an_effect_is_null_just_where_the_dense_program_finds_no_room(tmp_path, seed):
    case = bayesian(3 + seed % 3, seed)
    for event in range(case.size):
        case.state({event: 1}, {})
    case.state_anything(1 + 2 * case.size * (seed % 2))
    effects = run_spec(tmp_path, case.text())["r"]["statements"]["effect"]

    for place, (of, given, *edges) in enumerate(case.stated):
        others = case.stated[:place] + case.stated[place + 1 :]
        moves = ([edge + step * min(edge, 1 - edge) for edge in edges] for step in (0.01, -0.01))
        fits = [case.least(case.losses, given, [*others, (of, given, *move)]) is not None for move in moves]
        assert effects.notna()[place] == any(fits), case.lines[place]


@pytest.mark.parametrize("seed", range(6))
def test_bounds_with_tolerance_interactions_and_extends_agree_with_the_dense_program(tmp_path, seed):
    case = bayesian(4 + seed, seed)
    case.state_singles()
    case.stated = [(of, given, 0.98 * p, p + 0.02 * (1 - p)) for of, given, p, _ in case.stated]
    when, query = {0: 1, 2: 0, case.size - 1: 1}, case.any_probability(4)
    case.losses += 1500 * case.mask(when)
    case.lines.append(f"when e{case.size - 1}, e0, not e2 {{ pnl = -1 }}")
    child = f"network m extends n {{ tolerance = 2%; when e0, not e2, e{case.size - 1} {{ pnl = -1500 }} }}\n"
    spec = child + case.text([query], "loss = 1600").replace("network = n", "network = m")
    tables = run_spec(tmp_path, spec)["r"]

    central = case.central(tables)
    for name, values in (("expected_pnl", -case.losses), ("loss_probability", (case.losses >= 1600) * 1.0)):
        found = row(tables["summary"], name=name)
        assert list(found)[1:] == pytest.approx([values @ central, *case.span(values)], abs=1e-6)
    answer, risk = tables["queries"].iloc[0], tables["risk"].iloc[0]
    expected = case.span(case.mask(query[0] | query[1]), query[1])
    assert (answer["lower"], answer["upper"]) == pytest.approx(expected, abs=1e-6)
    assert (risk["var"], risk["es"]) == pytest.approx(var_and_es(case.losses, central, 0.99))
    assert tables["contributions"]["es"].sum() == pytest.approx(risk["es"])


def test_a_sampled_network_agrees_with_its_table_of_all_states(tmp_path, monkeypatch):
    monkeypatch.setattr(loss_tables, "MAX_ENUMERATED", 10)
    case = bayesian(13, 2)
    case.state_tables()
    text = case.text(options="loss = 2500; paths = 200_000")
    tables = run_spec(tmp_path, text)["r"]

    risk, (var, es) = tables["risk"].iloc[0], var_and_es(case.losses, case.truth, 0.99)
    assert 0 < risk["es_std_error"] < 0.01 * es
    assert abs(risk["es"] - es) < 4 * risk["es_std_error"]
    assert abs(risk["var"] - var) < 4 * risk["std_error"] + 0.005 * var
    assert risk[["var_lower", "es_upper"]].isna().all()
    assert row(tables["summary"], name="expected_pnl")["value"] == pytest.approx(-case.losses @ case.truth)
    for name, eligible in (("joint", case.truth), ("beyond_loss", case.truth * (case.losses >= 2500))):
        best = np.argsort(-eligible)[: len(tables[name])]
        assert len(best) >= 20
        assert list(tables[name]["events"]) == [label(state) for state in case.states[best]]
        assert list(tables[name]["probability"]) == pytest.approx(case.truth[best])
    summary = tables["summary"].set_index("name")["value"]
    miss = summary["loss_probability"] - case.truth @ (case.losses >= 2500)
    assert abs(miss) < 4 * summary["loss_probability_std_error"] < 0.005
    curve = tables["losses"]
    assert curve["probability"].sum() == pytest.approx(1)
    assert list(curve["exceedance"]) == pytest.approx(
        [case.truth @ (case.losses > x) for x in curve["loss"]], abs=5e-3
    )
    assert run_spec(tmp_path, text)["r"]["risk"].equals(tables["risk"])
    assert not run_spec(tmp_path, text.replace("paths", "seed = 1; paths"))["r"]["risk"].equals(
        tables["risk"]
    )
