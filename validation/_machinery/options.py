"""How an option is declared, and the options that several studies share.

`--help` reads the declarations, so they import no numerical package. A limit that such a package
owns is named as ``"module:NAME"``, and is looked up when a value is checked.
"""

from dataclasses import dataclass, replace
from inspect import Parameter
from pkgutil import resolve_name
from typing import Any

REQUIRED = Parameter.empty
SIZES = list[int]  # numbers of users, typed with commas between them
KINDS = str, int, float, bool, SIZES


@dataclass(frozen=True, eq=False)
class Option:
    """The command's flag, the check of the value and the function's docstring come from this."""

    metavar: str  # what stands for the value in the help, and nothing else
    help: str
    default: Any = None
    usual: str = ""  # what a default of None leads to, in words
    limits: tuple[float, float | str] | None = None
    choices: str = ""
    hint: str = ""  # what the error adds to the name, if the value is outside the limits
    repeats: bool = False
    kind: object = str  # how the value is read: one of KINDS

    def __post_init__(self) -> None:
        numeric = self.limits or type(self.default) in (int, float)
        if self.kind not in KINDS or (numeric and self.kind not in (int, float)):
            raise TypeError(f"the option {self.help!r} cannot have kind={self.kind}")

    def but(self, **changes: Any) -> "Option":
        return replace(self, **changes)

    @property
    def shown_default(self) -> str:
        if self.default is None or self.default is REQUIRED or self.kind is bool:
            return self.usual
        return f"{self.default:g}" if isinstance(self.default, float) else str(self.default)

    def checked(self, name: str, value: Any) -> Any:
        import numpy as np

        from meanfield.data.errors import InputError, one_of, real_number, shown, whole_number

        if value is None and self.default is None:
            return None
        if self.kind is bool:
            if not isinstance(value, bool | np.bool_):
                raise InputError(f"{name}: {shown(value)} is neither True nor False")
            return bool(value)
        if self.limits:
            least, most = (resolve_name(n) if isinstance(n, str) else n for n in self.limits)
            number: Any = whole_number if self.kind is int else real_number
            return number(f"{name} ({self.hint})" if self.hint else name, value, least, most)
        return one_of(name, value, list(resolve_name(self.choices))) if self.choices else value


def switch(meaning: str) -> Option:
    return Option("", meaning, False, kind=bool)


def integer(meaning: str, default: int | None = None, **more: Any) -> Option:
    return Option("N", meaning, default, kind=int, **more)


def number(meaning: str, default: float | None = None, **more: Any) -> Option:
    return Option("X", meaning, default, kind=float, **more)


def users(usual: object) -> Option:
    return integer("The number of users.", usual=f"the scenario's population, or else {usual}")


def sizes(usual: object, meaning: str = "The numbers of users to try.") -> Option:
    return users(usual).but(metavar="N,N,...", help=meaning, kind=SIZES)


_MOST_DAYS, _MOST_REPLICATES = "agents.internal:MAX_DAYS", "agents.internal:MAX_REPLICATES"

AGENTS = users(100_000)
DAYS = integer("The number of days that are measured.", 500, limits=(1, _MOST_DAYS))
BURN_IN = integer(
    "The days that are played first, so that balances settle.", 300, limits=(0, _MOST_DAYS)
)
RUNS = integer(
    "The number of independent runs. More runs narrow the intervals.", 8,
    limits=(1, _MOST_REPLICATES),
)  # fmt: skip
REPLICATES = RUNS.but(limits=(2, _MOST_REPLICATES), hint="an interval needs two")
ENGINE = Option(
    "NAME",
    "The simulator: 'agents' follows each user, and 'counts' is quicker for very many users.",
    "agents",
    choices="agents.internal:ENGINES",
)
ANY_ENGINE = ENGINE.but(default=None, usual="the quicker one")
START = Option(
    "NAME",
    "The first balances: 'mean' gives everyone the mean karma, and 'stationary' draws them from "
    "the predicted distribution.",
    "mean",
    choices="agents.internal:STARTS",
)
STARTS = integer(
    "The number of starting points from which to look for equilibria.", 48,
    limits=(1, "meanfield.internal:MAX_STARTS"),
)  # fmt: skip
TOLERANCE = number(
    "The largest gap between simulated and predicted welfare that counts as agreement. It is a "
    "share of the prediction, such as 0.01 or 1%.",
    usual="1% of what delay, or going without, costs each type with no karma",
    limits=(1e-12, 1),
    hint="a fraction of the prediction, so 0.005 is 0.5%",
)
SEED = integer("The same seed gives the same numbers.", usual="a new one, which is reported")
THREADS = integer("The number of threads. It never changes the result.", usual="all cores")
OUT = Option(
    "DIR",
    "Keep the tables, the figures and report.html in this folder. If the study is cut off, run "
    "it again to resume.",
)
SCHEDULER = Option(
    "ADDRESS",
    "Run the jobs on a Dask cluster. Give its scheduler's address, or its scheduler file, "
    "FILE.json.",
)
FIXED_PLACES = switch(
    "Give every logged day the scenario's number of places, which shows what would have happened. "
    "Otherwise the places are in proportion to the users who are present."
)
