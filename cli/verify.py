"""`shockspec verify`."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..dsl.render import as_json as diagnostic_json
from ..dsl.render import printable
from .console import Exit, failures_as_json, show_diagnostics
from .options import DataDirs, Json

if TYPE_CHECKING:
    from ..runtime.comparison import Comparison, Moved
    from ..verification import Verdict

_MOST_SHOWN = 10


def verify(
    folder: Annotated[Path, typer.Argument(help="An output folder.", metavar="DIR", show_default=False)],
    spec: Annotated[
        Path | None, typer.Option(help="The spec, if it is not where the manifest says.", metavar="FILE")
    ] = None,
    data_dirs: DataDirs = None,
    as_json: Json = False,
) -> None:
    """Rerun an output without the cache, and say whether it reproduces, and why not."""
    from .. import verification
    from .interruption import interruptibly

    with failures_as_json(as_json):
        verdict = interruptibly(
            lambda progress: verification.verify(
                folder, spec=spec, data_dirs=data_dirs or (), progress=progress
            )
        )
    show_diagnostics(verdict.errors)
    print(_json(verdict) if as_json else "\n".join(map(printable, _lines(folder, verdict))))
    if not verdict.reproduces:
        raise typer.Exit(Exit.BAD_INPUT if verdict.errors else Exit.GATE)


def _json(verdict: "Verdict") -> str:
    document = {
        "format": 1,
        "reproduces": verdict.reproduces,
        "same_results": verdict.same_results,
        "differences": [difference._asdict() for difference in verdict.differences],
        "figures": asdict(verdict.figures),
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
    if verdict.figures:
        yield "From the folder's results.json to the rerun's:"
        yield from (f"  {line}" for line in _figure_lines(verdict.figures))
    if (git := verdict.manifest.git) and any(
        found.about in ("spec", "data") for found in verdict.differences
    ):
        yield f"It was run at commit {git.commit[:12]}{', with uncommitted changes' if git.dirty else ''}."


def _figure_lines(figures: "Comparison") -> Iterator[str]:
    yield from map(_moved_line, figures.moved[:_MOST_SHOWN])
    if len(figures.moved) > _MOST_SHOWN:
        yield f"… and {len(figures.moved) - _MOST_SHOWN:,} more figures; `--json` lists them all"
    if sizes := [size for moved in figures.moved if (size := _relative_change(moved)) is not None]:
        yield f"the largest relative change is {max(sizes):.2g}"
    places = (".".join(filter(None, (each.result, each.table))) for each in figures.unmatched)
    yield from (
        f"{place} has other rows or columns, or is on one side only" for place in dict.fromkeys(places)
    )
    for change in figures.findings:
        finding = change.after or change.before or {}
        how = "changed" if change.before and change.after else "is new" if change.after else "is gone"
        yield f"the finding {finding['code']} {how}"


def _moved_line(moved: "Moved") -> str:
    from ..runtime.formatting import cell_text

    before, after = (cell_text(cell, moved.column) for cell in (moved.before, moved.after))
    if before == after:  # the last digits matter here
        before, after = repr(moved.before), repr(moved.after)
    row = ", ".join(cell_text(cell, name) for name, cell in moved.row.items())
    return f"{moved.result}.{moved.table} [{row}] {moved.column}: {before} to {after}"


def _relative_change(moved: "Moved") -> float | None:
    """Tells rounding on another machine from a change that matters."""
    if not moved.change:
        return None
    return abs(moved.change) / max(abs(float(cell or 0)) for cell in (moved.before, moved.after))
