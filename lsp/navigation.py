"""Definitions, references, renaming and the outline."""

import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import Path

from lsprotocol import types
from pygls.exceptions import JsonRpcException

from ..compiler.pipeline import Analysis
from ..compiler.symbols import Mention, Symbol
from ..dsl import syntax
from ..dsl.diagnostics import Span
from ..dsl.paths import identity
from .documents import Document, Project

_KINDS = {
    "data": types.SymbolKind.File,
    "let": types.SymbolKind.Constant,
    "for": types.SymbolKind.Namespace,
    "variable": types.SymbolKind.Variable,
    "curve": types.SymbolKind.Array,
    "model": types.SymbolKind.Class,
    "scenario": types.SymbolKind.Event,
    "event": types.SymbolKind.Event,
    "report": types.SymbolKind.Module,
    "note": types.SymbolKind.String,
    "run": types.SymbolKind.Function,
    **dict.fromkeys(("portfolio", "network", "accounts"), types.SymbolKind.Struct),
}

Place = tuple[Path, int, int]


class Refusal(JsonRpcException):
    """Why a name cannot be changed safely."""

    CODE = types.LSPErrorCodes.RequestFailed.value


def mentions_at(project: Project, document: Document, position: types.Position) -> list[Mention]:
    """Those of the narrowest place under the cursor, which in a loop are several."""
    found = project.analysis(document.path).symbols.at(str(document.path), *document.place(position))
    return [mention for mention in found if mention.span.typed == found[0].span.typed]


def definitions(project: Project, document: Document, position: types.Position) -> list[types.Location]:
    line, column = document.place(position)
    for file in project.analysis(document.path).files:
        if (at := file.named_at) and at.file == str(document.path) and at.start <= (line, column) <= at.end:
            return project.locations([file.source.span(0, 0)])
    return project.locations(
        _distinct(mention.symbol.span for mention in mentions_at(project, document, position))
    )


def references(
    project: Project, document: Document, position: types.Position, with_declaration: bool
) -> list[types.Location]:
    symbols = [mention.symbol for mention in mentions_at(project, document, position)]
    if not symbols:
        return []
    found = _mentions(symbols, project.around(document.path, Path(symbols[0].span.file)))
    spans = (each.span for each in found if with_declaration or each.span != each.symbol.span)
    return project.locations(_distinct(spans))


def renamable(project: Project, document: Document, position: types.Position) -> Mention:
    found = mentions_at(project, document, position)
    if not found:
        raise Refusal("There is no declared name here.")
    _refuse_built([*found, Mention(found[0].symbol.span, found[0].symbol)])
    return found[0]


def rename(project: Project, document: Document, position: types.Position, name: str) -> types.WorkspaceEdit:
    """Raises `Refusal` rather than leave any spec with another meaning."""
    symbol = renamable(project, document, position).symbol
    if not name.isidentifier():
        raise Refusal(f"`{name}` is not a name: a name has only letters, digits and `_`.")
    analyses = project.around(document.path, Path(symbol.span.file))
    for analysis in analyses:
        if analysis.expansion.has_gaps:
            raise Refusal(
                f"Mend {analysis.files[0].path.name} first: a line that does not parse may use the name."
            )
    found = list(_mentions([symbol], analyses))
    _refuse_built(found)
    spans = _distinct(mention.span for mention in found)
    _refuse_items(spans, analyses)
    _refuse_clash(project, spans, name, analyses)
    changes: dict[str, list[types.TextEdit]] = {}
    for place in project.locations(spans):
        changes.setdefault(place.uri, []).append(types.TextEdit(place.range, name))
    return types.WorkspaceEdit(changes=changes)


def _place(span: Span) -> Place:
    return identity(span.file), span.line, span.column


def _distinct(spans: Iterable[Span]) -> list[Span]:
    by_place = {_place(span): span for span in spans}
    return [by_place[place] for place in sorted(by_place)]


def _mentions(symbols: list[Symbol], analyses: Iterable[Analysis]) -> Iterator[Mention]:
    wanted = {(symbol.name, _place(symbol.span)) for symbol in symbols}
    names = {name for name, _ in wanted}
    for analysis in analyses:
        for mention in analysis.symbols.mentions:
            if mention.symbol.name in names and (mention.symbol.name, _place(mention.symbol.span)) in wanted:
                yield mention


def _refuse_built(mentions: Iterable[Mention]) -> None:
    for span, symbol in mentions:
        if unicodedata.normalize("NFC", span.typed) != symbol.name:
            where = f"`{span.typed}`, on line {span.line} of {Path(span.file).name}"
            raise Refusal(f"A loop makes the name `{symbol.name}` from {where}. Change it there by hand.")


def _refuse_items(spans: list[Span], analyses: Iterable[Analysis]) -> None:
    """An item of a loop may also spell a column or another name."""
    places = set(map(_place, spans))
    for span in (span for analysis in analyses for span in analysis.expansion.items):
        if _place(span) in places:
            raise Refusal(
                f"`{span.typed}` is also an item of a loop, on line {span.line}. Change it by hand."
            )


def _refuse_clash(project: Project, spans: list[Span], name: str, analyses: Iterable[Analysis]) -> None:
    """The specs are checked with the new name, which must bring no mistake and take over no other use."""
    lines = {path: project.document(str(path)).source.text.split("\n") for path, *_ in map(_place, spans)}
    for span in reversed(spans):
        own = lines[_place(span)[0]]
        own[span.line - 1] = (
            own[span.line - 1][: span.column - 1] + name + own[span.line - 1][span.end_column - 1 :]
        )
    for before in analyses:
        after = project.analysed(before.files[0].path, {path: "\n".join(own) for path, own in lines.items()})
        if len(after.diagnostics) > len(before.diagnostics):
            known = {found.message for found in before.diagnostics}
            new = next(
                (found for found in after.diagnostics if found.message not in known), after.diagnostics[0]
            )
            raise Refusal(f"With that name, {new.message}.")
        if len(after.symbols.mentions) != len(before.symbols.mentions):
            raise Refusal(f"`{name}` already has another meaning in {before.files[0].path.name}.")


def outline(document: Document, body: Iterable[syntax.Statement]) -> Iterator[types.DocumentSymbol]:
    for node in body:
        for keyword, name, detail in _headings(node):
            yield types.DocumentSymbol(
                name=name.text.strip() or '""',
                kind=_KINDS.get(keyword, types.SymbolKind.Field),
                range=document.range(node.span),
                selection_range=document.range(name.span),
                detail=detail,
                children=list(outline(document, getattr(node, "body", ()))),
            )


def _headings(node: syntax.Statement) -> list[tuple[str, syntax.Name, str]]:
    match node:
        case syntax.Declaration(keyword=keyword, kind=kind, label=label):
            words = (kind and kind.text, keyword, label and f"– {label.text}")
            return [(keyword, node.name, " ".join(filter(None, words)))]
        case syntax.Let():
            return [("let", node.name, f"= {syntax.written(node.value)}")]
        case syntax.Loop():
            return [
                ("for", node.item._replace(text=f"for {node.item.text}"), f"in {syntax.written(node.items)}")
            ]
        case syntax.Broken():
            return [(node.keyword, name, node.keyword) for name in node.names[:1]]
    return []
