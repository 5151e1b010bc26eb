"""`shockspec diff`."""

import json
import os
from contextlib import ExitStack, suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..dsl.diagnostics import as_json as diagnostic_json
from ..dsl.diagnostics import error, reason
from ..dsl.text import printable
from .console import Exit, failures_as_json, show_diagnostics
from .options import DataDirs, Json
from .sections import Section, section_text
from .streams import redirect_in_utf8

if TYPE_CHECKING:
    from ..workflow.review import Review


def diff(
    before: Annotated[
        str,
        typer.Argument(
            help="A spec, an output folder, or REV:path in git. A lone spec is compared with HEAD's.",
            metavar="A",
        ),
    ],
    after: Annotated[str | None, typer.Argument(help="The same.", metavar="[B]", show_default=False)] = None,
    run: Annotated[
        bool, typer.Option("--run", help="Run both specs, and compare their results too.")
    ] = False,
    explain: Annotated[
        bool,
        typer.Option(
            "--explain", help="Split each key figure's move into data, positions, and so on. Implies --run."
        ),
    ] = False,
    waterfall: Annotated[
        Path | None,
        typer.Option(
            "--waterfall",
            help="Draw that explanation in this file. Implies --explain.",
            metavar="FILE.svg",
            dir_okay=False,
        ),
    ] = None,
    everything: Annotated[bool, typer.Option("--all", help="Show every figure that moved.")] = False,
    data_dirs: DataDirs = None,
    as_json: Json = False,
    as_markdown: Annotated[
        bool, typer.Option("--markdown", help="Print Markdown, for a pull request.")
    ] = False,
) -> None:
    """Say what changed in meaning, or in results. Exits with 3 if anything did."""
    from tempfile import TemporaryDirectory

    from ..workflow.review import review
    from .interruption import interruptibly

    if as_json and as_markdown:
        raise typer.BadParameter("give either --json or --markdown", param_hint="--markdown")
    if waterfall and not (waterfall.suffix.lower() == ".svg" and os.path.isdir(waterfall.parent)):  # noqa: PTH112
        raise typer.BadParameter("name an .svg file in a folder that exists", param_hint="--waterfall")
    explain = explain or waterfall is not None
    with failures_as_json(as_json), ExitStack() as stack:
        if run or explain:
            from ..runtime.cache.disk import UnusableCache
            from ..runtime.cache.kernels import keeping_kernels

            with suppress(UnusableCache):  # it only saves time, and `run` says what is wrong with it
                stack.enter_context(keeping_kernels())
        scratch = TemporaryDirectory(prefix="shockspec-", ignore_cleanup_errors=True)
        folder = Path(stack.enter_context(scratch))
        found = interruptibly(
            lambda progress: review(
                before, after, folder, data_dirs=data_dirs or (), run=run, explain=explain, progress=progress
            ),
            tidy=scratch.cleanup,
        )
        if waterfall:
            _draw(found, waterfall)
    show_diagnostics(found.notes)
    if as_markdown:
        redirect_in_utf8()
    print(_json(found) if as_json else (_markdown if as_markdown else _text)(found, everything))
    if found.different:
        raise typer.Exit(Exit.GATE)


def _json(review: "Review") -> str:
    document = {
        "format": 1,
        "before": review.before,
        "after": review.after,
        "different": review.different,
        "changes": None if review.changes is None else [asdict(change) for change in review.changes],
        "results": None if review.results is None else review.results.as_json(),
        "explanation": review.explanation and review.explanation.as_json(),
        "diagnostics": [diagnostic_json(note) for note in review.notes],
    }
    return json.dumps(document, indent=2)


def _text(review: "Review", everything: bool) -> str:
    sections = [*_changes(review), *_figures(review, everything)]
    return "\n\n".join((printable(f"From {review.before} to {review.after}"), *map(section_text, sections)))


def _markdown(review: "Review", everything: bool) -> str:
    """The notes are included, since a reader of the pull request does not see the job's log."""
    from .markdown import markdown

    changes = [section._replace(title="Changes to the spec") for section in _changes(review)]
    notes = [f"{note.code}: {note.message}" + f"; {note.hint}" * bool(note.hint) for note in review.notes]
    sections = [*_figures(review, everything), *changes, *[Section("Notes", remarks=notes)] * bool(notes)]
    return markdown(f"From {review.before} to {review.after}", sections, everything)


def _changes(review: "Review") -> list[Section]:
    if review.changes is None:
        return []
    return [
        Section(
            lines=list(map(str, review.changes)), remarks=[] if review.changes else ["No change in meaning."]
        )
    ]


def _figures(review: "Review", everything: bool) -> list[Section]:
    if review.results is None:
        return []
    if not review.results:
        return [Section(remarks=["No figure moved."])]
    from .differences import results_sections
    from .explanations import explanation_sections

    if review.explanation is None:
        return results_sections(review.results, everything)
    figures = review.explanation.figures
    rest = results_sections(review.results, everything, {figure.result for figure in figures})
    return [*explanation_sections(figures, review.explanation.program, everything), *rest]


def _draw(review: "Review", path: Path) -> None:
    from ..runtime.output.waterfalls import waterfalls_svg

    assert review.explanation
    svg = waterfalls_svg(
        review.explanation.figures, review.explanation.program, (review.before, review.after)
    )
    try:
        path.write_bytes(svg)
    except OSError as failure:
        raise error("E0958", f"cannot write `{path}`: {reason(failure)}") from None
