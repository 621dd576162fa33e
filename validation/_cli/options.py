"""The options that commands share. An option left out takes the Python function's default."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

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


def option(flag: str, metavar: str, meaning: str, default: str = "") -> Any:
    shown = f"  [default: {default}]" if default else ""
    return typer.Option(flag, metavar=metavar, help=meaning + shown, show_default=False)


def users(default: str, metavar: str = "N", meaning: str = "The number of users.") -> Any:
    return option("--agents", metavar, meaning, f"the scenario's population, or else {default}")


Text = str | None
Source = Annotated[
    str,
    typer.Argument(
        metavar="SOURCE",
        help=f"A preset ({PRESETS}), a scenario file, or a saved .npz.",
    ),
]
Set = Annotated[
    list[str] | None,
    option("--set", "KEY=VALUE", "Override a key, as in resources.parking.priority=0.1. Repeats."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document instead of tables.")]
Exploitability = Annotated[
    Text,
    option("--tolerance", "X", "The exploitability to reach.", "1e-6, or less for small payoffs"),
]
Agreement = Annotated[
    Text,
    option(
        "--tolerance",
        "X",
        "The gap that counts as agreement, as a share of the prediction: 0.01 or 1%.",
        "1% of what delay costs each type",
    ),
]
Agents = Annotated[Text, users("100000")]
Days = Annotated[Text, option("--days", "N", "The days that are measured.", "500")]
BurnIn = Annotated[Text, option("--burn-in", "N", "The days played before those.", "300")]
Replicates = Annotated[
    Text, option("--replicates", "N", "Independent runs, for the intervals.", "8")
]
Seed = Annotated[Text, option("--seed", "N", "Repeats a run exactly.", "drawn and reported")]
Threads = Annotated[
    Text, option("--threads", "N", "Changes the speed, never the result.", "all cores")
]
Engine = Annotated[
    Text, option("--engine", "NAME", "agents, or counts for very many users.", "agents")
]
AnyEngine = Annotated[Text, option("--engine", "NAME", "agents or counts.", "the quicker")]
Start = Annotated[
    Text, option("--start", "NAME", "Start at the mean karma, or stationary.", "mean")
]
PolicyFile = Annotated[Text, option("--policy", "FILE", "Play this policy.csv instead of solving.")]
Starts = Annotated[Text, option("--starts", "N", "The starting points of the search.", "48")]
Folder = Annotated[
    Text,
    option("--out", "DIR", "Keep the tables, figures and report.html here. Resumes if cut off."),
]
Scheduler = Annotated[
    Text, option("--scheduler", "ADDRESS", "Run the jobs on this Dask scheduler.")
]
