"""What must not move a figure: names, order, units, a second name for a series, and a position of no size."""

import numpy as np
import pytest

from support import codes

POSITIONS = [
    'value = 100; class = "E"; price = {a}; fx = {usd}; hedged = 30%',
    'value = -40; class = "E"; price = {b}; beta = 1.3',
    'value = 60; class = "E"; price = {c}; proxy = market',
    'value = 300; class = "B"; yield = [{rate}, {spread}]; duration = 6; convexity = 50',
    'value = 5; class = "H"; pnl = 80 * max(0, -1% - growth({a})) - 20 * growth({usd})',
]
COLUMNS = ["a", "b", "c", "usd", "rate", "spread"]
RISK = "portfolio = p; methods = [delta_normal, historical, monte_carlo, filtered]; paths = 10_000"
RUNS = [
    "run crisis: replay { portfolio = p; period = 2019-03..2020-06 }",
    f"run plain: var {{ {RISK}; window = 700; horizon = 3 }}",
    f"run components: var {{ {RISK}; factors = pca(2) }}",
    f"run regressed: var {{ {RISK}; factors = [market, usd] }}",
    "run rescaled: var { portfolio = p; methods = filtered; window = up_to(1000); measures = [incremental, stressed] }",
    "run weighted: var { portfolio = p; methods = filtered; window = 700; volatility = ewma(0.94) }",
    "run fitted: var { portfolio = p; methods = filtered; window = 700; volatility = garch }",
    "run searched: replay { portfolio = p; worst = 2; longest = 5; materiality = 1%; search = 2020..2020 }",
    "run tested: backtest { portfolio = p; method = filtered; window = 400; period = 2021Q2..2021Q2 }",
    "run record: backtest { portfolio = p; period = 2021..2021 }",
    "run drawn: backtest { portfolio = p; method = monte_carlo; paths = 500; period = 2021-12..2021-12 }",
]


@pytest.fixture
def desk(desk):
    """With holidays, a halt and a late listing."""
    random = np.random.default_rng(5)
    for column in ("a", "usd", "spread"):
        desk.prices.loc[random.choice(desk.prices.index[200:350], 3), column] = np.nan
        desk.prices.loc[random.choice(desk.prices.index[550:770], 5), column] = np.nan
    desk.prices.loc[:"2019-08-30", "c"] = desk.prices.loc["2021-05-03":"2021-05-14", "c"] = np.nan
    return desk


def figures(desk, language, seed=0, *, rename=False, extra=(), formula="d.{}", drawn=True):
    """Every run's figures, with declarations, positions and perhaps names shuffled by `seed`."""
    random = np.random.default_rng(seed)
    names = dict(
        zip(COLUMNS, [f"v{k}" for k in (random.permutation(6) if rename else range(6))], strict=True)
    )
    variables = [
        f"variable {names[c]} = {formula.format(c)} as {'rate' if c in ('rate', 'spread') else 'index'}"
        for c in COLUMNS
    ]
    terms = [terms.format(**names) for terms in random.permutation([*POSITIONS, *extra])]
    portfolio = "portfolio p {\n" + "".join(f"position x{k} {{ {t} }}\n" for k, t in enumerate(terms)) + "}"
    results = desk.run("\n".join(random.permutation([*variables, portfolio, *RUNS])), language)
    risks = [
        results[name]["risk"]
        for name in ("plain", "components", "regressed", "rescaled", "weighted", "fitted")
    ]
    return np.concatenate(
        [
            desk.summary(results["crisis"])[["pnl", "local_pnl", "max_drawdown"]].astype(float),
            *(
                risk[drawn | (risk.method != "monte_carlo")][["var", "es"]].to_numpy().ravel()
                for risk in risks
            ),
            results["rescaled"]["stressed"][["var", "es"]].to_numpy().ravel(),
            results["rescaled"]["classes"].set_index("class")["incremental"][["E", "B", "H"]],
            results["searched"]["episodes"]["pnl"],
            *(results[name]["days"]["var"] for name in ["record", "tested", "drawn"][: 2 + drawn]),
        ]
    )


@pytest.mark.parametrize(("language", "rename"), [(1, False), (2, True)])
def test_order_and_names(desk, language, rename):
    first = figures(desk, language)
    for seed in (1, 2):
        np.testing.assert_allclose(figures(desk, language, seed, rename=rename), first, rtol=1e-7)


