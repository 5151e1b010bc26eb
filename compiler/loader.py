"""Reads a spec and the files that it uses."""

import hashlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ..dsl import syntax
from ..dsl.diagnostics import Diagnostic, Mistakes, Span, error
from ..dsl.parser import parse_partly
from ..dsl.paths import identity
from ..dsl.source import Source, decode, read_bytes
from .ir.base import LANGUAGES

MAX_USE_DEPTH = 32
TEXT = Path("<text>")  # stands for the file of a spec that is given as text, in the current folder


class SpecFile(NamedTuple):
    path: Path
    sha256: str
    language: int
    title: str | None
    source: Source
    tree: syntax.File  # as it was written, and as far as it parses
    is_plain: bool  # whether it has no loop and no `$` in a name
    named_at: Span | None  # the path in the first `use` line that names it


class Loaded(NamedTuple):
    files: list[SpecFile]  # the main spec, then each file that it uses, directly or not, once
    is_whole: bool  # whether every file was read, in a version that we know


def load(path: Path, unsaved: Mapping[Path, bytes] | None, mistakes: Mistakes) -> Loaded:
    """`unsaved` holds contents that stand in for files on disk."""
    loader = _Loader({identity(place): content for place, content in (unsaved or {}).items()})
    with loader.mistakes.caught():
        loader.visit(path, None, ())
    mistakes.found += loader.syntax_errors + loader.mistakes.found
    files = list(loader.files.values())
    lost = (node for file in files for node in file.tree if isinstance(node, syntax.Broken))
    return Loaded(files, not loader.mistakes.found and all(node.keyword != "use" for node in lost))


def portable(path: str) -> str:
    """A path as written in a spec, with Windows' separators accepted everywhere."""
    return path.replace("\\", "/")


class _Loader:
    def __init__(self, unsaved: Mapping[Path, bytes]) -> None:
        self.unsaved = unsaved
        self.mistakes = Mistakes()
        self.syntax_errors: list[Diagnostic] = []
        self.files: dict[Path, SpecFile] = {}

    def visit(self, path: Path, named_at: Span | None, chain: tuple[Path, ...]) -> None:
        own = identity(path)
        content = self.unsaved.get(own)
        if content is None:
            content = read_bytes(path, named_at)
        if own in chain:
            cycle = " uses ".join(file.name for file in (*chain[chain.index(own) :], own))
            raise error(
                "E0210",
                f"files use each other in a cycle: {cycle}",
                named_at,
                "move what they share to a third file",
            )
        if own in self.files:
            return
        if len(chain) >= MAX_USE_DEPTH:
            raise error("E0102", f"`use` goes more than {MAX_USE_DEPTH} files deep", named_at)
        source = decode(str(path), content)
        tree, syntax_errors, is_plain = parse_partly(source)
        self.syntax_errors += syntax_errors
        language = self._language(tree, source.span(0, 0))
        self.files[own] = SpecFile(
            path,
            hashlib.sha256(content).hexdigest(),
            language,
            self._title(tree),
            source,
            tree,
            is_plain,
            named_at,
        )
        for used in _texts(tree, "use"):
            with self.mistakes.caught():
                self.visit(_beside(path, portable(used.text)), used.span, (*chain, own))

    def _language(self, tree: syntax.File, start: Span) -> int:
        lines = [node for node in tree if isinstance(node, syntax.Directive) and node.keyword == "shockspec"]
        if not (tree and (isinstance(tree[0], syntax.Broken) or lines[:1] == [tree[0]])):
            span = tree[0].span if tree else start
            self.mistakes.add(
                "E0201",
                "a spec starts with its language version",
                span,
                f"put `shockspec {LANGUAGES[-1]}` first",
            )
        known = {str(version): version for version in LANGUAGES}
        for line in lines:
            written = syntax.written(line.value)
            if written not in known:
                message = f"this shockspec knows language versions {' and '.join(known)}, not {written}"
                self.mistakes.add(
                    "E0201", message, line.value.span, "upgrade shockspec, or correct the number"
                )
            elif written != syntax.written(lines[0].value):
                self.mistakes.add("E0201", "a file has one language version", line.value.span, "remove one")
        return known.get(syntax.written(lines[0].value), 1) if lines else 1

    def _title(self, tree: syntax.File) -> str | None:
        titles = _texts(tree, "title")
        for extra in titles[1:]:
            self.mistakes.add("E0202", "the file already has a title", extra.span, "remove one")
        return titles[0].text if titles and titles[0].text.strip() else None


def _beside(path: Path, name: str) -> Path:
    joined = path.parent / name
    tidy = Path(os.path.normpath(joined))
    return tidy if "\0" not in name and identity(tidy) == identity(joined) else joined


def _texts(tree: syntax.File, keyword: str) -> list[syntax.Text]:
    values = (node.value for node in tree if isinstance(node, syntax.Directive) and node.keyword == keyword)
    return [value for value in values if isinstance(value, syntax.Text)]
