"""Where a spec stands in its git repository, if it is in one and git is installed."""

import os
import subprocess
from collections.abc import Iterable, Mapping
from pathlib import Path

from .manifest import Git, sha256

_PATIENCE = 20  # seconds
# Nothing is written to the repository, and no program that it names is run to watch it.
_GIT = ("git", "--no-optional-locks", "--literal-pathspecs", "-c", "core.fsmonitor=false")
# A hook is given these for its own repository, which need not be the spec's.
_HOOK_SETTINGS = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE")


def top_of(folder: Path) -> Path | None:
    folder = folder.resolve()
    return next((place for place in (folder, *folder.parents) if os.path.lexists(place / ".git")), None)


def git_state(specs: Mapping[Path, str], data: Mapping[Path, str]) -> Git | None:
    """From the hash of each file as it was read, the main spec first. Data that git ignores does not count."""
    specs = {spec.resolve(): digest for spec, digest in specs.items()}
    if not (top := top_of(next(iter(specs)).parent)):
        return None
    spec_names, data_names = _within(top, specs), _within(top, data)
    options = ("--porcelain=v2", "--branch", "--no-ahead-behind", "--untracked-files=all", "--ignored", "-z")
    lines = _git(top, "status", *options, "--", *spec_names, *data_names).split("\0")
    heads = [line.split()[-1] for line in lines if line.startswith("# branch.oid ")]
    if heads in ([], ["(initial)"]):
        return None
    ignored_data = {f"! {name}" for name in data_names}
    dirty = any(line and not line.startswith("# ") and line not in ignored_data for line in lines)
    # Git speaks of the files as they are now, and a checkout during a long run may have changed them.
    read = {**specs, **data}
    tracked = (top / name for name in (*spec_names, *data_names) if f"! {name}" not in lines)
    dirty = dirty or not all(_still(path, read[path]) for path in tracked)
    return Git(commit=heads[0], dirty=dirty, spec=spec_names[0])


def _still(path: Path, digest: str) -> bool:
    try:
        return sha256(path.read_bytes()) == digest
    except OSError:
        return False


def _within(top: Path, paths: Iterable[Path]) -> list[str]:
    return [path.relative_to(top).as_posix() for path in paths if path.is_relative_to(top)]


def _git(top: Path, *arguments: str) -> str:
    """What git prints, or nothing if it fails."""
    environment = {name: value for name, value in os.environ.items() if name not in _HOOK_SETTINGS}
    try:
        done = subprocess.run(
            [*_GIT, "-C", top, *arguments],
            capture_output=True,
            env=environment,
            timeout=_PATIENCE,
            check=True,
        )
    except (OSError, subprocess.SubprocessError):
        return ""
    return os.fsdecode(done.stdout)
