from dataclasses import dataclass, field
from typing import Annotated, Any, ClassVar

from validation._logs.reading import TIME, USER, Reading
from validation._machinery import options as o
from validation._machinery.settings import RunSettings, option_words

# The edition of a folder from which the search is today's. See `_released` for the earlier ones.
SCREENED = 3
Grid = dict[str, list[Any]]  # by key, its values as they were typed
# By default a search solves this many schemes, and this many more for each setting.
SOLVES, SOLVES_A_SETTING = 50, 10
AGENTS = o.integer(
    "The number of users to design for.", usual="the scenario's population",
    limits=(2, "meanfield.data.headcount:MAX_USERS"),
)  # fmt: skip
_VARY = o.Option(
    "KEY=VALUES",
    "Search only this key of the scenario. Give its values as V1,V2 or LOW..HIGH, or give the key "
    "alone. Repeat this for more keys.",
    usual="priority places, mean karma, tax, redistribution and exchange",
    repeats=True,
)
_STRESS = o.Option(
    "KEY=VALUES",
    "Test these assumptions instead of the usual ones, as in idle_cost=0.5,0.9 or demand=1.2. A "
    "key is one of the scenario's, or spread, horizon, demand or delay. Repeat this for more "
    "keys. The word 'usual' keeps the usual ones too.",
    repeats=True,
)
_LOG = o.Option(
    "FILE",
    "Choose the scheme on the earlier days of this log, and judge it on the later days. More "
    "files of the same log may follow it.",
    repeats=True,
)
_SOLVES = o.integer(
    "The most schemes that the search tries.", limits=(1, 10_000),
    usual=f"{SOLVES}, and {SOLVES_A_SETTING} more for each key that is searched",
)  # fmt: skip
_STARTS = "The number of starting points from which to look for the winner's other equilibria."
_DAYS = "The days over which each of the best schemes is simulated. Fewer users play more days."


def _stress_words(stress: Grid | None) -> list[str]:
    from validation._studies.design.stress import USUAL, WHERE_RATIONED

    if not stress:
        return ["--no-stress"]
    return [] if stress in (USUAL, WHERE_RATIONED) else option_words("stress", stress, grid=True)


def _log_words(logs: list[str] | None) -> list[str]:
    return [word for log in logs or [] for word in ("--log", log)]


def _reading_words(reading: dict[str, Any] | None) -> list[str]:
    return [word for item in (reading or {}).items() for word in option_words(*item)]


@dataclass(frozen=True)
class Settings(RunSettings):
    UNSTORED: ClassVar = {
        "agents": AGENTS, "stress": _STRESS, "log": _LOG, **Reading.options(),
        "user": USER.but(default=None), "time": TIME.but(default=None), **RunSettings.UNSTORED,
        "out": o.OUT.but(help=f"{o.OUT.help} The winner is saved there as best.toml."),
    }  # fmt: skip
    FREE: ClassVar = ("solves", "starts", "log")

    days: Annotated[int, o.DAYS.but(help=_DAYS, default=None, usual="500 to 20000")]
    burn_in: Annotated[int, o.BURN_IN.but(default=None, usual="300 to 5000")]
    vary: Annotated[Grid, _VARY]
    solves: Annotated[int, _SOLVES]
    starts: Annotated[int, o.STARTS.but(help=_STARTS, default=12)]
    # Empty for no test, and None in a folder of release 1.1.
    stress: Grid | None = field(default=None, metadata={"typed": _stress_words})
    log: list[str] | None = field(default=None, metadata={"typed": _log_words})  # from the folder
    reading: dict[str, Any] | None = field(default=None, metadata={"typed": _reading_words})
    logged_days: str | None = field(default=None, metadata={"typed": "never"})  # their digest
    fixed_places: Annotated[bool, o.FIXED_PLACES] = False
