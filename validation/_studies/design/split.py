"""A log in two halves: the earlier days choose a scheme, and the later ones judge the choice."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from meanfield import Economy
from meanfield.data.errors import notify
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


def halves_of(days: LoggedDays, economy: Economy, fixed_places: bool) -> Halves:
    """Each half assigns types by its own days, so the later ones have no part in the choice."""
    if len(days) < 2 * LEAST_DAYS:
        assign_types(days, economy)  # It refuses a scenario that no log can be played in.
        return Halves(Split(len(days), None, None), None, None)
    parts = days.between(0, len(days) // 2), days.between(len(days) // 2, len(days))
    periods = (Period(str(part.dates[0]), str(part.dates[-1]), len(part)) for part in parts)
    fixed = (economy.population or days.population) if fixed_places else None
    assigned = [assign_types(part, economy)._replace(fixed_users=fixed) for part in parts]
    if not fixed_places:
        _tell_scaled_places(days, economy)
    return Halves(Split(len(days), *periods), *assigned)


def _tell_scaled_places(days: LoggedDays, economy: Economy) -> None:
    users, capacity = economy.population or days.population, economy.resources[0].capacity
    fewest, most = (round(capacity * one) for one in (days.headcount.min(), days.headcount.max()))
    places = round(capacity * users)
    if economy.matching != "pairs" and not fewest == places == most:
        played = f"{most:,}" if fewest == most else f"{fewest:,} to {most:,}"
        notify(
            f"{days.origin}: the places are scaled with the users who were present, so the logged "
            f"days have {played} in place of the scenario's {places:,}. The gains are those of a "
            f"place as crowded as the scenario's. To keep {places:,} on every day, give "
            "--fixed-places"
        )
