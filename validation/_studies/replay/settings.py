from dataclasses import dataclass, field
from typing import Annotated, ClassVar

from validation._logs.reading import Reading
from validation._machinery import options as o

LOOPED, ONCE = 1, 2
_REPLICATES = "How often the days are played. This averages out the luck of the auction."


@dataclass(frozen=True, kw_only=True)
class Settings(Reading):
    UNSTORED: ClassVar = {
        "seed": o.SEED,
        "threads": o.THREADS,
        "out": o.OUT.but(help=f"{o.OUT.help} The folder holds no user's name."),
        "users": o.Option("FILE.csv", "Write each user's name, type, days and gain to this file."),
    }
    FREE: ClassVar = ("log",)

    log: str | list[str] = field(metadata={"typed": "argument"})  # as seen from the folder
    logged_days: str = field(metadata={"typed": "never"})  # their digest
    fixed_places: Annotated[bool, o.FIXED_PLACES]
    replicates: Annotated[int, o.RUNS.but(help=_REPLICATES, default=16)]
    method: int = field(default=LOOPED, metadata={"typed": "never"})  # how the days are played
