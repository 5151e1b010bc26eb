"""The open files, their analyses, and places in them as the protocol counts."""

import os
import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from urllib.parse import quote

from lsprotocol import types
from pygls.uris import to_fs_path
from pygls.workspace import PositionCodec

from ..compiler.pipeline import Analysis, analyse
from ..dsl.diagnostics import Span, SpecError
from ..dsl.paths import identity
from ..dsl.source import LINE_END, Source, decode, read_bytes

_PROTOCOL_LINE_END = re.compile(r"\r\n?|\n")
_MOST_FOLDERS = 5_000  # that are searched for the specs that use a file


class Document:
    """A file's text. The compiler counts characters and knows more line ends; the protocol counts code units."""

    def __init__(self, uri: str, path: Path, text: str, codec: PositionCodec) -> None:
        self.uri, self.path, self.text, self._codec = uri, path, text, codec
        self.source = Source(str(path), text.removeprefix("\ufeff"))
        self._rows = [0, *(end.end() for end in _PROTOCOL_LINE_END.finditer(text))]
        self._lines = [int(text.startswith("\ufeff")), *(end.end() for end in LINE_END.finditer(text))]

    def position(self, line: int, column: int) -> types.Position:
        offset = self._lines[min(line, len(self._lines)) - 1] + column - 1
        row = bisect_right(self._rows, offset) - 1
        return types.Position(row, self._codec.client_num_units(self.text[self._rows[row] : offset]))

    def range(self, span: Span) -> types.Range:
        last = span.below[-1] if span.below else span.text
        line, column = span.end
        return types.Range(self.position(*span.start), self.position(line, min(column, len(last) + 1)))

    def whole(self) -> types.Range:
        end = types.Position(len(self._rows) - 1, self._codec.client_num_units(self.text[self._rows[-1] :]))
        return types.Range(types.Position(0, 0), end)

    def place(self, position: types.Position) -> tuple[int, int]:
        """The compiler's line and column. A position past the end of its line is at that end."""
        offset = self._rows[position.line] if position.line < len(self._rows) else len(self.text)
        units = position.character
        while units > 0 and offset < len(self.text) and self.text[offset] not in "\r\n":
            units -= self._codec.client_num_units(self.text[offset])
            offset += 1
        line = max(1, bisect_right(self._lines, offset))
        return line, max(1, offset - self._lines[line - 1] + 1)


class Project:
    """The files that an editor has open, which stand in for those on disk."""

    def __init__(self, codec: PositionCodec, folders: Sequence[Path] = ()) -> None:
        self.codec, self.folders = codec, folders
        self.open: dict[str, Document] = {}
        self._analyses: dict[Path, Analysis] = {}

    def update(self, uri: str, text: str) -> None:
        path = Path((to_fs_path(uri) if uri.startswith("file:") else None) or quote(uri, safe=""))
        self.open[uri] = Document(uri, path, text, self.codec)
        self._analyses = {
            root: analysis
            for root, analysis in self._analyses.items()
            if not (analysis.diagnostics or includes(analysis, path))
        }

    def forget(self) -> None:
        """After a change on disk."""
        self._analyses.clear()

    def analysis(self, path: Path) -> Analysis:
        if path not in self._analyses:
            self._analyses[path] = self.analysed(path, {})
        return self._analyses[path]

    def analysed(self, path: Path, edited: dict[Path, str]) -> Analysis:
        texts = {document.path: document.text for document in self.open.values()} | edited
        return analyse(path, unsaved={place: text.encode(errors="replace") for place, text in texts.items()})

    def document(self, file: str) -> Document:
        """An open file, or else the one on disk."""
        path = identity(file)
        for document in self.open.values():
            if identity(document.path) == path:
                return document
        try:
            text = decode(file, read_bytes(path)).text
        except SpecError:
            text = ""
        return Document(Path(file).absolute().as_uri(), Path(file), text, self.codec)

    def locations(self, spans: Sequence[Span]) -> list[types.Location]:
        documents = {file: self.document(file) for file in {span.file for span in spans}}
        return [types.Location(documents[s.file].uri, documents[s.file].range(s)) for s in spans]

    def around(self, path: Path, declaring: Path) -> list[Analysis]:
        """The analysis of each spec that can see what a file declares. They are read afresh, for a rename."""
        opened = [document.path for document in self.open.values()]
        nearby = (spec for folder in self.folders or [path.parent] for spec in _specs_under(folder))
        roots = {identity(spec): spec for spec in (*nearby, *opened, path)}
        found = [self.analysed(root, {}) for root in roots.values()]
        used = {identity(file.path): file.path for each in found for file in each.files}
        found += [self.analysed(root, {}) for place, root in used.items() if place not in roots]
        return [analysis for analysis in found if includes(analysis, declaring)]


def includes(analysis: Analysis, path: Path) -> bool:
    return any(identity(file.path) == identity(path) for file in analysis.files)


def _specs_under(folder: Path) -> Iterator[Path]:
    for parent, folders, files in islice(os.walk(folder), _MOST_FOLDERS):
        folders[:] = [name for name in folders if not re.fullmatch(r"\..*|.*\.out|node_modules", name)]
        yield from (Path(parent, name) for name in sorted(files) if name.endswith(".shock"))
