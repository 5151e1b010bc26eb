"""`shockspec explain`."""

import textwrap
from typing import Annotated

import typer

from ..dsl.diagnostics import suggest
from ..dsl.text import printable


def explain(
    code: Annotated[
        str | None, typer.Argument(help="Such as E0203. Without one, list them all.", metavar="[CODE]")
    ] = None,
) -> None:
    """Explain a diagnostic at length."""
    from ..dsl.codes import catalogue

    entries = catalogue()
    if code is None:
        print("\n".join(f"{name}  {entry['title']}" for name, entry in entries.items()))
    elif entry := entries.get(code.upper()):
        print(f"{code.upper()}: {entry['title']}\n\n{textwrap.dedent(entry['text']).strip()}")
    else:
        raise typer.BadParameter(
            printable(f"there is no code `{code}`; {suggest(code, entries)}"), param_hint="CODE"
        )
