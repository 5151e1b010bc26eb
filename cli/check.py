"""`shockspec check` and `shockspec compile`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from ..dsl.diagnostics import Diagnostic, Mistakes
from ..dsl.text import printable
from .console import Exit, print_diagnostics_json, show_diagnostics
from .options import DataDirs, Json, Settings, Specs, overrides


def check(
    specs: Specs,
    data: Annotated[
        bool, typer.Option("--data", help="Also open the data files, and show what is in them.")
    ] = False,
    data_dirs: DataDirs = None,
    as_json: Json = False,
) -> None:
    """Report every mistake in some specs, without computing anything."""
    from .. import api

    mistakes = Mistakes()
    findings: list[Diagnostic] = []
    for spec in specs:
        with mistakes.caught():
            program = api.compile(spec)
            if data:
                from ..workflow.inputs import survey_inputs
                from .summary import print_survey

                tables, found = survey_inputs(program, data_dirs or ())
                findings += found
                if not as_json:
                    print_survey(tables)
            if not as_json:
                print(printable(f"{spec}: ok"))
    diagnostics = list(dict.fromkeys(mistakes.found + findings))
    (print_diagnostics_json if as_json else show_diagnostics)(diagnostics)
    if mistakes.found:
        raise typer.Exit(Exit.BAD_INPUT)


def compile_command(
    spec: Annotated[
        Path | None, typer.Argument(help="A .shock file.", metavar="[SPEC]", show_default=False)
    ] = None,
    schema: Annotated[
        bool, typer.Option("--schema", help="Print the JSON Schema of the IR instead.")
    ] = False,
    settings: Settings = None,
) -> None:
    """Print what a spec means, as JSON: every declaration, with defaults filled in."""
    from .. import api
    from ..compiler.ir.program import Program

    if schema:
        print(json.dumps(Program.model_json_schema(), indent=2))
    elif spec:
        print(json.dumps(api.compile(spec, overrides=overrides(settings)).model_dump(mode="json"), indent=2))
    else:
        raise typer.BadParameter("name a spec, or ask for --schema", param_hint="SPEC")
