"""Who gains and who loses, user by user."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from agents.internal import student_quantile
from meanfield.data.economy import Array
from validation._logs.inferred.attendance import MIN_DAYS
from validation._studies._playing.bootstrap import Bootstrap, worst_off
from validation._studies._playing.logged_gains import Played
from validation._studies.replay.records import Logged

# A user's own days may hold none of the rare urgent ones, so their spread leans on their type's
# as if by this many days.
_PRIOR_DAYS = 28


@dataclass(frozen=True)
class Outcome:
    """Among the users of one log. The last two are of those with a week's days or more."""

    lose: float  # how many have a gain below 0
    worst: float  # the lowest gain
    worst_tenth: float  # the mean gain of the tenth who gain least


@dataclass(frozen=True, eq=False)
class Individuals:
    """Arrays run over the users who were played. An interval is of that user's long-run gain.

    `by_luck` is the mean over logs drawn from the scenario, where the users of a type differ by
    luck alone. 95% of those logs have a number of losers within `lose_by_luck`.
    """

    gain: Array
    low: Array
    high: Array
    found: Outcome
    by_luck: Outcome
    lose_by_luck: tuple[int, int]

    @property
    def users(self) -> int:
        return len(self.gain)

    @property
    def lose(self) -> int:
        return int(self.found.lose)

    @property
    def clearly_lose(self) -> int:
        """How many have their whole interval below 0."""
        return int((self.high < 0).sum())

    def to_dict(self) -> dict[str, Any]:
        low, high = self.lose_by_luck
        return {
            "users": self.users,
            **vars(self.found),
            "clearly_lose": self.clearly_lose,
            "by_luck": vars(self.by_luck) | {"lose_low": low, "lose_high": high},
        }


def individuals_of(
    logged: Logged, played: Played, bootstrap: Bootstrap, rounding: float
) -> Individuals:
    kind, days = np.array(logged.user_types), np.array(logged.user_days)
    gain = np.where(np.abs(played.user_gain) > rounding, played.user_gain, 0)
    # Those who stay a single day have no spread of their own, but they differ from each other.
    typical = np.bincount(kind, gain * days) / np.bincount(kind, days).clip(1)
    squares = played.user_squares + days * (gain - typical[kind]) ** 2
    usual = np.bincount(kind, squares) / np.bincount(kind, days).clip(1)
    daily = (played.user_squares + _PRIOR_DAYS * usual[kind]) / (days - 1 + _PRIOR_DAYS)
    scale = np.where(days >= MIN_DAYS, bootstrap.user_scale, 1)
    half = student_quantile(bootstrap.logs - 1) * np.sqrt(scale * daily / days)
    low, high = np.quantile(bootstrap.losers, [0.025, 0.975]).round().astype(int).tolist()
    return Individuals(
        gain,
        gain - half,
        gain + half,
        Outcome(int((gain < 0).sum()), *worst_off(gain, days)),
        Outcome(float(bootstrap.losers.mean()), *bootstrap.worst.mean(axis=0).tolist()),
        (low, high),
    )
