"""`shockspec run`."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Annotated

import typer

from ..dsl.diagnostics import Diagnostic, SpecError
from ..dsl.text import printable
from .console import Exit, failures_as_json, show_diagnostics, show_in_brief
from .options import DataDirs, Json, Settings, Spec, overrides
from .process import tune_for_long_work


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
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with 3 if a warning is not accepted.")
    ] = False,
    verbose: Annotated[
        bool,
        typer.Option("--verbose", "-v", help="Show every finding in full, the models' fits and more tables."),
    ] = False,
    no_cache: Annotated[bool, typer.Option("--no-cache", help="Neither read nor write the cache.")] = False,
    no_report: Annotated[bool, typer.Option("--no-report", help="Leave out the report.")] = False,
    xlsx: Annotated[bool, typer.Option("--xlsx", help="Also write the results as a workbook.")] = False,
    cluster: Annotated[
        str | None,
        typer.Option(
            help="Do the long work on a dask scheduler, or on `local` processes.", metavar="ADDRESS"
        ),
    ] = None,
) -> None:
    """Fit a spec's models, do its runs, and write the results and a report."""
    tune_for_long_work()

    from .. import api
    from .interruption import interruptibly
    from .preloading import preloading_report

    folder = Path(f"{spec.stem}.out") if out is None else out
    options = overrides(settings)
    with failures_as_json(as_json), _caches(not no_cache):
        results = interruptibly(
            lambda progress: api.run(
                spec,
                data_dirs=data_dirs or (),
                only=only or (),
                overrides=options,
                out=folder,
                cache=not no_cache,
                report=not no_report,
                xlsx=xlsx,
                cluster=cluster,
                progress=progress if no_report else preloading_report(progress),
            )
        )

    from ..runtime.portfolio.risk import LIMIT_BROKEN
    from .answers import SCREEN, answers_text
    from .summary import print_summary

    findings, room = [*results.findings, *_about_commit(spec, folder)], SCREEN - 1
    if verbose:
        show_diagnostics(findings)
    else:
        room -= show_in_brief(findings)
    if as_json:
        print(results.to_json(), end="")
    else:
        if verbose:
            print_summary(results)
        print(answers_text(results, room), end="")
    opening = "" if no_report else f"; the report is {folder / 'report.html'}"
    opening += f"; the workbook is {folder / 'results.xlsx'}" * xlsx
    print(printable(f"Wrote {folder}{opening}"), file=sys.stderr if as_json else sys.stdout)
    if any(
        found.code == LIMIT_BROKEN or (strict and found.severity == "warning" and not found.accepted)
        for found in results.findings
    ):
        raise typer.Exit(Exit.GATE)


def _about_commit(spec: Path, folder: Path) -> Iterator[Diagnostic]:
    from ..runtime.output.git import repository_root
    from ..runtime.output.reading import read_manifest

    with suppress(SpecError):  # another run may be replacing the folder
        if repository_root(spec.resolve().parent) and read_manifest(folder).git is None:
            hint = "commit the spec, or see what `git status` says"
            yield Diagnostic("N0921", "the manifest names no git commit", hint=hint)


@contextmanager
def _caches(wanted: bool) -> Iterator[None]:
    """Turn on the cache of compiled kernels. An unusable one is no finding: no figure depends on it."""
    from ..runtime.cache.disk import UnusableCache
    from ..runtime.cache.kernels import keeping_kernels

    with ExitStack() as stack:
        try:
            if wanted:
                stack.enter_context(keeping_kernels())
        except UnusableCache as why:
            hint = "set SHOCKSPEC_CACHE to a folder of your own"
            show_diagnostics([Diagnostic("N0920", f"running without a cache: {why}", hint=hint)])
        yield
