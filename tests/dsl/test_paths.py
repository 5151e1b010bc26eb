"""The path helpers under Windows' rules, by `ntpath`, and under this machine's."""

import ntpath
import os
from types import SimpleNamespace

import pytest

from shockspec.dsl import paths

MAPPED = {"z:": r"\\server\share\risk", "s:": r"C:\long\way"}  # by `net use` and by `subst`


def absolute(path):
    return ntpath.normpath(ntpath.join(r"Z:\work", path))


def resolved(path):
    drive, rest = ntpath.splitdrive(absolute(path))
    if drive == "V:":
        raise OSError("the volume does not contain a recognized file system")
    return ntpath.normpath(MAPPED.get(drive.lower(), drive) + rest).replace(r"risk\link", r"other\end")


@pytest.fixture
def windows(monkeypatch):
    fakes = {
        "abspath": absolute,
        "realpath": resolved,
        "relpath": lambda path, start: ntpath.relpath(absolute(path), absolute(start)),
    }
    monkeypatch.setattr(
        paths, "os", SimpleNamespace(path=SimpleNamespace(**vars(ntpath) | fakes), pardir="..")
    )


@pytest.mark.parametrize(
    ("path", "start", "way", "is_inside"),
    [
        (r"C:\a\b\x.csv", r"c:\A", "b/x.csv", True),
        (r"C:\a\x.csv", r"C:\a\b", "../x.csv", False),
        (r"C:\a\..x.csv", r"C:\a", "..x.csv", True),
        (r"D:\data\x.csv", r"C:\a", "D:/data/x.csv", False),
        ("x.csv", r"C:\a", "Z:/work/x.csv", False),
        (r"\\server\share\risk\work\x.csv", ".", "x.csv", True),
        (r"Z:\work\x.csv", r"\\server\share", "risk/work/x.csv", True),
        (r"Z:\x.csv", r"\\server\share\other", "../risk/x.csv", False),
        (r"\\server\share\other\x.csv", r"Z:\work", "//server/share/other/x.csv", False),  # `..` stops at Z:
        (r"C:\long\way\x.csv", "S:\\", "x.csv", True),
        (r"V:\x.csv", r"C:\a", "V:/x.csv", False),
    ],
)
def test_the_way_from_a_folder_leads_to_the_file(windows, path, start, way, is_inside):
    assert paths.relative(path, start) == way
    assert paths.within(path, start) == (way if is_inside else None)
    assert str(paths.identity(ntpath.join(start, way))).lower() == str(paths.identity(path)).lower()


@pytest.mark.parametrize(
    ("path", "real"),
    [
        ("x.csv", r"Z:\work\x.csv"),
        ("Z:\\", "Z:\\"),
        (r"S:\a\..\x.csv", r"S:\x.csv"),
        (r"\\server\share\risk\x.csv", r"\\server\share\risk\x.csv"),
        (r"Z:\link\x.csv", r"\\server\share\other\end\x.csv"),
        (r"V:\x.csv", r"V:\x.csv"),
    ],
)
def test_a_mapped_drive_keeps_its_letter_where_it_reaches_the_file(windows, path, real):
    assert str(paths.real(path)) == real


def test_links_are_followed_only_where_that_is_asked(tmp_path):
    (tmp_path / "end").mkdir()
    (tmp_path / "link").symlink_to("end")
    assert paths.real(tmp_path / "link/x") == paths.identity(tmp_path / "link/x") == tmp_path / "end/x"
    assert paths.relative(tmp_path / "link/x", tmp_path / "end") == "../link/x"
    assert paths.within(tmp_path, tmp_path) == os.curdir
