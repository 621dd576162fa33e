from dataclasses import dataclass, field
from typing import Annotated, ClassVar

from validation._machinery import options as o
from validation._machinery import settings

SIZES = (100, 1000, 10_000, 100_000, 1_000_000)
# A start that came from a file or an array is stored as this, and then a digest of its masses.
DIGEST = "sha256:"
_SIZES = o.sizes("").but(
    usual="100,1000,... up to a million where that is quick, and the scenario's population"
)
_DAYS = o.DAYS.but(help="The days that are played from the start.", default=150, limits=(2, 10**5))
_START = o.Option(
    "START",
    "The first balances: 'mean' gives everyone the mean karma, 'stationary' is the equilibrium's "
    "distribution, and 0=50%,16=50% gives those balances to those shares of the users. A file is a "
    "saved equilibrium, a distribution.csv, or an array (.npy) by type, urgency and karma state.",
    "mean",
)


def _typed(start: str) -> list[str]:
    return ["--start", "start.csv" if start.startswith(DIGEST) else start]


@dataclass(frozen=True)
class Settings(settings.Settings):
    UNSTORED: ClassVar = settings.RunSettings.UNSTORED

    days: Annotated[int, _DAYS]
    replicates: Annotated[int, o.REPLICATES.but(default=16)]
    engine: Annotated[str | None, o.ANY_ENGINE]
    agents: Annotated[list[int], _SIZES]
    start: Annotated[str, _START] = field(metadata={"typed": _typed})
