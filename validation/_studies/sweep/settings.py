from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from validation._machinery import options as o
from validation._machinery.settings import RunSettings

DEFAULT_USERS = 10_000
_VARY = o.Option(
    "KEY=V1,V2,...",
    "A key of the scenario, or 'agents', and the values to try. Repeat this for more keys, and "
    "every combination is tried.",
    repeats=True,
)
_SIZES = o.sizes(DEFAULT_USERS, "One number of users, or several.")
_MEASURE = o.Option(
    "NAME",
    "The welfare to rank by: 'endogenous' is the mean payoff over all rounds, and 'exogenous' is "
    "the mean over the rounds in which a user takes part.",
    "endogenous",
    choices="meanfield.data.economy:MEASURES",
)
_STARTS = "Above 1, also look for each design's other equilibria from this many starting points."
_ADAPTED = o.switch("Solve each design for each number of users.")


@dataclass(frozen=True)
class Settings(RunSettings):
    FREE: ClassVar = ("vary", "agents", "measure")

    engine: Annotated[str | None, o.ANY_ENGINE]
    vary: Annotated[dict[str, list[Any]], _VARY]
    agents: Annotated[list[int] | None, _SIZES]  # None where the population is varied
    measure: Annotated[str, _MEASURE]
    starts: Annotated[int, o.STARTS.but(help=_STARTS, default=1)]
    adapted: Annotated[bool, _ADAPTED] = False
