"""Each spec in bad/ is refused with exactly the diagnostics in the .txt beside it.

After changing a message, run with UPDATE_EXPECTED=1 and read the difference.
"""

import os
from pathlib import Path

import pytest

import shockspec

FOLDER = Path(__file__).parent / "bad"


@pytest.mark.parametrize("name", sorted(path.stem for path in FOLDER.glob("*.shock")))
def test_diagnostics(name, monkeypatch):
    monkeypatch.chdir(FOLDER)
    with pytest.raises(shockspec.SpecError) as refusal:
        shockspec.compile(f"{name}.shock")
    expected = FOLDER / f"{name}.txt"
    if os.environ.get("UPDATE_EXPECTED"):
        expected.write_text(f"{refusal.value}\n", encoding="utf-8")
    assert f"{refusal.value}\n" == expected.read_text(encoding="utf-8")
