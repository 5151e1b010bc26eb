"""What an editor shows for the word under the cursor."""

import inspect
from collections.abc import Iterator

from lsprotocol import types

from ..compiler.blocks import block_class, block_options, default_text
from ..compiler.ir.base import Node
from ..compiler.options import OptionField
from ..compiler.pipeline import Analysis
from ..compiler.symbols import Mention, Symbol
from ..compiler.variables import KIND_DEFAULTS, kind_defaults
from ..dsl import syntax
from ..dsl.codes import catalogue
from ..dsl.diagnostics import Span
from .data import DataFiles
from .documents import Document

_MOST_SYMBOLS = 5  # of those that one name in a loop stands for


def hover(
    analysis: Analysis, document: Document, position: types.Position, data: DataFiles
) -> types.Hover | None:
    place = document.place(position)
    mentions = analysis.symbols.at(str(document.path), *place)
    found = _of_names(mentions, analysis, data) if mentions else _of_word(analysis, str(document.path), place)
    if found is None:
        return None
    return types.Hover(types.MarkupContent(types.MarkupKind.Markdown, found[1]), document.range(found[0]))


def option_help(field: OptionField, keyword: str, kind: str | None, language: int) -> str:
    block = block_class(keyword, kind)
    default = default_text(block, field.attribute, language) if block else None
    if keyword == "variable" and kind in KIND_DEFAULTS:
        default = kind_defaults(kind, language).get(field.attribute, default)
    ending = f" By default `{default}`." if default else " Required." * field.info.is_required()
    return f"{field.info.description}\n\nTakes {field.reader.wanted}.{ending}"


def block_help(block: type[Node] | None) -> str | None:
    return inspect.cleandoc(block.__doc__) if block and block.__doc__ else None


def _of_names(mentions: list[Mention], analysis: Analysis, data: DataFiles) -> tuple[Span, str]:
    span = mentions[0].span
    symbols = list(dict.fromkeys(each.symbol for each in mentions if each.span.typed == span.typed))
    parts = [part for symbol in symbols[:_MOST_SYMBOLS] for part in _about(symbol, analysis, data) if part]
    if len(symbols) > _MOST_SYMBOLS:
        parts.append(f"… and {len(symbols) - _MOST_SYMBOLS} more.")
    return span, "\n\n".join(parts)


def _about(symbol: Symbol, analysis: Analysis, data: DataFiles) -> Iterator[str | None]:
    keyword, name, span = symbol
    if keyword == "let":
        line = syntax.written(analysis.expansion.lets[name])
    else:
        line = span.text.strip().removesuffix("{").rstrip()
    yield f"**{name}**" if span.origins else None
    yield f"````shockspec\n{line[:300]}\n````"
    if keyword == "variable" and not any(found.code in ("E0102", "E0210") for found in analysis.diagnostics):
        yield data.latest(analysis.program, name)


def _of_word(analysis: Analysis, file: str, place: tuple[int, int]) -> tuple[Span, str] | None:
    """An option, the kind of a model or run, or the code in an `accept`."""

    def touches(name: syntax.Name) -> bool:
        return name.span.file == file and name.span.start <= place <= name.span.end

    for line, keyword, kind in analysis.symbols.options:
        field = block_options(keyword, kind).get(line.name.text.partition(".")[0])
        if field and touches(line.name):
            return line.name.span, option_help(field, keyword, kind, analysis.files[0].language)
    for node in analysis.expansion.declarations:
        if (
            node.kind
            and touches(node.kind)
            and (text := block_help(block_class(node.keyword, node.kind.text)))
        ):
            return node.kind.span, text
    for accept in analysis.expansion.accepts:
        if touches(accept.code) and (entry := catalogue().get(accept.code.text)):
            return accept.code.span, f"**{entry['title']}**\n\n{entry['text']}"
    return None
