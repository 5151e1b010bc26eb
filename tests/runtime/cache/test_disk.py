import errno
import importlib
import os
import tempfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from shockspec.runtime.cache.disk import DiskCache, UnusableCache, cache_root

posix = pytest.mark.skipif(os.name != "posix", reason="needs owners and modes")


def files():
    return sorted((cache_root() / "test").iterdir())


def test_any_damage_is_a_miss_and_is_mended():
    entries = DiskCache("test")
    entries.put(b"key", b"content")
    (path,) = files()
    whole = path.read_bytes()
    for place in range(len(whole)):
        for damaged in (whole[:place], whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :]):
            path.write_bytes(damaged)
            assert entries.get(b"key") is None
    entries.put(b"key", b"content")
    assert entries.get(b"key") == b"content"


def test_one_entry_cannot_pass_for_another():
    entries = DiskCache("test")
    entries.put(b"a", b"1")
    entries.put(b"b", b"2")
    files()[0].replace(files()[1])
    assert entries.get(b"a") is entries.get(b"b") is None


def test_the_size_is_bounded_and_what_is_used_stays():
    entries = DiskCache("test", most_bytes=100_000)
    (cache_root() / "test" / "notes.txt").write_text("mine")
    entries.put(b"loved", b"x")
    for number in range(60):
        for path in files():
            os.utime(path, (0, path.stat().st_mtime - 1))
        assert entries.get(b"loved") == b"x"
        entries.put(b"%d" % number, bytes(8000))
        assert sum(path.stat().st_size for path in files()) <= 100_000
    assert (entries.get(b"0"), entries.get(b"59")) == (None, bytes(8000))
    assert files()[-1].read_text() == "mine"
    entries.put(b"huge", bytes(50_000))
    assert entries.get(b"huge") is None


@pytest.mark.parametrize(("owner", "name"), [(tempfile, "mkstemp"), (os, "replace")])
def test_a_full_disk_loses_only_the_new_entry(monkeypatch, owner, name):
    def full(*_, **__):
        raise OSError(errno.ENOSPC, "No space left on device")

    entries = DiskCache("test")
    entries.put(b"key", b"old")
    monkeypatch.setattr(owner, name, full)
    entries.put(b"key", b"new")
    assert (entries.get(b"key"), len(files())) == (b"old", 1)


@posix
def test_a_reader_never_meets_half_an_entry():
    DiskCache("test").put(b"key", bytes(200_000))

    def churn(byte):
        entries = DiskCache("test")
        for _ in range(30):
            entries.put(b"key", bytes([byte]) * 200_000)
            assert len(entries.get(b"key")) == 200_000

    with ThreadPoolExecutor(3) as executor:
        list(executor.map(churn, range(3)))


@posix
def test_only_what_no_one_else_can_write_is_trusted(monkeypatch):
    entries = DiskCache("test")
    entries.put(b"key", b"content")
    folder = cache_root() / "test"
    assert folder.stat().st_mode & 0o777 == 0o700
    files()[0].chmod(0o666)
    assert entries.get(b"key") is None
    for path, mode in ((folder, 0o770), (folder, 0o707), (cache_root(), 0o777)):
        path.chmod(mode)
        with pytest.raises(UnusableCache, match="may write"):
            DiskCache("test")
        path.chmod(0o700)
    monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    with pytest.raises(UnusableCache, match="another user"):
        DiskCache("test")


@pytest.mark.parametrize(
    ("system", "xdg", "expected"),
    [
        ("Unix", "{}/xdg", "xdg/shockspec"),
        ("Unix", "relative", "home/.cache/shockspec"),
        ("MacOS", "{}/xdg", "home/Library/Caches/shockspec"),
        ("Windows", "{}/xdg", "local/shockspec/Cache"),
    ],
)
def test_the_default_is_the_systems_cache_folder(monkeypatch, tmp_path, system, xdg, expected):
    monkeypatch.delenv("SHOCKSPEC_CACHE")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("XDG_CACHE_HOME", xdg.format(tmp_path))
    folders = getattr(importlib.import_module(f"platformdirs.{system.lower()}"), system)
    monkeypatch.setattr("platformdirs.PlatformDirs", folders)
    monkeypatch.setattr("platformdirs.windows.get_win_folder", lambda _: str(tmp_path / "local"))
    monkeypatch.setattr("sys.platform", {"Unix": "linux", "MacOS": "darwin", "Windows": "win32"}[system])
    assert cache_root() == tmp_path / expected
