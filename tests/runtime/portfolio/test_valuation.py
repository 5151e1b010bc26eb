import copy
import math

import numpy as np
import pytest

from shockspec.compiler.ir.expressions import Constant, Operation, PositionValue, VariableRef
from shockspec.compiler.ir.portfolios import Position
from shockspec.runtime.portfolio import pricers, valuation
from shockspec.runtime.portfolio.valuation import Book, Moves

STOCK, BANK, RATE, SPREAD, USD, YEN = (
    VariableRef(name=name) for name in ["stock", "bank", "rate", "spread", "usd", "yen"]
)


def call(function, *arguments):
    nodes = [Constant(value=a) if isinstance(a, int | float) else a for a in arguments]
    return Operation(function=function, arguments=tuple(nodes))


def put(factor, strike):
    return call("*", PositionValue(), call("max", 0, call("-", strike, call("growth", factor))))


POSITIONS = [
    Position(name="cash", value=7),
    Position(name="shares", value=100, price=STOCK, beta=1.2),
    Position(name="short", value=-40, price=BANK, fx=USD, hedged=0.25),
    Position(name="bond", value=200, yields=(RATE,), duration=5, convexity=40, fx=YEN),
    Position(name="credit", value=50, yields=(RATE, SPREAD), duration=3, price=STOCK, beta=0.1, fx=USD),
    Position(name="deposit", value=30, fx=YEN),
    Position(name="put", value=10, pnl=put(STOCK, -0.05)),
    Position(name="other_put", value=20, pnl=put(BANK, 0.02), fx=USD),
    Position(
        name="loans",
        value=80,
        pnl=call(
            "negate", call("mean", call("exp", call("change", SPREAD)), call("^", call("change", RATE), 2))
        ),
    ),
    Position(name="fee", value=0, pnl=Constant(value=-3)),
]


def by_hand(g, c):
    dy, dc = c["rate"] / 100, (c["rate"] + c["spread"]) / 100
    return [
        0,
        120 * g["stock"],
        -40 * ((1 + g["bank"]) * (1 + 0.75 * g["usd"]) - 1),
        200 * ((1 - 5 * dy + 20 * dy**2) * (1 + g["yen"]) - 1),
        50 * ((1 - 3 * dc + 0.1 * g["stock"]) * (1 + g["usd"]) - 1),
        30 * g["yen"],
        10 * max(0, -0.05 - g["stock"]),
        20 * max(0, 0.02 - g["bank"]) + 20 * g["usd"],
        -(math.exp(c["spread"]) + c["rate"] ** 2) / 2,
        -3,
    ]


@pytest.fixture(scope="module")
def book():
    return Book.of(POSITIONS)


@pytest.fixture(scope="module")
def moves(book):
    """Random moves, with NaN or infinity wherever no position looks."""
    growth, change = np.random.default_rng(0).normal(0, 0.2, (2, len(book.factors), 20))
    is_rate = np.array([factor in (RATE, SPREAD) for factor in book.factors])
    growth[is_rate], change[~is_rate] = np.inf, np.nan
    return Moves(growth, change)


def test_every_kind_of_position_against_arithmetic_by_hand(book, moves):
    names = [factor.name for factor in book.factors]
    expected = np.array(
        [
            by_hand(dict(zip(names, growth, strict=True)), dict(zip(names, change, strict=True)))
            for growth, change in zip(moves.growth.T, moves.change.T, strict=True)
        ]
    )
    np.testing.assert_allclose(book.position_pnl(moves), expected.T, atol=1e-12)
    np.testing.assert_allclose(book.total_pnl(moves), expected.sum(axis=1), atol=1e-12)


def test_rows_read_are_those_that_matter(book):
    growths, changes = ({book.factors[row] for row in book.rows_read(move)} for move in ("growth", "change"))
    assert (growths, changes) == ({STOCK, BANK, USD, YEN}, {RATE, SPREAD})


def test_jax_gives_the_same_pnl_and_a_finite_gradient(book, moves):
    import jax
    import jax.numpy as jnp

    with jax.enable_x64(True):
        total, slopes = jax.jit(jax.value_and_grad(lambda m: book.total_pnl(m, jnp).sum()))(moves)
        by_position = jax.jit(lambda m: book.position_pnl(m, jnp))(moves)
    assert float(total) == pytest.approx(book.total_pnl(moves).sum())
    np.testing.assert_allclose(by_position, book.position_pnl(moves), atol=1e-12)
    assert np.isfinite(slopes.growth).all()
    assert np.isfinite(slopes.change).all()


def test_a_book_of_cash_has_no_factors_and_no_pnl():
    book = Book.of(POSITIONS[:1])
    assert book.factors == ()
    assert book.total_pnl(Moves(np.empty((0, 3)), np.empty((0, 3)))).tolist() == [0, 0, 0]


def test_a_book_can_be_copied_for_a_worker(book, moves):
    np.testing.assert_array_equal(copy.deepcopy(book).total_pnl(moves), book.total_pnl(moves))


class Carry(pricers.LocalPricer):
    """A deposit that earns the change in `rate` for as long as the moves take."""

    reads = "change"

    @classmethod
    def of(cls, positions, row_of):
        held = [(k, [row_of(RATE)], [p.value]) for k, p in enumerate(positions) if p.name == "deposit"]
        return cls(*pricers.as_arrays(held, terms=1))

    def sizes(self):
        return [self.terms[:, 0]]

    def unit_pnl(self, moves, years, xp):
        yield years * moves.change[self.underlyings[0][:, 0]] / 100


def test_a_new_instrument_is_one_pricer_and_one_line(book, moves, monkeypatch):
    monkeypatch.setattr(valuation, "LOCAL_PRICERS", (*pricers.LOCAL_PRICERS, Carry))
    extended = Book.of(POSITIONS)
    rate, yen = moves.change[book.factors.index(RATE)], moves.growth[book.factors.index(YEN)]
    earned = 30 * 2 * rate / 100 * (1 + yen)
    np.testing.assert_allclose(extended.total_pnl(moves, years=2) - book.total_pnl(moves), earned)
    np.testing.assert_allclose(extended.position_pnl(moves, years=2)[5], 30 * yen + earned)
