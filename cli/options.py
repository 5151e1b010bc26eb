"""Arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

Spec = Annotated[Path, typer.Argument(help="A .shock file.", metavar="SPEC", show_default=False)]
Specs = Annotated[
    list[Path], typer.Argument(help="One or more .shock files.", metavar="SPEC...", show_default=False)
]
DataDirs = Annotated[
    list[Path] | None,
    typer.Option(
        "--data-dir",
        help="Also look for data files here. May be repeated.",
        metavar="DIR",
        exists=True,
        file_okay=False,
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON on stdout.")]
Settings = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        help="Replace an option or a `let`, as in year_ahead.paths=1000. May be repeated.",
        metavar="NAME[.OPTION]=VALUE",
    ),
]


def overrides(settings: list[str] | None) -> dict[str, str]:
    found: dict[str, str] = {}
    for place, _, value in (setting.partition("=") for setting in settings or ()):
        if not (place.strip() and value):
            raise typer.BadParameter(
                "write NAME.OPTION=VALUE, as in year_ahead.paths=1000, or NAME=VALUE for a `let`",
                param_hint="--set",
            )
        found.pop(place.strip(), None)  # the last must come last: `run.paths` and `year.paths` overlap
        found[place.strip()] = value
    return found
