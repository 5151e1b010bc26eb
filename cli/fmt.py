"""`shockspec fmt`."""

from pathlib import Path
from typing import Annotated

import typer

from ..dsl.diagnostics import Mistakes
from ..dsl.text import printable
from .console import Exit
from .options import Specs


def fmt(
    specs: Specs,
    check: Annotated[
        bool, typer.Option("--check", help="Write nothing, and exit with 3 if a spec would change.")
    ] = False,
) -> None:
    """Lay specs out in the one standard way. Comments and meaning are kept."""
    mistakes = Mistakes()
    changed = False
    for spec in dict.fromkeys(specs):
        with mistakes.caught():
            if _reformat(spec, write=not check):
                changed = True
                print(printable(f"{spec}: {'needs formatting' if check else 'formatted'}"))
    mistakes.raise_any()
    if check and changed:
        raise typer.Exit(Exit.GATE)


def _reformat(spec: Path, write: bool) -> bool:
    """Whether the standard layout differs from the file's."""
    from ..dsl.formatter import format_source
    from ..dsl.rewriting import replace_file, saved_like
    from ..dsl.source import decode, read_bytes

    content = read_bytes(spec)
    source = decode(str(spec), content)
    formatted = saved_like(format_source(source), source, content)
    if write and formatted != content:
        replace_file(spec, formatted)
    return formatted != content
