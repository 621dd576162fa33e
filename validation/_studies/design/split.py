"""A log in two halves: the earlier days choose a scheme, and the later ones judge the choice."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from meanfield import Economy
from validation._studies._playing.logged_gains import AssignedDays, LoggedDays, assign_types

# Each half needs this many days, so that it holds each day of the week twice.
LEAST_DAYS = 14


@dataclass(frozen=True)
class Period:
    first: str
    last: str
    days: int


@dataclass(frozen=True)
class Split:
    """All that a folder keeps of the log. One that is too short has no periods."""

    days: int
    choosing: Period | None
    held_out: Period | None


class Halves(NamedTuple):
    split: Split
    choosing: AssignedDays | None
    held_out: AssignedDays | None


def halves_of(days: LoggedDays, economy: Economy) -> Halves:
    """Each half assigns types by its own days, so the later ones have no part in the choice."""
    if len(days) < 2 * LEAST_DAYS:
        assign_types(days, economy)  # It refuses a scenario that no log can be played in.
        return Halves(Split(len(days), None, None), None, None)
    parts = days.between(0, len(days) // 2), days.between(len(days) // 2, len(days))
    periods = (Period(str(part.dates[0]), str(part.dates[-1]), len(part)) for part in parts)
    return Halves(Split(len(days), *periods), *(assign_types(part, economy) for part in parts))
