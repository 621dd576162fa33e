"""The places of a fitted scenario, and how often the log's users filled them."""

from __future__ import annotations

import numpy as np

from meanfield import Economy, InputError
from meanfield.data.errors import whole_number
from meanfield.data.headcount import MAX_USERS
from validation._logs.inferred.demand import Demand

# Assumed where the planner gives none, and marked so in the file.
_PLACES_PER_DEMAND = 0.8
_PRIORITY_PER_PLACE = 0.3


def places_for(
    places: int | None, priority: int | None, congestion: str, users: int, demand: float
) -> tuple[int, int]:
    """The places, and those of them that are auctioned.

    A road needs a general lane. Elsewhere priority takes no room from the others, so all places
    may be auctioned, and by default they are.
    """
    general = 1 if congestion == "linear" else 0
    if priority is not None:
        priority = whole_number("priority_places", priority, 0, MAX_USERS)
    assumed = min(max(round(_PLACES_PER_DEMAND * demand), (priority or 1) + general), users)
    places = whole_number("places", assumed if places is None else places, 1, MAX_USERS)
    if places > users:
        raise InputError(
            f"places: {places:,} are more than the {users:,} users, so there is always room; "
            "give fewer, or plan for more users with --population"
        )
    if priority is None:
        lane = min(max(round(_PRIORITY_PER_PLACE * places), 1), places - 1)
        priority = lane if general else places
    if priority > places:
        raise InputError(f"priority_places: {priority:,} are more than the {places:,} places")
    if priority + general > places:
        raise InputError(
            f"priority_places: {priority:,} of {places:,} places leave no general access; use "
            "fewer, or --congestion rationed if those who get no place go without"
        )
    return places, priority


def places_of(economy: Economy) -> int:
    return round(economy.resources[0].capacity * (economy.population or 0))


def full_days(economy: Economy, demand: Demand, growth: float = 1) -> int:
    """The established days on which more came than there are places, had demand grown so."""
    return int((demand.came[np.array(demand.established)] * growth > places_of(economy)).sum())
