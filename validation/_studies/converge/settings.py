from dataclasses import dataclass
from typing import Annotated, ClassVar

from validation._machinery import options as o
from validation._machinery.settings import FORMER_TOLERANCE, RunSettings

LARGEST = 10**6
_SIZES = o.sizes(f"10,30,100,...,{LARGEST}")
_DAYS = o.DAYS.but(help="The days of a pilot run at each size. The final run has at least as many.")
_PRECISION = o.number(
    "Run until each welfare interval has this half-width, in payoff per round.", 0.0005,
    limits=(1e-12, 1e9),
)  # fmt: skip
_BUDGET = o.number(
    "The most work at one size, counted as users times rounds in the engine 'agents'.", 2e9,
    limits=(0, 1e18),
)  # fmt: skip
_ADAPTED = o.switch(
    "Also play each number of users' own equilibrium, found by following the mean field's. This "
    "is always done for a scenario that has a population."
)


@dataclass(frozen=True)
class Settings(RunSettings):
    FORMER: ClassVar = {"tolerance": FORMER_TOLERANCE}
    FREE: ClassVar = ("adapted",)

    days: Annotated[int, _DAYS]
    replicates: Annotated[int, o.REPLICATES.but(default=12)]
    engine: Annotated[str | None, o.ANY_ENGINE]
    agents: Annotated[list[int], _SIZES]
    precision: Annotated[float, _PRECISION]
    budget: Annotated[float, _BUDGET]
    tolerance: Annotated[float | None, o.TOLERANCE]
    adapted: Annotated[bool, _ADAPTED] = False
