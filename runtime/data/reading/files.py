"""Finds data files, reads each once, and unpacks archives."""

import gzip
import hashlib
import io
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from ....compiler.ir.data import Data
from ....dsl.diagnostics import SpecError, error, listed, reason, suggest
from ....dsl.paths import identity
from . import limits
from .delimited import read_delimited
from .encoding import to_utf8
from .grid import Grid
from .names import fold
from .workbooks import read_parquet, read_workbook

_ZIP, _GZIP, _XLS, _PARQUET = b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0", b"PAR1"
_NOT_DATA = ("__macosx", ".", "readme", "metadata", "licen")


@dataclass(frozen=True)
class FileRead:
    name: str  # as the spec wrote it
    folder: str
    path: Path  # where it was found, with no link followed
    sha256: str


class Files:
    """The files of one program. The bytes that are hashed are the bytes that are parsed."""

    def __init__(self, folder: Path, data_dirs: Sequence[Path]) -> None:
        self._folder, self._data_dirs = folder, [Path(each) for each in data_dirs]
        self._contents: dict[Path, tuple[bytes, str]] = {}
        self.read: dict[tuple[str, str], FileRead] = {}

    def grids(self, data: Data) -> list[Grid]:
        """The cells of a file: one grid, or one for each sheet that `data` leaves open.

        The format goes by content, since publishers often give a file the extension of another.
        """
        raw = self._bytes(data)
        with _damage_reported(data):
            raw, data = _unpacked(raw, data)
            if raw.startswith((_ZIP, _XLS)):
                return read_workbook(raw, _open_zip(raw, data) if raw.startswith(_ZIP) else None, data)
            if data.sheet not in (None, 1):
                raise error("E0305", f"`{data.file}` has no sheets", data.at("sheet"), "leave out `sheet`")
            if raw.startswith(_PARQUET):
                return [read_parquet(raw, data)]
        return [read_delimited(*to_utf8(raw, data), data)]

    def _bytes(self, data: Data) -> bytes:
        found = self._find(data)
        if (path := identity(found)) not in self._contents:
            try:
                limits.check_bytes(path.stat().st_size, data)
                raw = path.read_bytes()
            except OSError as failure:
                message = f"`{data.file}` cannot be read: {reason(failure)}"
                raise error("E0301", message, data.at("file")) from None
            self._contents[path] = raw, hashlib.sha256(raw).hexdigest()
        raw, sha256 = self._contents[path]
        self.read[data.file, data.folder] = FileRead(data.file, data.folder, found.absolute(), sha256)
        return raw

    def _find(self, data: Data) -> Path:
        folders = [self._folder / data.folder, *self._data_dirs]
        # A spec written on Windows should run anywhere.
        paths = [folder / name for folder in folders for name in (data.file, data.file.replace("\\", "/"))]
        for path in paths:
            if _holds(path.is_file):
                return path
        hints = [f"it comes from {data.source}"] if data.source else []
        hints.append(f"looked in {listed(dict.fromkeys(map(str, folders)))}; `--data-dir` adds a folder")
        if nearest := _nearest_file(paths):
            hints.append(nearest)
        raise error("E0301", f"`{data.file}` was not found", data.at("file"), "; ".join(hints))


def _holds(test: Callable[[], bool]) -> bool:
    try:
        return test()
    except OSError:  # a name that is too long, or a folder that may not be entered
        return False


def _nearest_file(paths: list[Path]) -> str | None:
    try:
        names = [each.name for path in paths if path.parent.is_dir() for each in path.parent.iterdir()]
    except OSError:
        return None
    hint = suggest(paths[-1].name, sorted(name for name in names if name != paths[-1].name))
    return hint if hint and hint.startswith("did you mean") else None


@contextmanager
def _damage_reported(data: Data) -> Iterator[None]:
    """Archive and workbook libraries raise all kinds of exception, Rust's panics among them, on bad bytes."""
    try:
        yield
    except (SpecError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as failure:
        message = f"`{data.file}` is damaged, protected by a password, or not a table"
        raise error("E0303", message, data.at("file"), "download or save it again") from failure


def _unpacked(raw: bytes, data: Data) -> tuple[bytes, Data]:
    if raw.startswith(_GZIP):
        raw = gzip.GzipFile(fileobj=io.BytesIO(raw)).read(limits.MAX_BYTES + 1)
        limits.check_bytes(len(raw), data, "unpacks to")
    elif raw.startswith(_ZIP) and not _is_workbook(archive := _open_zip(raw, data)):
        return _member(archive, data)
    return raw, data


def _open_zip(raw: bytes, data: Data) -> zipfile.ZipFile:
    archive = zipfile.ZipFile(io.BytesIO(raw))
    limits.check_bytes(sum(member.file_size for member in archive.infolist()), data, "unpacks to")
    return archive


def _is_workbook(archive: zipfile.ZipFile) -> bool:
    return not {"[Content_Types].xml", "mimetype"}.isdisjoint(archive.namelist())


def _member(archive: zipfile.ZipFile, data: Data) -> tuple[bytes, Data]:
    """The file to read from an archive. Where there are several, `sheet` is used up in choosing."""
    members = [member for member in archive.infolist() if not member.is_dir()]
    members = [member for member in members if not _is_aside(member.filename)] or members
    paths = [PurePosixPath(member.filename) for member in members]
    chosen = [
        member
        for number, (member, path) in enumerate(zip(members, paths, strict=True), 1)
        if data.sheet in (None, number)
        or fold(str(data.sheet)) in map(fold, (str(path), path.name, path.stem))
    ]
    if len(chosen) == 1 and (len(members) > 1 or isinstance(data.sheet, str)):
        data = data.model_copy(update={"sheet": None})
    elif len(members) == 1:
        chosen = members
    else:
        message = f"`{data.file}` holds {len(members)} files: {listed(map(str, paths))}"
        raise error("E0305", message, data.at("sheet"), "choose one with `sheet`, by name or number")
    with archive.open(chosen[0]) as member:
        return member.read(chosen[0].file_size), data


def _is_aside(name: str) -> bool:
    path = PurePosixPath(name.casefold())
    return any(part.startswith(_NOT_DATA) for part in path.parts) or path.suffix in (".pdf", ".html", ".md")
