"""Runs git, and finds where a spec stands in its repository, if it is in one."""

import os
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path, PurePosixPath

from ...dsl.paths import identity, within
from .manifest import Git, sha256

_TIMEOUT = 20  # seconds
_LINK = "120000"  # the mode of a symbolic link in a commit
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
    folder = identity(folder)
    return next((place for place in (folder, *folder.parents) if os.path.lexists(place / ".git")), None)


def git_state(specs: Mapping[Path, str], data: Mapping[Path, str]) -> Git | None:
    """The commit, and which of the files it does not hold as they were read.

    Each mapping gives the hash of a file, and the main spec comes first.
    """
    read = {identity(path): digest for path, digest in (*specs.items(), *data.items())}
    main = next(iter(read))
    top = repository_root(main.parent)
    if not (top and (commit := _output_or_nothing(top, "rev-parse", "--verify", "HEAD^{commit}").strip())):
        return None
    # A link such as `latest.csv` chooses among files, so it counts as much as the one that it leads to.
    links = [link for link in _links_on_the_way([*specs, *data]) if within(link, top)]
    wanted = [*read, *links]
    # Git speaks of the files as they are now, and a checkout during a long run may have changed them.
    held = {path for path in _held(top, commit, wanted) if path in links or _is_unchanged(path, read[path])}
    others = tuple(dict.fromkeys(within(path, top) or path.name for path in wanted if path not in held))
    return Git(commit=commit, dirty=bool(others), spec=within(main, top) or main.name, uncommitted=others)


def _links_on_the_way(paths: Sequence[Path]) -> list[Path]:
    """The symbolic links, of files or of folders, that are followed to reach the paths."""
    links: list[Path] = []
    waiting = [path.absolute() for path in paths]
    for path in waiting:
        for place in filter(os.path.islink, (path, *path.parents)):
            if (link := identity(place.parent) / place.name) not in links:
                links.append(link)
                waiting.append(link.parent / link.readlink())
    return links


def _held(top: Path, commit: str, paths: Sequence[Path]) -> Iterator[Path]:
    """The files that are as in the commit, or as in the commit of a submodule that it records.

    `git status` would not do: it is silent on what is ignored, assumed unchanged, or within a submodule.
    """
    names = {name: path for path in paths if (name := within(path, top))}
    if not names:
        return
    folders = dict.fromkeys(str(folder) for name in names for folder in PurePosixPath(name).parents[:-1])
    inner = [folder for folder in folders if os.path.lexists(top / folder / ".git")]
    recorded = {}
    for line in filter(
        None, _output_or_nothing(top, "ls-tree", "-z", commit, "--", *names, *inner).split("\0")
    ):
        facts, _, name = line.partition("\t")
        mode, sort, identifier = facts.split()
        if sort == "commit":
            yield from _held(top / name, identifier, paths)
        elif name in names and os.path.islink(top / name):  # noqa: PTH114 (`Path.is_symlink` can raise)
            target = mode == _LINK and _output_or_nothing(top, "cat-file", "blob", identifier)
            if target and Path(target) == (top / name).readlink():
                yield names[name]
        elif name in names:
            recorded[name] = identifier
    for filters in ("--no-filters", "--filters"):  # the second undoes what a checkout does to line ends
        if recorded:
            found = _output_or_nothing(top, "hash-object", filters, "--", *recorded).split()
            same = [name for name, own in zip(recorded, found, strict=False) if own == recorded[name]]
            yield from (names[name] for name in same)
            recorded = {name: own for name, own in recorded.items() if name not in same}


def _is_unchanged(path: Path, digest: str) -> bool:
    try:
        return sha256(path.read_bytes()) == digest
    except OSError:
        return False


def _output_or_nothing(top: Path, *arguments: str) -> str:
    """What git prints, or nothing if it fails or hangs: a run does not depend on git."""
    try:
        return os.fsdecode(run_git(top, *arguments, timeout=_TIMEOUT))
    except (OSError, subprocess.SubprocessError):
        return ""
