import codecs
import os
import stat

import pytest
from review_support import command_line

UNTIDY = 'shockspec 1\ntitle   "Räntor"#c\n'
TIDY = 'shockspec 1\ntitle "Räntor"  #c\n'


@pytest.fixture
def shockspec(monkeypatch, capsys):
    return command_line(monkeypatch, capsys)


@pytest.fixture
def spec(tmp_path):
    (tmp_path / "a.shock").write_bytes(UNTIDY.encode())
    return tmp_path / "a.shock"


def test_check_writes_nothing_and_a_tidy_file_is_not_touched(shockspec, spec):
    checked = shockspec("fmt", "--check", spec)
    assert (checked.code, checked.out, spec.read_bytes()) == (
        3,
        f"{spec}: needs formatting\n",
        UNTIDY.encode(),
    )
    assert (shockspec("fmt", spec).code, spec.read_bytes()) == (0, TIDY.encode())
    written = spec.stat().st_ino
    assert [shockspec("fmt", *flags, spec).code for flags in ([], ["--check"])] == [0, 0]
    assert spec.stat().st_ino == written


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"),
    [(b"", "cp1252"), (codecs.BOM_UTF8, "utf-8"), (codecs.BOM_UTF16_BE, "utf-16-be"), (b"", "utf-16-le")],
)
def test_encoding_and_line_ends_are_kept(shockspec, spec, mark, encoding, line_end):
    spec.write_bytes(mark + UNTIDY.replace("\n", line_end).encode(encoding))
    shockspec("fmt", spec)
    assert spec.read_bytes() == mark + TIDY.replace("\n", line_end).encode(encoding)


def test_a_link_and_a_mode_are_kept(shockspec, spec, tmp_path):
    spec.chmod(0o640)
    link = tmp_path / "link.shock"
    link.symlink_to(spec.name)
    shockspec("fmt", link)
    assert (link.is_symlink(), stat.S_IMODE(spec.stat().st_mode), spec.read_bytes()) == (
        True,
        0o640,
        TIDY.encode(),
    )


def test_a_file_that_does_not_parse_is_left_alone_and_the_others_are_done(shockspec, spec, tmp_path):
    broken = tmp_path / "broken.shock"
    broken.write_text("shockspec   1\ndata d {\n")
    done = shockspec("fmt", broken, spec)
    assert (done.code, broken.read_text(), spec.read_bytes()) == (
        1,
        "shockspec   1\ndata d {\n",
        TIDY.encode(),
    )
    assert "never closed" in done.err


def test_a_read_only_file_is_refused(shockspec, spec):
    spec.chmod(0o444)
    assert "E0950" in shockspec("fmt", spec).err
    assert spec.read_bytes() == UNTIDY.encode()


def test_a_full_disk_loses_nothing(shockspec, spec, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    done = shockspec("fmt", spec)
    assert (done.code, "E0950" in done.err, "no space left" in done.err) == (1, True, True)
    assert (list(spec.parent.iterdir()), spec.read_bytes()) == ([spec], UNTIDY.encode())
