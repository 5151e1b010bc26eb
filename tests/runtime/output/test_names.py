import unicodedata

import pytest
from hypothesis import given
from hypothesis import strategies as st

from shockspec.runtime.output.file_names import file_names


@pytest.mark.parametrize(
    ("name", "stem"),
    [
        ("year_ahead", "year_ahead"),
        ("räntor", "räntor"),
        ("金利.fan", "金利.fan"),
        ("../../up", "_._.._up"),
        ('a:b*c?"d"', "a_b_c__d_"),
        ("con", "con_"),
        ("LPT1.risk", "LPT1_.risk"),
        ("console", "console"),
        ("-rf", "_rf"),
        ("", "_"),
    ],
)
def test_stems(name, stem):
    assert file_names([name]) == {name: stem}


def test_names_that_differ_in_case_or_composition_get_their_own_files():
    assert file_names(["Risk", "risk", "RISK"]) == {"Risk": "Risk", "risk": "risk-2", "RISK": "RISK-3"}
    assert file_names(["a\u0308", "ä"]) == {"a\u0308": "ä-2", "ä": "ä"}


@given(st.lists(st.text(max_size=150) | st.text("aA2-./ß", max_size=4), max_size=12))
def test_any_names_give_distinct_stems_that_any_system_takes(names):
    stems = file_names(names)
    assert list(stems) == list(dict.fromkeys(names))
    assert len({unicodedata.normalize("NFD", stem.casefold()) for stem in stems.values()}) == len(stems)
    for stem in stems.values():
        assert 0 < len(stem.encode()) < 110
        assert stem.isprintable()
        assert not set(stem) & set('<>:"/\\|?* ')
        assert stem == stem.strip(".")