def test_units(desk):
    first = figures(desk, 2)
    desk.prices[COLUMNS] *= 100
    np.testing.assert_allclose(figures(desk, 2, formula="d.{} / 100"), first, rtol=1e-6)
    desk.prices[["rate", "spread"]] /= 100
    np.testing.assert_allclose(figures(desk, 2), first, rtol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_tiny_position_with_gaps_of_its_own(desk, seed):
    random = np.random.default_rng(seed)
    halt = random.integers(100, 700)
    blank = [*random.integers(5, 780, 25), *range(halt, halt + 12), -1, -2]
    desk.prices["tiny"] = desk.prices["b"].drop(desk.prices.index[blank])
    extra = ["value = 0.0001; price = d.tiny; proxy = market"]
    moved = figures(desk, 2, drawn=False, extra=extra) - figures(desk, 2, drawn=False)
    np.testing.assert_allclose(moved, 0, atol=1e-3)


@pytest.mark.parametrize("factors", ["[market]", "pca(1)"])
@pytest.mark.parametrize("alias", ["d.b", "2 * d.b", "again.b"])
def test_a_series_has_one_specific_risk_under_all_its_names(desk, factors, alias):
    def risk(short):
        results = desk.run(f"""
            data again {{ file = "prices.csv" }}
            variable other = {alias} as index
            portfolio p {{ position long {{ value = 100; price = d.b }}
                           position short {{ value = -90; price = {short} }}
                           position rest {{ value = 10; price = d.a }} }}
            run v: var {{ {RISK}; factors = {factors} }}""")
        return results["v"]["risk"]["var"], results["v"]["classes"]["es"] - results["v"]["risk"]["es"]

    (direct, _), (aliased, unexplained) = risk("d.b"), risk("other")
    assert aliased.tolist() == pytest.approx(direct.tolist(), rel=0.08)  # the draws differ
    assert aliased[0] == pytest.approx(direct[0])
    np.testing.assert_allclose(unexplained, 0, atol=1e-9)


def test_a_factor_model_that_breaks_a_close_hedge_is_named(desk):
    desk.prices["twin"] = desk.prices["b"].round(1)
    text = """portfolio p { position x { value = 1m; price = d.b }; position y { value = -1m; price = d.twin } }
              run v: var { portfolio = p; methods = delta_normal; factors = market }"""
    assert codes(desk.run(text).findings) == ["W0845"]


def test_a_rate_or_a_currency_is_one_under_either_name(desk):
    results = desk.run("""
        portfolio p { position bond { value = 100; yield = rate; duration = 5; fx = usd }
                      position forward { value = 0; pnl = -100 * growth(d.usd) } }
        run r: replay { portfolio = p; period = 2019-03-01..2020-06-30 }
        run v: var { portfolio = p; methods = delta_normal; factors = [d.rate, usd] }""")
    assert results["r"]["positions"]["local_pnl"][1] == 0
    assert results["v"]["loadings"]["r_squared"].tolist() == pytest.approx([1] * 6)


def test_a_column_that_two_shocked_variables_name(desk):
    text = """variable again = d.market as index
              portfolio p { position x { value = 1; price = d.market } }
              scenario s { shock market by -10%; shock again by -20% }
              run r: replay { portfolio = p; scenario = s }"""
    assert codes(desk.run(text).findings) == ["W0839"]


def test_a_perfect_hedge_has_no_exceptions_and_no_negative_var(desk):
    text = """variable same = 3 * d.b as index
              portfolio p { position x { value = 1bn; price = d.b }; position y { value = -1bn; price = same } }
              run t: backtest { portfolio = p; methods = [historical, filtered] }
              run v: var { portfolio = p; confidence = 55%; methods = [historical, filtered] }"""
    results = desk.run(text)
    assert results["t"]["methods"]["exceptions"].tolist() == [0, 0]
    np.testing.assert_allclose(results["v"]["risk"][["var", "es"]], 0, atol=1e-3)
    assert "W0827" not in codes(results.findings)


def test_a_zero_shock_changes_nothing_and_a_worse_one_loses_more(desk):
    text = """portfolio p { position x { value = 100; price = market; beta = 1.2; fx = usd; hedged = 50% }
                            position y { value = 100; yield = rate; duration = 6; convexity = 50 } }\n"""
    for k in range(6):
        text += (
            f"scenario s{k} {{ shock market by -{12 * k}%; shock usd by -{5 * k}%; shock rate by +{k}pp }}\n"
        )
        text += f"run r{k}: replay {{ portfolio = p; scenario = s{k} }}\n"
    results = desk.run(text)
    pnl = [desk.summary(results[f"r{k}"])["pnl"] for k in range(6)]
    assert pnl[0] == 0
    assert (np.diff(pnl) < 0).all()
