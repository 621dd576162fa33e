"""What a replay's folder keeps. None of it names a user."""

from __future__ import annotations

from dataclasses import dataclass, field

from validation._logs.inferred.demand import Demand


@dataclass(frozen=True)
class Logged:
    users: int
    sessions: int
    members: int  # the users who compete at one time
    need: list[float]  # [type]: the share of its counted days on which it came
    demand: Demand
    # [user who was played]
    user_types: list[int] = field(default_factory=list)
    user_days: list[int] = field(default_factory=list)
