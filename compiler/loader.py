"""Reads a spec and the files that it uses."""

import hashlib
import os
from pathlib import Path
from typing import NamedTuple

from ..dsl import syntax
from ..dsl.diagnostics import Mistakes, Span, error
from ..dsl.parser import parse
from ..dsl.source import decode, read_bytes

LANGUAGE = 1
MAX_USE_DEPTH = 32


class SpecFile(NamedTuple):
    path: Path
    sha256: str
    title: str | None
    declarations: tuple[syntax.Declaration, ...]


def load(path: Path) -> list[SpecFile]:
    """The main spec, then each file that it uses, directly or not, once."""
    loader = _Loader()
    loader.visit(path, None, ())
    loader.mistakes.raise_any()
    main, *used = loader.files.values()
    return [main, *(_without_runs(file) for file in used)]


def portable(path: str) -> str:
    """A path as written in a spec, with Windows' separators accepted everywhere."""
    return path.replace("\\", "/")


class _Loader:
    def __init__(self) -> None:
        self.mistakes = Mistakes()
        self.files: dict[Path, SpecFile] = {}

    def visit(self, path: Path, named_at: Span | None, chain: tuple[Path, ...]) -> None:
        content = read_bytes(path, named_at)
        identity = path.resolve()
        if identity in chain:
            cycle = " uses ".join(file.name for file in (*chain[chain.index(identity) :], identity))
            raise error(
                "E0210",
                f"files use each other in a cycle: {cycle}",
                named_at,
                "move what they share to a third file",
            )
        if identity in self.files:
            return
        if len(chain) >= MAX_USE_DEPTH:
            raise error("E0102", f"`use` goes more than {MAX_USE_DEPTH} files deep", named_at)
        source = decode(str(path), content)
        tree = parse(source)
        self._check_version(tree, source.span(0, 0))
        declarations = tuple(node for node in tree if isinstance(node, syntax.Declaration))
        self.files[identity] = SpecFile(
            path, hashlib.sha256(content).hexdigest(), self._title(tree), declarations
        )
        for used in _texts(tree, "use"):
            with self.mistakes.caught():
                self.visit(_beside(path, portable(used.text)), used.span, (*chain, identity))

    def _check_version(self, tree: syntax.File, start: Span) -> None:
        lines = [node for node in tree if node.keyword == "shockspec" and isinstance(node, syntax.Directive)]
        if not lines or lines[0] is not tree[0]:
            span = tree[0].span if tree else start
            self.mistakes.add(
                "E0201", "a spec starts with its language version", span, f"put `shockspec {LANGUAGE}` first"
            )
        for line in lines:
            if syntax.written(line.value) != str(LANGUAGE):
                message = (
                    f"this shockspec knows language version {LANGUAGE}, not {syntax.written(line.value)}"
                )
                self.mistakes.add(
                    "E0201", message, line.value.span, "upgrade shockspec, or correct the number"
                )

    def _title(self, tree: syntax.File) -> str | None:
        titles = _texts(tree, "title")
        for extra in titles[1:]:
            self.mistakes.add("E0202", "the file already has a title", extra.span, "remove one")
        return titles[0].text if titles else None


def _beside(path: Path, name: str) -> Path:
    joined = path.parent / name
    tidy = Path(os.path.normpath(joined))
    return tidy if "\0" not in name and os.path.realpath(tidy) == os.path.realpath(joined) else joined


def _texts(tree: syntax.File, keyword: str) -> list[syntax.Text]:
    values = (node.value for node in tree if isinstance(node, syntax.Directive) and node.keyword == keyword)
    return [value for value in values if isinstance(value, syntax.Text)]


def _without_runs(file: SpecFile) -> SpecFile:
    return file._replace(declarations=tuple(node for node in file.declarations if node.keyword != "run"))
