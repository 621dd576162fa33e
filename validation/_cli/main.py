"""The `multikarma` command: its subcommands, and how it ends."""

import functools
import io
import os
import sys
import warnings
from collections.abc import Callable
from typing import Annotated, Any

import typer

from validation._cli import runs
from validation._cli.terminal import remark, say
from validation._registry import STUDIES, part_of

INTERRUPTED = 130

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit status: 0 done, 1 validate did not agree, 2 bad input, 3 not certified.",
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"multikarma {version('multikarma')}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Solve a karma economy, play it among N users, and see how far the prediction holds."""


def _guarded(command: Callable[..., None]) -> Callable[..., None]:
    """Bad input ends in one message and no traceback, and each notice is shown once."""

    @functools.wraps(command)
    def run(**options: Any) -> None:
        from meanfield import InputError, Notice

        seen: set[str] = set()

        def show_once(message: Warning | str, category: type[Warning], *_: object) -> None:
            # A notice starts with where it arose, and a scenario is checked in several places.
            content = str(message).partition(": ")[2]
            if content not in seen:
                seen.add(content)
                remark("notice" if category is Notice else "warning", str(message))

        with warnings.catch_warnings(action="always", category=Notice):
            warnings.showwarning = show_once  # type: ignore[assignment]
            try:
                command(**options)
            except (InputError, MemoryError) as error:
                memory = "out of memory; reduce max_karma, --agents or --threads"
                remark("error", str(error) if isinstance(error, InputError) else memory, "bold red")
                raise typer.Exit(runs.BAD_INPUT) from None
            except KeyboardInterrupt:
                resumes = options.get("out") and command.__module__ != runs.__name__
                remark("stopped", "run the same command to resume" if resumes else "interrupted")
                # Every file is whole by now, and a normal exit would wait for the compiled kernels.
                os._exit(INTERRUPTED)

    return run


for _command in (runs.init, runs.solve, runs.equilibria, runs.simulate):
    app.command(rich_help_panel="One economy")(_guarded(_command))
for _study in STUDIES:
    _module = part_of(_study, "command")
    app.command(_study, rich_help_panel=_module.PANEL)(_guarded(_module.command))


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    app(prog_name="multikarma")
