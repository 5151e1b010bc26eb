"""`shockspec run`."""

from pathlib import Path
from typing import Annotated

import typer

from .console import Exit, failures_as_json, show_diagnostics
from .options import DataDirs, Json, Settings, Spec, overrides


def run(
    spec: Spec,
    out: Annotated[
        Path | None,
        typer.Option(help="The output folder; by default SPEC's name with .out, here.", metavar="DIR"),
    ] = None,
    data_dirs: DataDirs = None,
    only: Annotated[
        list[str] | None,
        typer.Option(help="Compute just this model or run. May be repeated.", metavar="NAME"),
    ] = None,
    settings: Settings = None,
    as_json: Json = False,
    strict: Annotated[bool, typer.Option("--strict", help="Exit with 3 if there is a warning.")] = False,
) -> None:
    """Fit a spec's models, do its runs, and write the results and a report."""
    from .. import api
    from .progress import progress_bar

    with failures_as_json(as_json), progress_bar() as progress:
        results = api.run(
            spec, data_dirs=data_dirs or (), only=only or (), overrides=overrides(settings), progress=progress
        )

    from ..runtime.risk import LIMIT_BROKEN
    from .summary import print_summary

    show_diagnostics(results.findings)
    if as_json:
        print(results.to_json(), end="")
    else:
        print_summary(results)
    if any(
        found.code == LIMIT_BROKEN or (strict and found.severity == "warning") for found in results.findings
    ):
        raise typer.Exit(Exit.GATE)
