"""Runs git, and finds where a spec stands in its repository, if it is in one."""

import os
import subprocess
from collections.abc import Iterable, Mapping
from pathlib import Path

from .manifest import Git, sha256

_STATUS_TIMEOUT = 20  # seconds
# Nothing is written to the repository, and no program that it names is run to watch it.
_GIT = ("git", "--no-optional-locks", "--literal-pathspecs", "-c", "core.fsmonitor=false")
# A hook is given these for its own repository, which need not be the spec's.
_HOOK_SETTINGS = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE")


def run_git(folder: Path, *arguments: str, timeout: float | None = None) -> bytes:
    """What a git command prints. Raises `OSError` without git, and `CalledProcessError` if it fails."""
    return subprocess.run(
        [*_GIT, *arguments],
        cwd=folder,
        env={name: value for name, value in os.environ.items() if name not in _HOOK_SETTINGS},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        timeout=timeout,
        check=True,
    ).stdout


def repository_root(folder: Path) -> Path | None:
    folder = folder.resolve()
    return next((place for place in (folder, *folder.parents) if os.path.lexists(place / ".git")), None)


def git_state(specs: Mapping[Path, str], data: Mapping[Path, str]) -> Git | None:
    """The commit, and whether the files as they were read differ from it. Data that git ignores does not count.

    Each mapping gives the hash of a file, and the main spec comes first.
    """
    specs = {spec.resolve(): digest for spec, digest in specs.items()}
    if not (top := repository_root(next(iter(specs)).parent)):
        return None
    spec_names, data_names = _within(top, specs), _within(top, data)
    options = ("--porcelain=v2", "--branch", "--no-ahead-behind", "--untracked-files=all", "--ignored", "-z")
    lines = _output_or_nothing(top, "status", *options, "--", *spec_names, *data_names).split("\0")
    heads = [line.split()[-1] for line in lines if line.startswith("# branch.oid ")]
    if heads in ([], ["(initial)"]):
        return None
    ignored_data = {f"! {name}" for name in data_names}
    dirty = any(line and not line.startswith("# ") and line not in ignored_data for line in lines)
    # Git speaks of the files as they are now, and a checkout during a long run may have changed them.
    read = {**specs, **data}
    tracked = (top / name for name in (*spec_names, *data_names) if f"! {name}" not in lines)
    dirty = dirty or not all(_is_unchanged(path, read[path]) for path in tracked)
    return Git(commit=heads[0], dirty=dirty, spec=spec_names[0])


def _is_unchanged(path: Path, digest: str) -> bool:
    try:
        return sha256(path.read_bytes()) == digest
    except OSError:
        return False


def _within(top: Path, paths: Iterable[Path]) -> list[str]:
    return [path.relative_to(top).as_posix() for path in paths if path.is_relative_to(top)]


def _output_or_nothing(top: Path, *arguments: str) -> str:
    """What git prints, or nothing if it fails or hangs: a run does not depend on git."""
    try:
        return os.fsdecode(run_git(top, *arguments, timeout=_STATUS_TIMEOUT))
    except (OSError, subprocess.SubprocessError):
        return ""
