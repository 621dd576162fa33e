from dataclasses import dataclass
from typing import Annotated

from validation._machinery import options as o
from validation._machinery.settings import RunSettings

LARGEST = 3000
_SIZES = o.sizes(f"10,30,100,...,{LARGEST}")
_DAYS = "The days that measure the market. The deviating user then plays as many in each run."
_ADAPTED = o.switch("Solve for each number of users, and deviate from that equilibrium.")


@dataclass(frozen=True)
class Settings(RunSettings):
    days: Annotated[int, o.DAYS.but(help=_DAYS, default=20_000)]
    agents: Annotated[list[int], _SIZES]
    adapted: Annotated[bool, _ADAPTED] = False
