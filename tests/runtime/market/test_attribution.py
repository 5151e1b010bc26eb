import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shockspec.runtime.market.attribution import attribute


def side(**classes):
    """From each class's value and P&L."""
    value, pnl = np.array(list(classes.values()), float).T
    returns = pnl / np.where(value == 0, np.nan, value)
    return pd.DataFrame(
        {
            "class": list(classes),
            "weight": value / value.sum(),
            "return": returns,
            "contribution": pnl / value.sum(),
        }
    )


OWN, OTHER = side(equity=(70, -14), bonds=(30, 3)), side(equity=(50, -15), bonds=(50, 2.5))


def test_brinson_fachler_by_hand():
    effects = attribute(OWN, OTHER)[["allocation", "selection", "interaction"]]
    np.testing.assert_allclose(effects, [[-0.035, 0.05, 0.02], [-0.035, 0.025, -0.01]])


def test_interaction_may_be_added_to_selection():
    effects = attribute(OWN, OTHER, separate=False)[["selection", "interaction"]]
    np.testing.assert_allclose(effects, [[0.07, 0], [0.015, 0]])


def test_a_class_that_one_side_lacks_is_all_allocation():
    gold = attribute(side(equity=(90, -27), gold=(10, 2)), OTHER).set_index("class").loc["gold"]
    assert gold[["allocation", "selection", "interaction"]].tolist() == pytest.approx(
        [0.1 * (0.2 + 0.125), 0, 0]
    )


def test_an_overlay_leaves_the_other_effects_as_they_were():
    hedged = (
        side(equity=(70, -14), bonds=(30, 3), hedge=(0, -4)),
        side(equity=(50, -15), bonds=(50, 2.5), hedge=(0, -9)),
    )
    table = attribute(*hedged, ["hedge"])
    pd.testing.assert_frame_equal(table.iloc[:2], attribute(OWN, OTHER))
    assert table.iloc[2][["allocation", "selection", "overlay"]].tolist() == pytest.approx([0, 0, 0.05])


holdings = st.tuples(st.integers(-3, 9), st.integers(-50, 50))
sides = st.dictionaries(st.sampled_from("abcd"), holdings).filter(lambda c: sum(v for v, _ in c.values()) > 0)


@given(sides, sides, st.sets(st.sampled_from("abcd")), st.booleans())
def test_effects_sum_to_the_difference_in_return(own, other, overlays, separate):
    own, other = side(**own), side(**other)
    effects = attribute(own, other, overlays, separate=separate)[
        ["allocation", "selection", "interaction", "overlay"]
    ]
    assert effects.to_numpy().sum() == pytest.approx(
        own["contribution"].sum() - other["contribution"].sum(), abs=1e-9
    )
