"""No figure depends on what things are called, or on the order of declarations and of the lines in blocks."""

import random
import re
from collections import Counter

import numpy as np
import pytest

from shockspec.runtime.results.tables import records
from support import codes, run_spec

# Declared names are written `$name`. Each block is a heading and its lines.
SERIES = [
    ("data $market", ['file = "market.csv"', 'source = "Simulated"']),
    ("variable $homes = $market.a as index", []),
    ("variable $shares = $market.b as index", []),
    ("variable $mortgage = $market.c as rate", ["floor = 0%", "adverse = up"]),
    ("variable $income = $market.d as index", []),
]
VARIABLES = ["targets = [$homes, $shares]", "drivers = [$mortgage, $income]"]
STRESSES = [
    ("scenario $calm", ["propagate = false"]),
    ("scenario $hikes", ["shock $mortgage by +100bp over 2", "propagate = true"]),
    (
        "scenario $slump",
        ["shock $income by -3% over 3", "shock $mortgage by +50bp over 1", "shock $shares by -20% over 2"],
    ),
    (
        "portfolio $book",
        [
            'currency = "EUR"',
            'position $flats { value = 600m; price = $homes; class = "Property" }',
            'position $stocks { value = 300m; price = $shares; class = "Equity" }',
            'position $bonds { value = 400m; yield = $mortgage; duration = 4; class = "Bonds" }',
            "position $loans { value = 200m; pnl = value * min(growth($income), 0) }",
        ],
    ),
]
AHEAD = ["scenarios = [$calm, $hikes, $slump]", "portfolio = $book", "horizon = 3", "paths = 2000"]
SPECS = {
    "linear": [
        *STRESSES,
        ("run $history: describe", ["variables = [$homes, $mortgage, $income]"]),
        ("model $plain: varx", [*VARIABLES, "lags = 1"]),
        ("model $recent: varx", [*VARIABLES, "lags = 1", "sample = 2005Q1..2029Q4"]),
        ("run $ahead: simulate", ["models = [$plain, $recent]", *AHEAD]),
        (
            "run $ladder: sweep",
            ["run = $ahead", "vary $mortgage by [+1pp, +2pp] over 2", "vary $income by [-1%, -4%] over 2"],
        ),
        (
            "run $skill: validate",
            ["models = [$plain, $recent]", "origins = 2020Q4..2027Q4", "every = 4", "horizon = 2"],
        ),
        ("run $breach: reverse", ["model = $plain", "portfolio = $book", "loss = 80m", "horizon = 2"]),
    ],
    "tail": [
        ("model $falls: tail", ["variable = $shares", "bins = 10"]),
        ("model $rises: tail", ["variable = $mortgage", "bins = 10", "lags = 1"]),
        ("run $soon: quantiles", ["model = $rises", "odds = [10, 50]"]),
        ("run $later: quantiles", ["model = $falls", "odds = [10, 50]", "horizon = 2"]),
    ],
    "neural": [
        *STRESSES,
        (
            "model $net: rnn",
            [*VARIABLES, "hidden = 2", "ensemble = 2", "max_iterations = 5", "regularisation = 1"],
        ),
        ("run $ahead: simulate", ["models = [$net]", *AHEAD]),
    ],
}
NUMBERING = ("point", "axis")  # a sweep counts these in the order of its `vary` lines


def write_simulated_data(folder):
    noise = np.random.default_rng(3).standard_normal((4, 120))
    mortgage, income = 0.2 * noise[0], 0.004 + 0.008 * noise[1] - 0.002 * noise[0]
    homes = 0.5 * income - 0.02 * mortgage + 0.01 * noise[2]
    shares = 2 * income + 0.05 * noise[3] + 0.02 * noise[2]
    columns = [
        100 * np.exp(homes.cumsum()),
        100 * np.exp(shares.cumsum()),
        8 + mortgage.cumsum(),
        100 * np.exp(income.cumsum()),
    ]
    rows = (
        f"{2000 + n // 4}Q{n % 4 + 1}," + ",".join(f"{column[n]:.5f}" for column in columns)
        for n in range(120)
    )
    (folder / "market.csv").write_text("\n".join(["period,a,b,c,d", *rows]))


def spec_text(blocks, names, shuffled):
    written = [
        "\n".join([f"{head} {{", *shuffled(lines), "}"]) if lines else head
        for head, lines in shuffled(blocks)
    ]
    return re.sub(r"\$(\w+)", lambda found: names[found[1]], "\n".join(written))


def figures(results, names):
    """Each table's rows, in a fixed order and with the original names: their texts, and their numbers."""
    original = {new: old for old, new in names.items()}

    def plain(text):
        """The words of a text, since one that lists several things follows their order."""
        return " ".join(
            sorted(
                re.sub(r"z\d\d", lambda found: original[found[0]], text)
                .replace(",", " ")
                .replace(";", " ")
                .split()
            )
        )

    tables = {}
    for name in results:
        for table in results[name]:
            rows = [
                sorted((plain(column), cell) for column, cell in row.items() if column not in NUMBERING)
                for row in records(results[name][table])
            ]
            seen, cells = Counter(), tables.setdefault((plain(name), table), {})
            for row in rows:
                texts = tuple(plain(cell) for _, cell in row if isinstance(cell, str))
                seen[texts] += 1
                cells |= {
                    (*texts, seen[texts], column): cell
                    for column, cell in row
                    if isinstance(cell, int | float)
                }
    return tables


@pytest.mark.parametrize("language", [1, 2])
@pytest.mark.parametrize("kind", SPECS)
def test_names_and_order_change_no_figure(tmp_path, kind, language):
    write_simulated_data(tmp_path)
    blocks, draw = SERIES + SPECS[kind], random.Random(language)
    declared = sorted(set(re.findall(r"\$(\w+)", str(blocks))))
    # The second names sort the other way round, so that any use of alphabetical order shows.
    forward, backward = (
        {name: f"z{10 + place}" for place, name in enumerate(order)} for order in (declared, declared[::-1])
    )
    first = run_spec(tmp_path, spec_text(blocks, forward, list), language, cache=False)
    reorder = reversed if language == 1 else lambda items: draw.sample(items, len(items))
    text = spec_text(blocks, backward, reorder)
    second = run_spec(tmp_path, text, language, cache=False)

    expected, found = figures(first, forward), figures(second, backward)
    assert found.keys() == expected.keys()
    assert sum(map(len, expected.values())) > 100
    assert [table for table in expected if found[table] != pytest.approx(expected[table], rel=1e-8)] == []
    assert sorted(codes(second.findings)) == sorted(codes(first.findings))
