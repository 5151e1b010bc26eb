"""`shockspec verify`."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..dsl.diagnostics import as_json as diagnostic_json
from ..dsl.text import printable
from .console import Exit, failures_as_json, show_diagnostics
from .options import DataDirs, Json

if TYPE_CHECKING:
    from ..workflow.verification import Verdict


def verify(
    folder: Annotated[Path, typer.Argument(help="An output folder.", metavar="DIR", show_default=False)],
    spec: Annotated[
        Path | None, typer.Option(help="The spec, if it is not where the manifest says.", metavar="FILE")
    ] = None,
    data_dirs: DataDirs = None,
    everything: Annotated[bool, typer.Option("--all", help="Show every figure that differs.")] = False,
    as_json: Json = False,
) -> None:
    """Rerun an output without the cache, and say whether it reproduces, and why not."""
    from ..workflow import verification
    from .differences import results_text
    from .interruption import interruptibly

    with failures_as_json(as_json):
        verdict = interruptibly(
            lambda progress: verification.verify(
                folder, spec=spec, data_dirs=data_dirs or (), progress=progress
            )
        )
    show_diagnostics(verdict.errors)
    if as_json:
        print(_json(verdict))
    else:
        opening = "\n".join(map(printable, _lines(folder, verdict)))
        dust = verdict.only_rounding and not everything
        shown = replace(verdict.figures, moved=[]) if dust else verdict.figures
        print(opening, *results_text(shown, everything), sep="\n\n")
    if not verdict.reproduces:
        raise typer.Exit(Exit.BAD_INPUT if verdict.errors else Exit.GATE)


def _json(verdict: "Verdict") -> str:
    document = {
        "format": 1,
        "reproduces": verdict.reproduces,
        "same_results": verdict.same_results,
        "only_rounding": verdict.only_rounding,
        "differences": [difference._asdict() for difference in verdict.differences],
        "results": verdict.figures.as_json(),
        "diagnostics": [diagnostic_json(found) for found in verdict.errors],
    }
    return json.dumps(document, indent=2)


def _lines(folder: Path, verdict: "Verdict") -> Iterator[str]:
    if verdict.reproduces:
        yield f"{folder} reproduces: {verdict.spec} gives the same results.json, byte for byte."
    elif verdict.errors:
        yield f"{folder} could not be rerun from {verdict.spec}."
    elif verdict.same_results:
        yield f"{folder} does not match its manifest, though {verdict.spec} still gives the recorded results."
    else:
        yield f"{folder} does not reproduce from {verdict.spec}."
    for difference in verdict.differences:
        yield f"  {'' if difference.fails else 'note: '}{difference.message}"
    if verdict.only_rounding:
        yield "No figure differs by more than rounding in its last digits; `--all` lists those."
    git = verdict.manifest.git
    if git and any(found.about in ("spec", "data") for found in verdict.differences):
        yield f"It was run at commit {git}."
