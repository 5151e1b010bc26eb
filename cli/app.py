"""The commands. Each imports what it needs when it is called, so that none pays for the others."""

from typing import Annotated

import typer

from .. import __version__
from . import check, diff, explain, fmt, init, lsp, run, upgrade, verify

app = typer.Typer(
    help="A compiler for financial stress tests.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command("run")(run.run)
app.command("check")(check.check)
app.command("compile")(check.compile_command)
app.command("fmt")(fmt.fmt)
app.command("upgrade")(upgrade.upgrade)
app.command("diff")(diff.diff)
app.command("verify")(verify.verify)
app.command("init")(init.init)
app.command("explain")(explain.explain)
app.command("lsp")(lsp.lsp)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"shockspec {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version, is_eager=True)
    ] = False,
) -> None:
    pass
