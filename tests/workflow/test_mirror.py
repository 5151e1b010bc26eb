"""The copy of a revision, under Windows' rules for paths."""

from pathlib import PureWindowsPath as Path

import pytest

from shockspec.workflow.mirror import Mirror

MAPPED = {Path("Z:/"): Path(r"\\server\share\risk"), Path("S:/"): Path(r"C:\long\way")}


@pytest.fixture
def mirror():
    return Mirror(Path(r"C:\Temp\scratch"), lambda root: MAPPED.get(root, root))


def test_each_drive_has_a_copy_of_its_own(mirror):
    paths = [Path(root, "data/x.csv") for root in ("C:/", "D:/", r"\\server\share", r"\\server\other")]
    copies = list(map(mirror.copy_of, paths))
    assert len(set(copies)) == 4
    assert all(copy.is_relative_to(r"C:\Temp\scratch") for copy in copies)
    assert list(map(mirror.original, copies)) == paths
    assert [mirror.unmirrored(f"looked in `{copy}`") for copy in copies] == [
        f"looked in `{p}`" for p in paths
    ]
    assert mirror.original(paths[0]) is None


@pytest.mark.parametrize(
    ("typed", "behind"), [(r"z:\specs\..\a", r"\\server\share\risk\specs\..\a"), (r"S:\a", r"c:\long\way\a")]
)
def test_a_mapped_drive_shares_the_copy_of_what_is_behind_it(mirror, typed, behind):
    assert mirror.copy_of(Path(typed)) == mirror.copy_of(Path(behind))
    assert mirror.original(mirror.copy_of(Path(typed))) == Path(behind)
