"""Gathers the commands, and turns their faults into messages."""

import io
import sys
import warnings
from typing import Annotated

import typer

import ksubjax
from ksubjax.cli import commands, doctor, experiments, live, offline
from ksubjax.cli.report import say
from ksubjax.support import files, progress

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    experiments.demo,
    experiments.paper,
    *offline.COMMANDS,
    commands.run,
    commands.plot,
    commands.rerun,
    commands.inspect,
    doctor.doctor,
):
    app.command()(command)
app.add_typer(live.app, name="live")


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"ksubjax {ksubjax.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """k-submodular optimisation and bandits."""


def run(arguments: list[str] | None) -> None:
    """Runs the command, and exits. Bad input ends in one message and status 1."""
    if isinstance(sys.stdout, io.TextIOWrapper):  # A label may not fit the terminal's code page.
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings(), progress.shown(True), files.sparing_inputs():
        warnings.showwarning = lambda message, *_, **__: say("warning", message)
        try:
            app(arguments, prog_name="ksubjax")
        except (ValueError, OSError, MemoryError, ModuleNotFoundError) as error:
            say("error", error)
            sys.exit(1)
