"""The `multikarma` command and its subcommands."""

import gc
import io
import re
import sys
from collections.abc import Callable, Sequence
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from validation._cli import options as o
from validation._cli.endings import failure, guarded
from validation._cli.terminal import note_input, say
from validation._machinery.registry import STUDIES, part_of

_FLAG_WIDTH = 20
_SECTIONS = {
    "Running": ["days", "burn_in", "replicates", "engine", "start", "seed", "threads", "scheduler"],
    "Output": ["out", "users", "series", "export", "report", "guide", "as_json", "help"],
}


class _Grouped(TyperGroup):
    """Lists the commands by what the user wants to do."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        commands: dict[str, Any] = dict(self.commands)
        width = max(map(len, commands))
        for panel in dict.fromkeys([*o.PANELS, *(c.rich_help_panel for c in commands.values())]):
            with formatter.section(panel):
                formatter.write_dl(
                    [
                        (name.ljust(width), command.help.partition("\n\n")[0])
                        for name, command in commands.items()
                        if command.rich_help_panel == panel
                    ]
                )


class _Sectioned(TyperCommand):
    """Lists a command's own options first, and then those that many commands share."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        note_input(*args, first=True)
        return super().parse_args(ctx, args)

    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        """Some releases of Typer put braces round a required argument."""
        return [re.sub(r"\{(.*)}\.*", r"\1", one) for one in super().collect_usage_pieces(ctx)]

    def format_options(self, ctx: Any, formatter: Any) -> None:
        from validation._logs.reading import Reading

        sections = {"Reading the log": list(Reading.options())} | _SECTIONS
        rows: dict[str, list[Any]] = {title: [] for title in ("Arguments", "Options", *sections)}
        for one in self.get_params(ctx):
            own = "Arguments" if one.param_type_name == "argument" else "Options"
            title = next((title for title, names in sections.items() if one.name in names), own)
            flag, meaning = one.get_help_record(ctx) or ("", "")
            # Some releases of Typer put its Python type after an argument's name.
            rows[title].append((flag.partition(" <")[0].ljust(_FLAG_WIDTH), meaning))
        for title in filter(rows.get, rows):
            with formatter.section(title):
                formatter.write_dl(rows[title], col_max=_FLAG_WIDTH)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        say(f"multikarma {version('multikarma')}")
        raise typer.Exit


def _overview(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Solve a karma economy, simulate it among N users, and see how far the two agree.

    Karma is a credit that cannot be bought. Users bid it for priority on the days that matter to
    them, and what they pay is shared out again.

    For a first look, run: multikarma validate

    If you have a log of who came when, start with fit, and then run design. Add --help to a
    command to see its options.
    """


_COMMANDS = ("init", "solve", "simulate", *STUDIES, "equilibria")
_NO_STUDIES = {
    "init": ("solving", o.DESCRIBE),
    "solve": ("solving", o.PREDICT),
    "simulate": ("runs", o.PREDICT),
    "equilibria": ("solving", o.CHECK),
}


def _command(name: str, with_options: bool) -> tuple[Callable[..., None], str]:
    """Its function, and its heading in the help."""
    if name in _NO_STUDIES:
        home, panel = _NO_STUDIES[name]
        function = getattr(import_module(f"validation._cli.{home}"), name)
    else:
        module = part_of(name, "command")
        function, panel = module.command, module.PANEL
        if with_options:
            function = o.with_options(function, part_of(name, "settings").Settings.options())
    if with_options:
        return guarded(function), panel

    def listed() -> None: ...

    listed.__doc__ = function.__doc__
    return listed, panel


def _application(names: Sequence[str], with_options: bool = True) -> typer.Typer:
    app = typer.Typer(
        cls=_Grouped,
        callback=_overview,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
        epilog="The exit status is 0 when a command is done, 1 if validate did not agree, 2 for "
        "bad input, 3 if no equilibrium was certified, and 4 for any other failure.",
    )
    for name in names:
        function, panel = _command(name, with_options)
        app.command(name, cls=_Sectioned, rich_help_panel=panel)(function)
    return app


def _needed_for(words: Sequence[str]) -> typer.Typer:
    """Declaring every option of every command takes a third of the time of ``--help``."""
    if words and words[0] in _COMMANDS:
        return _application(words[:1])
    return _application(_COMMANDS, with_options=any(word in _COMMANDS for word in words))


def __getattr__(name: str) -> typer.Typer:
    """`app` has all commands and options, for programs that inspect them."""
    if name != "app":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return _application(_COMMANDS)


def main() -> None:
    # A stream that was closed, or that pythonw never opened, is None.
    sys.stdout, sys.stderr = sys.stdout or io.StringIO(), sys.stderr or io.StringIO()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        _needed_for(sys.argv[1:])(prog_name="multikarma")
    except Exception as error:
        sys.exit(failure(error))
    finally:
        # Else Python searches all that numba has loaded for garbage as it exits.
        gc.freeze()
