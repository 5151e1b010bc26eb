"""Reads an output folder."""

import json
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from pydantic import ValidationError

from ...dsl.diagnostics import SpecError, error, reason
from .manifest import FORMAT, MANIFEST, RESULTS, Manifest, matches

_RESULTS_FORMAT = 1  # the newest that this module can read


def read_results(folder: Path) -> dict[str, Any]:
    """The document in a folder's `results.json`, with the shape that its format promises."""
    document = _document(folder, RESULTS, _RESULTS_FORMAT)
    results, findings = document.get("results"), document.get("findings")
    if not isinstance(results, dict):
        raise _damaged(folder / RESULTS, "it has no `results`")
    if not isinstance(findings, list) or not all(map(_is_finding, findings)):
        raise _damaged(folder / RESULTS, "its `findings` are not a list of diagnostics")
    for name, result in results.items():
        if not _is_result(result):
            raise _damaged(folder / RESULTS, f"`{name}` is not a kind with tables of plain cells")
    return document


def read_manifest(folder: Path) -> Manifest:
    try:
        return Manifest.model_validate(_document(folder, MANIFEST, FORMAT))
    except ValidationError as failure:
        field = ".".join(map(str, failure.errors()[0]["loc"]))
        raise _damaged(folder / MANIFEST, f"`{field}` is missing or of the wrong type") from None


class Changes(NamedTuple):
    """What has been done to an output folder since it was written, as paths within it."""

    added: list[str]
    edited: list[str]
    missing: list[str]


def changes(folder: Path, manifest: Manifest) -> Changes:
    """Compare a folder with its manifest."""
    found = entries(folder, manifest)
    edited = [
        name
        for name, digest in manifest.outputs.items()
        if name in found and not (_is_plain_file(found[name]) and matches(found[name].read_bytes(), digest))
    ]
    return Changes(
        added=sorted(found.keys() - manifest.outputs.keys() - {MANIFEST}),
        edited=edited + [MANIFEST] * (manifest.edited or not _is_plain_file(folder / MANIFEST)),
        missing=[name for name in manifest.outputs if name not in found],
    )


def entries(folder: Path, manifest: Manifest) -> dict[str, Path]:
    """What an output folder holds, by name. It walks the folder, so no path in a manifest can lead outside it."""
    folders = {parent.as_posix() for name in manifest.outputs for parent in Path(name).parents}
    return {path.relative_to(folder).as_posix(): path for path in _entries(folder, folder, folders)}


def _entries(folder: Path, top: Path, known: set[str]) -> Iterator[Path]:
    """A folder's files and links, and each unknown subfolder as a whole."""
    for path in folder.iterdir():
        if path.relative_to(top).as_posix() in known and path.is_dir() and not path.is_symlink():
            yield from _entries(path, top, known)
        else:
            yield path


def _is_plain_file(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()


def _document(folder: Path, name: str, newest: int) -> dict[str, Any]:
    path = folder / name
    if not os.path.isfile(path):  # noqa: PTH113 (`Path.is_file` raises if it may not look)
        problem = f"has no {name}" if os.path.isdir(folder) else "is not a folder"  # noqa: PTH112
        raise error("E0910", f"`{folder}` {problem}", hint="name a folder that `shockspec run` wrote")
    try:
        document = json.loads(path.read_bytes(), parse_constant=_refuse_constant)
    except OSError as failure:
        raise error("E0910", f"cannot read `{path}`: {reason(failure)}") from failure
    except (ValueError, RecursionError) as failure:
        place = f" at line {failure.lineno}" if isinstance(failure, json.JSONDecodeError) else ""
        raise _damaged(path, f"it is not valid JSON{place}") from None
    found = document.get("format") if isinstance(document, dict) else None
    if type(found) is not int or found < 1:
        raise _damaged(path, "it has no format number")
    if found > newest:
        message = f"`{path}` is in format {found}, and this shockspec reads up to format {newest}"
        raise error("E0912", message, hint="upgrade shockspec")
    return dict(document)


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(name)


def _is_finding(finding: object) -> bool:
    match finding:
        case {"code": str(), "message": str(), "subject": str() | None}:
            return True
    return False


def _is_result(result: object) -> bool:
    if not isinstance(result, dict) or not isinstance(result.get("kind"), str):
        return False
    tables = result.get("tables")
    return isinstance(tables, dict) and all(map(_is_table, tables.values()))


def _is_table(rows: object) -> bool:
    return isinstance(rows, list) and all(
        isinstance(row, dict)
        and row.keys() == rows[0].keys()
        and not any(isinstance(cell, list | dict) for cell in row.values())
        for row in rows
    )


def _damaged(path: Path, how: str) -> SpecError:
    return error("E0911", f"`{path}` is damaged: {how}", hint="restore it, or run the spec into a new folder")
