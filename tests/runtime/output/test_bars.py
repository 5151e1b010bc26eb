from xml.etree import ElementTree

import pandas as pd
import pytest
from matplotlib.textpath import TextPath

from shockspec.runtime.charts.bars import bars
from shockspec.runtime.charts.canvas import drawing_style


@pytest.mark.parametrize("other", [-2e9, 3e9])
@pytest.mark.parametrize("label", ["Flats", "COMMERCIAL MORTGAGE BOOK OF WHOLESALE", "W" * 70])
def test_a_label_never_covers_the_minus_sign_of_a_value(label, other):
    table = pd.DataFrame({"loss": [-3.33e9, other]}, [label, "Shares"])
    with drawing_style():
        svg = bars("b", "Losses", "", table, "SEK").svg
    texts = list(ElementTree.fromstring(svg).iterfind(".//{*}text"))
    right_end = {text.text: float(text.get("x")) for text in texts}
    value_starts = right_end["-3.33 bn"] - TextPath((0, 0), "-3.33 bn", size=7.5).get_extents().x1
    assert value_starts > right_end["Shares"] + 4
