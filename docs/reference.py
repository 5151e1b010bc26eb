"""Writes the reference pages from the IR, the tables' schemas and the catalogue of codes. `make docs` runs it."""

from collections.abc import Iterator
from pathlib import Path

from shockspec.compiler.blocks import BLOCKS, default_text
from shockspec.compiler.ir.base import Node, later_defaults
from shockspec.compiler.ir.data import Variable
from shockspec.compiler.options import options_of
from shockspec.compiler.steps import KINDS
from shockspec.dsl.codes import catalogue
from shockspec.runtime.kinds import KINDS as RESULT_KINDS
from shockspec.runtime.kinds import kind_of
from shockspec.runtime.results.schema import UNITS

NOTICE = "<!-- Written by `make docs`. Edit the source that it reads, not this page. -->"
_HEADINGS = {"stock": "stock`, `ratio", "ratio": None, "flow": None, "when": None}  # `None` for no section
SECTIONS = {
    **{heading: block for keyword, block in BLOCKS.items() if (heading := _HEADINGS.get(keyword, keyword))},
    **{f"{keyword} … : {kind}": node for keyword, kinds in KINDS.items() for kind, node in kinds.items()},
}


def _default(block: type[Node], attribute: str, language: int) -> str:
    return f"`{text}`" if (text := default_text(block, attribute, language)) else ""


def _options() -> Iterator[str]:
    yield f"{NOTICE}\n# Options\n\nWhat each block takes as `name = value`. One value may stand for a list of one."
    for heading, block in SECTIONS.items():
        yield f"\n## `{heading}`\n\n| option | value | default | meaning |\n| --- | --- | --- | --- |"
        for name, (attribute, info, reader) in options_of(block).items():
            if info.is_required():
                default = "by kind" if block is Variable else "required"
            else:
                default = _default(block, attribute, 1)
            if attribute in later_defaults(block, 2):
                default = f"{_default(block, attribute, 2)}; version 1: {default or 'none'}"
            yield f"| `{name}` | {reader.wanted} | {default} | {info.description} |"


def _tables() -> Iterator[str]:
    yield f"{NOTICE}\n# Result tables\n"
    yield "Every table that each kind of model and run can give. The columns in bold identify a row."
    yield "A table or column that needs an option, such as a `portfolio`, is left out without it.\n"
    yield "| unit | is |\n| --- | --- |"
    yield from (f"| {unit} | {meaning} |" for unit, meaning in UNITS.items())
    for kind in RESULT_KINDS:
        yield f"\n## `{kind}`"
        for table, schema in kind_of(kind).tables.items():
            yield f"\n### `{kind}`: `{table}`\n\n{schema.help}\n"
            if schema.rows:
                yield "Its columns are " + ", ".join(f"`{name}`" for name in schema.columns) + ".\n"
            yield f"| {'name' if schema.rows else 'column'} | unit | meaning |\n| --- | --- | --- |"
            for name, column in (schema.rows or schema.columns).items():
                shown = f"**`{name}`**" if name in schema.keys else f"`{name}`"
                yield f"| {shown} | {column.unit} | {column.help.replace('|', '&#124;')} |"


def _codes() -> Iterator[str]:
    yield f"{NOTICE}\n# Diagnostic codes\n"
    yield "E stops the command, W is a warning that `--strict` fails on, and N is a note."
    yield "`shockspec explain CODE` gives the long form.\n\n| code | meaning |\n| --- | --- |"
    yield from (f"| {code} | {entry['title']} |" for code, entry in catalogue().items())


def pages() -> dict[Path, str]:
    folder = Path(__file__).parent
    return {
        folder / "options.md": "\n".join(_options()) + "\n",
        folder / "tables.md": "\n".join(_tables()) + "\n",
        folder / "codes.md": "\n".join(_codes()) + "\n",
    }


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
