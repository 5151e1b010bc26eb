"""Changes to a network that must change no figure, or must change it in a known way, on seeded random networks."""

import itertools
import math
import random
import re
from dataclasses import dataclass, replace

import numpy as np
import pytest

from shockspec.runtime.results.tables import records
from support import codes, row, run_spec

MONEY = ("pnl", "expected_pnl", "var", "es", "var_lower", "var_upper", "es_lower", "es_upper", "effect")


@dataclass(frozen=True)
class Network:
    """Events are `e0`, `e1` and so on."""

    pnl: dict  # by `event e0` or `when e0, e1`
    lines: list
    options: str

    def text(self, shuffle=None):
        lines = [f"{source} {{ pnl = {amount!r} }}" for source, amount in self.pnl.items()] + self.lines
        if shuffle:
            shuffle(lines)
        return "\n".join(["network n {", *lines, "}", f"run r: coherent {{ network = n; {self.options} }}"])


def random_network(size, seed):
    """Statements of every kind, read off a distribution that need not follow the arrows, and often too few."""
    draw = random.Random(seed)
    names = [f"e{event}" for event in range(size)]
    states = (
        np.random.default_rng(seed).random((400, size)) < np.random.default_rng(seed + 1).random((400, 1)) / 3
    )
    states[:, 1] |= states[:, 0] & (seed % 5 == 0)

    def chance(event, given=None):
        return float(states[:, event].mean() if given is None else states[states[:, given], event].mean())

    def stated(event, given=None):
        name, value = f"P(e{event}{'' if given is None else f' | e{given}'})", chance(event, given)
        if draw.random() < 0.3:
            return f"{name} in {math.floor(value * 10) / 10}..{min(10, math.floor(value * 10) + 2) / 10}"
        return f"{name} = {round(value, 2) if seed % 3 == 0 else value!r}"

    lines = ["tolerance = 2%"] * (seed % 3 == 0) + ["e0 implies e1"] * (seed % 5 == 0)
    for event in range(size):
        lines += [stated(event)] * (draw.random() < 0.8)
        for parent in draw.sample(range(max(0, event - 4), event), min(event, draw.choice([0, 0, 1, 1, 2]))):
            lines += [f"e{parent} -> e{event}"] + [stated(event, parent)] * (draw.random() < 0.8)
    a, b, c = draw.sample(range(size), 3)
    extras = [
        stated(a, b),
        f"P(e{b}, e{c}) = {float((states[:, b] & states[:, c]).mean())!r}",
        f"P(e{a}) <= {math.ceil(10 * chance(a) / chance(c)) / 10} * P(e{c})",
        f"e{a} independent e{c}",
    ]
    lines += draw.sample(extras, draw.choice([1, 2]) if size < 17 else 0)
    pnl = {
        f"event {name}": amount / 10
        for name, amount in zip(names, draw.sample(range(-30, 4), size), strict=True)
    }
    pnl[f"when e{a}, not e{b}"] = -0.7
    options = f"confidence = 90%; paths = 2000; loss = 2; query q = P(e{c} | e{a}, not e{b})"
    return Network(pnl, list(dict.fromkeys(lines)), options)


def renamed(text, names):
    return re.sub(r"\b[a-z]\d+\b", lambda found: names.get(found[0], found[0]), text)


def figures(results, names=None):
    """Every cell by its table, row and column, with `names` put back and lists of events sorted."""

    def plain(table, cell):
        cell = renamed(cell, names or {})
        return cell if table == "statements" else " ".join(sorted(re.findall(r"(?:not )?[\w.%]+", cell)))

    found = {}
    for table in results["r"]:
        for place, cells in enumerate(records(results["r"][table])):
            texts = {name: plain(table, cell) for name, cell in cells.items() if isinstance(cell, str)}
            key = (table, *texts.values()) if texts else (table, place)
            found |= {(*key, name): cell for name, cell in cells.items() if name not in texts}
    return {key: cell for key, cell in found.items() if key[0] != "checks" and cell is not None}


