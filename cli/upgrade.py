"""`shockspec upgrade`."""

from itertools import groupby
from pathlib import Path
from typing import Annotated

import typer

from ..dsl.diagnostics import Mistakes
from ..dsl.paths import as_argument
from ..dsl.text import printable
from .options import Specs


def upgrade(
    specs: Specs,
    keep: Annotated[
        bool, typer.Option("--keep", help="Write the old defaults out, so that no figure moves.")
    ] = False,
) -> None:
    """Move specs to the latest language version, and show which defaults that changes."""
    mistakes = Mistakes()
    for spec in dict.fromkeys(specs):
        with mistakes.caught():
            print("\n".join(map(printable, _upgrade(spec, keep))))
    mistakes.raise_any()


def _upgrade(spec: Path, keep: bool) -> list[str]:
    """Rewrite one file, and say what that did."""
    from ..compiler.ir.base import LANGUAGES
    from ..compiler.loader import load
    from ..compiler.upgrade import upgrade
    from ..dsl.rewriting import replace_file, saved_like
    from ..dsl.source import decode, read_bytes

    mistakes = Mistakes()
    files = load(spec, None, mistakes).files
    mistakes.raise_any()
    latest, (own, *used) = LANGUAGES[-1], files
    behind = [
        f"{file.path} keeps its own defaults until it is upgraded too."
        for file in used
        if file.language < latest
    ]
    if own.language == latest:
        return [f"{spec}: already at version {latest}", *behind]
    content = read_bytes(spec)
    source = decode(str(spec), content)
    text, defaults = upgrade(spec, source, keep=keep)
    replace_file(spec, saved_like(text, source, content))
    lines = [f"{spec}: now at version {latest}"]
    for node, own_defaults in groupby(defaults, lambda default: default.declaration):
        changes = (
            f"{d.option} = {d.before}" if keep else f"{d.option} {d.before} to {d.after}"
            for d in own_defaults
        )
        lines.append(f"  {node.keyword} {node.name.text}: {'kept ' * keep}{', '.join(changes)}")
    if defaults and not keep:
        command = f"shockspec diff {as_argument(spec)} --run"
        lines.append(f"Figures may move: `{command}` compares them with the last commit.")
    return lines + behind
