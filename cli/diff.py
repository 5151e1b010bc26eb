"""`shockspec diff`."""

import json
from contextlib import ExitStack, suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..dsl.diagnostics import as_json as diagnostic_json
from ..dsl.text import printable
from .console import Exit, failures_as_json, show_diagnostics
from .options import DataDirs, Json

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
    everything: Annotated[bool, typer.Option("--all", help="Show every figure that moved.")] = False,
    data_dirs: DataDirs = None,
    as_json: Json = False,
) -> None:
    """Say what changed in meaning, or in results. Exits with 3 if anything did."""
    from tempfile import TemporaryDirectory

    from ..workflow.review import review
    from .interruption import interruptibly

    with failures_as_json(as_json), ExitStack() as stack:
        if run:
            from ..runtime.cache.disk import UnusableCache
            from ..runtime.cache.kernels import keeping_kernels

            with suppress(UnusableCache):  # it only saves time, and `run` says what is wrong with it
                stack.enter_context(keeping_kernels())
        scratch = TemporaryDirectory(prefix="shockspec-", ignore_cleanup_errors=True)
        folder = Path(stack.enter_context(scratch))
        found = interruptibly(
            lambda progress: review(
                before, after, folder, data_dirs=data_dirs or (), run=run, progress=progress
            ),
            tidy=scratch.cleanup,
        )
    show_diagnostics(found.notes)
    print(_json(found) if as_json else _text(found, everything))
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
        "diagnostics": [diagnostic_json(note) for note in review.notes],
    }
    return json.dumps(document, indent=2)


def _text(review: "Review", everything: bool) -> str:
    paragraphs = [printable(f"From {review.before} to {review.after}")]
    if review.changes is not None:
        paragraphs.append(
            "\n".join(printable(str(change)) for change in review.changes) or "No change in meaning."
        )
    if review.results is not None:
        from .differences import results_text

        paragraphs += results_text(review.results, everything) or ["No figure moved."]
    return "\n\n".join(paragraphs)