def disguised(network, seed):
    """The same network under other names and in another order, and the way back to its own names."""
    draw = random.Random(seed)
    size = sum(source.startswith("event") for source in network.pnl)
    names = {f"e{event}": f"x{other}" for event, other in enumerate(draw.sample(range(size), size))}
    return renamed(network.text(draw.shuffle), names), {new: old for old, new in names.items()}


@pytest.mark.parametrize(
    ("size", "seed"), [*((3 + seed % 3, seed) for seed in range(12)), (8, 12), (18, 13), (20, 15)]
)
def test_no_figure_depends_on_names_or_order(tmp_path, size, seed):
    network = random_network(size, seed)
    text, names = disguised(network, seed)
    first, second = run_spec(tmp_path, network.text()), run_spec(tmp_path, text)
    assert figures(second, names) == pytest.approx(figures(first), rel=1e-7, abs=1e-10)
    assert sorted(codes(second.findings)) == sorted(codes(first.findings))


@pytest.mark.parametrize(("size", "seed"), [(4, 20), (5, 21), (5, 22), (17, 23)])
def test_scaling_all_pnl_scales_risk(tmp_path, size, seed):
    network = random_network(size, seed)
    pnl = {source: round(amount * 1e9) for source, amount in network.pnl.items()}
    large = replace(network, pnl=pnl, options=network.options.replace("loss = 2", "loss = 2bn"))
    first, second = (run_spec(tmp_path, each.text())["r"] for each in (network, large))
    for table in ("risk", "contributions", "statements", "losses"):
        for column in first[table].select_dtypes("number"):
            scale = 1e9 if column in (*MONEY, "loss", "std_error", "es_std_error") else 1
            expected = pytest.approx(list(first[table][column]), rel=1e-6, abs=1e-9, nan_ok=True)
            assert list(second[table][column] / scale) == expected, (table, column)


def risk_of(results):
    summary = results["r"]["summary"].set_index("name").loc[["expected_pnl", "loss_probability"]]
    return [*summary.to_numpy().ravel(), *results["r"]["risk"].iloc[0][list(MONEY[2:8])]]


@pytest.mark.parametrize("seed", range(30, 35))
def test_what_adds_nothing_changes_no_risk(tmp_path, seed):
    network = random_network(4, seed)
    expected = pytest.approx(risk_of(run_spec(tmp_path, network.text())), rel=1e-6, abs=1e-9)
    idle_event = ["event idle", "e0 -> idle", "P(idle | e0) = 30%", "P(idle | not e0) = 1%"]
    repeated = [line for line in network.lines if line.startswith("P(")][:2]
    for extra in (idle_event, repeated, ["P(e0, e1) <= P(e0)", "when e1, e2 { pnl = 0 }"]):
        assert risk_of(run_spec(tmp_path, replace(network, lines=network.lines + extra).text())) == expected


def test_extending_a_network_is_the_same_as_writing_it_out(tmp_path):
    network = random_network(5, 39)
    half = replace(network, lines=network.lines[::2]).text().replace("network = n", "network = m")
    extended = "\n".join([half, "network m extends n {", *network.lines[1::2], "}"])
    assert risk_of(run_spec(tmp_path, extended)) == pytest.approx(risk_of(run_spec(tmp_path, network.text())))


def test_the_draws_of_events_that_differ_only_in_pnl_follow_the_pnl(tmp_path):
    ring = [f"P(e{a}, e{b}) <= 1%" for a, b in itertools.pairwise([*range(18), 0])]
    pnl = {f"event e{event}": -1.0 - (event == 4) - 2 * (event == 9) for event in range(18)}
    network = Network(pnl, ring + [f"P(e{event}) = 5%" for event in range(18)], "paths = 3000")
    text, names = disguised(network, 0)
    first, second = run_spec(tmp_path, network.text()), run_spec(tmp_path, text)
    assert row(first["r"]["summary"], name="method")["value"] == "sampled"
    assert figures(second, names) == pytest.approx(figures(first))
