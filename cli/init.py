"""`shockspec init`."""

from pathlib import Path
from typing import Annotated

import typer

from ..dsl.diagnostics import suggest
from ..dsl.paths import as_argument
from ..dsl.text import printable


def init(
    example: Annotated[str, typer.Argument(help="The example to start from.", metavar="[EXAMPLE]")] = "demo",
    folder: Annotated[Path, typer.Argument(help="Where to put it.", metavar="[DIR]")] = Path(),
    show: Annotated[bool, typer.Option("--list", help="List the examples.")] = False,
) -> None:
    """Copy an example, with its data, to start from."""
    from ..workflow.examples import copy_example, titles

    known = titles()
    if show:
        print("\n".join(f"{name:<{max(map(len, known))}}  {title}" for name, title in known.items()))
        return
    if example not in known:
        raise typer.BadParameter(
            printable(f"there is no example `{example}`; {suggest(example, known)}"), param_hint="EXAMPLE"
        )
    written = copy_example(example, folder)
    for path in written:
        print(printable(f"wrote {path}"))
    print(printable(f"Next: shockspec run {as_argument(written[0])}"))
