"""Curves against the full Smith-Wilson system and closed forms, and the findings about them."""

import numpy as np
import pytest
from curve_support import CURVE, DATA, MATURITIES, RATES, smith_wilson, write_tables, zero_rate

from support import codes, run_errors, run_spec

SHOW = "\nrun look: describe { curves = base }"


@pytest.fixture
def folder(tmp_path):
    write_tables(tmp_path)
    return tmp_path


def described(folder, table, options=""):
    (folder / "own.csv").write_text(table)
    data = 'data own { file = "own.csv"; by = years }\n'
    return run_spec(folder, f"{data}curve base {{ rates = own.r; {options} }}{SHOW}")


def test_the_curve_is_linear_and_then_smith_wilson(folder):
    curves = run_spec(folder, DATA + CURVE + SHOW)["look"]["curves"]
    assert list(curves.years) == list(range(1, 151))
    assert list(curves.rate) == pytest.approx([100 * zero_rate(t) for t in range(1, 151)], abs=1e-9)


def test_a_monthly_table_is_extrapolated_as_from_all_its_maturities(folder):
    years = np.arange(1, 121) / 12
    rates = 3 - np.exp(-years / 3)
    table = "month,r\n" + "".join(f"{n + 1},{rate:.17g}\n" for n, rate in enumerate(rates))
    curves = described(folder, table, "last_liquid = 10; ultimate = 4%; alpha = 0.2")["look"]["curves"]
    discount = smith_wilson(years, rates / 100, 0.04, 0.2)
    assert curves.rate.iloc[49] == pytest.approx(100 * (discount(50) ** (-1 / 50) - 1), abs=1e-6)


@pytest.mark.parametrize(("last_liquid", "point"), [(10, 60), (20, 60), (15, 60)])
def test_alpha_is_the_least_that_converges(folder, last_liquid, point):
    curve = f"curve base {{ rates = zeros.base; last_liquid = {last_liquid}; ultimate = 4.2% }}"
    alpha = run_spec(folder, DATA + curve + SHOW)["look"]["curve_summary"].alpha[0]
    count = MATURITIES.index(last_liquid) + 1

    def gap(speed):
        discount = smith_wilson(MATURITIES[:count], np.array(RATES[:count]) / 100, 0.042, speed)
        return abs(np.log(discount(point - 0.01) / discount(point + 0.01)) / 0.02 - np.log(1.042))

    assert gap(alpha) == pytest.approx(1e-4, rel=1e-4)
    assert all(gap(less) > 1e-4 for less in np.linspace(0.05, alpha - 1e-3, 10))


def test_convergence_is_forty_years_after_a_late_last_liquid_point(folder):
    table = "year,r\n10,2\n30,2.2\n50,2.1\n"
    alpha = described(folder, table, "last_liquid = 50; ultimate = 4%")["look"]["curve_summary"].alpha[0]
    discount = smith_wilson([10, 30, 50], [0.02, 0.022, 0.021], 0.04, alpha)
    assert np.log(1.04) - np.log(discount(89.99) / discount(90.01)) / 0.02 == pytest.approx(1e-4, rel=1e-4)


def test_a_curve_that_is_flat_at_the_ultimate_rate_stays_so(folder):
    look = described(folder, "year,r\n1,3\n10,3\n", "last_liquid = 10; ultimate = 3%")["look"]
    assert list(look["curves"].rate) == pytest.approx([3] * 150)
    assert look["curve_summary"].alpha[0] == 0.05


@pytest.mark.parametrize(
    ("cells", "options", "found"),
    [
        ("0.02 0.03", "", ["W0881"]),
        ("2 3", "unit = fraction", ["W0881"]),
        ("200 300", "", ["W0881"]),
        ("0.02 0.03", "unit = fraction", []),
        ("-0.6 0.1", "", []),
        ("0.02% 0.03%", "", []),
        ("2 3", "last_liquid = 20; ultimate = 3%", ["W0882"]),
    ],
)
def test_doubts_about_a_table(folder, cells, options, found):
    table = "year,r\n1,{}\n10,{}\n".format(*cells.split())
    assert codes(described(folder, table, options).findings) == found


def test_a_percent_sign_outweighs_the_unit(folder):
    curves = described(folder, "year,r\n1,2%\n10,0.03\n", "unit = fraction")["look"]["curves"]
    assert list(curves.rate[[0, 9]]) == pytest.approx([2, 3])


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("curve c { rates = history.short }", "E0230"),
        ("variable v = zeros.base as rate", "E0230"),
        ("portfolio p { position a { value = 1; price = flows.bond } }", "E0230"),
        ("portfolio p { position a { cashflows = history.yen; curve = base } }", "E0230"),
        ("scenario s { follow zeros for short }", "E0230"),
        ("scenario s { follow history for base }", "E0230"),
        ("scenario s { follow history.short for short }", "E0205"),
        ("scenario s { follow zeros.up for base; follow zeros for base }", "E0212"),
        ("scenario s { shock base by 1pp }", "E0203"),
        ("curve c { rates = zeros.base; moves = [short, long] }", "E0209"),
        ("curve c { rates = zeros.base; moves = short; at = [1, 2] }", "E0209"),
        ("curve c { rates = zeros.base; moves = yen }", "E0206"),
        ("curve c { rates = zeros.base; last_liquid = 20 }", "E0209"),
        ("curve c { rates = zeros.base; last_liquid = 20; ultimate = 3.3 }", "E0207"),
        ("curve c { rates = zeros.base; moves = [short, long]; at = [5, 9]; last_liquid = 5; ultimate = 3% }", "E0209"),
        ("portfolio p { position a { cashflows = flows.bond } }", "E0209"),
        ("portfolio p { position a { cashflows = flows.bond; curve = base; value = 5 } }", "E0209"),
        ("portfolio p { position a { cashflows = flows.bond; curve = base; spread = 80 } }", "E0206"),
        ('data d { file = "zeros.csv"; by = years; frequency = annual }', "E0209"),
        ("run r: describe {}", "E0208"),
        ("curve c { rates = zeros.up; last_liquid = 20; ultimate = 0%; alpha = 0.01 }\n"
         "run r: describe { curves = c }", "E0880"),
        (
            "portfolio p { position a { cashflows = flows.bond; curve = base } }\n"
            "model m: varx { targets = yen; drivers = short }\nrun r: simulate { models = m; portfolio = p }",
            "E0216",
        ),
    ],
)  # fmt: skip
def test_mistakes(folder, text, code):
    assert codes(run_errors(folder, DATA + CURVE + text)) == [code]
