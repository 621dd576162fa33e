"""From declared options to flags. A flag that is left out takes the Python function's default."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from validation._machinery import options as shared
from validation._machinery.options import REQUIRED, Option

# The headings of the help. A study's command names one as its PANEL.
PANELS = DESCRIBE, PREDICT, CHOOSE, CHECK = (
    "Describe your users",
    "See who gains and who loses",
    "Choose a scheme",
    "Check that the answer holds",
)
# Read from the folder, since importing `meanfield` would slow the help.
PRESETS = ", ".join(
    sorted(file.stem for file in Path(__file__).parents[2].glob("meanfield/presets/*.toml"))
)


class TypedNumber(str):
    """A number as it was typed. It is read once the command runs, where errors are reported."""


class TypedSizes(str):
    """The same for several numbers of users."""


_TYPED: dict[object, type[str]] = {int: TypedNumber, float: TypedNumber, shared.SIZES: TypedSizes}


def option(flag: str, metavar: str, meaning: str, default: str = "", kind: object = str) -> Any:
    return typer.Option(
        flag,
        metavar=metavar or None,
        help=f"{meaning}  [default: {default}]" if default else meaning,
        show_default=False,
        parser=_TYPED.get(kind),
    )


def flag_for(name: str, declared: Option) -> Any:
    flag = "--" + name.replace("_", "-")
    return option(flag, declared.metavar, declared.help, declared.shown_default, declared.kind)


def with_options(command: Callable[..., None], declared: Mapping[str, Option]) -> Any:
    """`command` with a flag for each declared option, and with ``--json``.

    It is handed only those that it names as parameters. The rest are in its context.
    """
    own = inspect.signature(command).parameters
    added: dict[str, tuple[Any, Any]] = {}
    for name, one in declared.items():
        kind = list[str] | None if one.repeats else bool if one.kind is bool else Text
        default = one.default if one.default is REQUIRED or kind is bool else None
        added[name] = Annotated[kind, flag_for(name, one)], default
    added |= {name: (one.annotation, one.default) for name, one in own.items() if name not in added}
    added["as_json"] = Json, False

    def run(**given: Any) -> None:
        command(**{name: given[name] for name in own})

    parameters = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, annotation=kind, default=default)
        for name, (kind, default) in added.items()
    ]
    run.__doc__, vars(run)["__signature__"] = command.__doc__, inspect.Signature(parameters)
    return run


Text = str | None
_SOURCE = f"A scenario file, an equilibrium saved as .npz, or one of the presets: {PRESETS}."
Source = Annotated[str, typer.Argument(metavar="SOURCE", help=_SOURCE)]
_LOGS = "CSV files, workbooks or archives with one row for each session. Give - to pipe one in."
Logs = Annotated[list[str], typer.Argument(metavar="LOG...", help=_LOGS)]
_SET = "Change a key of the scenario, as in discount=0.95. Repeat this for more keys."
Set = Annotated[list[str] | None, option("--set", "KEY=VALUE", _SET)]
_POLICY = "Play the bids in this policy.csv, instead of solving for them."
PolicyFile = Annotated[Text, option("--policy", "FILE", _POLICY)]
Json = Annotated[bool, option("--json", "", "Print one JSON document instead of tables.")]

# For the commands that are no studies.
_GAIN = "Solve until no user could gain more than this by bidding otherwise."
Exploitability = Annotated[
    Text, option("--tolerance", "X", _GAIN, "1e-6, or less for small payoffs", float)
]
Agents = Annotated[Text, flag_for("agents", shared.AGENTS)]
Days = Annotated[Text, flag_for("days", shared.DAYS)]
BurnIn = Annotated[Text, flag_for("burn_in", shared.BURN_IN)]
Replicates = Annotated[Text, flag_for("replicates", shared.RUNS)]
Seed = Annotated[Text, flag_for("seed", shared.SEED)]
Threads = Annotated[Text, flag_for("threads", shared.THREADS)]
Engine = Annotated[Text, flag_for("engine", shared.ENGINE)]
Start = Annotated[Text, flag_for("start", shared.START)]
Starts = Annotated[Text, flag_for("starts", shared.STARTS)]
