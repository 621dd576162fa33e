"""Who was a member on each day, and who came.

A log shows sessions, not who joined or left. A user counts as present through any silence that
is ordinary for them, and as absent through a much longer one. Only a present user without a
session has "no need".
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from meanfield.data.economy import Array
from meanfield.data.errors import InputError
from validation._logs.dates import as_date
from validation._logs.sessions import Reading, Sessions

MIN_DAYS = 7
# A silence is an absence if it lasts over this many of the user's mean silences, and over this
# many days. Between two sessions the user is known to return, so the benefit of doubt is larger.
_AT_THE_ENDS = 5, 7
_BETWEEN_SESSIONS = 7, 28
# A user's rate of use leans on everyone's as if by this many days.
_PRIOR_DAYS = 5


class Spells(NamedTuple):
    """Stretches of days on which a user is present. `stop` is the day after the last."""

    user: Array
    start: Array
    stop: Array


class Visits(NamedTuple):
    """The days on which a user had any session, by user and then by day."""

    user: Array
    day: Array
    spell: Array
    amount: Array  # the day's total; all 0 if the log has no amounts


@dataclass(frozen=True, eq=False)
class Attendance:
    """A log on its calendar. Days are positions in `dates`, which may leave weekends out."""

    origin: str
    users: int  # in the whole log, as are the sessions
    sessions: int
    dates: Array
    spells: Spells
    visits: Visits

    def present(self, among: Array | None = None) -> Array:
        """[day]: how many were present, of all users or of those marked in `among` [user]."""
        user, start, stop = self.spells
        counted, size = None if among is None else among[user], len(self.dates) + 1
        change = np.bincount(start, counted, size) - np.bincount(stop, counted, size)
        return np.asarray(change.cumsum()[:-1].astype(np.int64))

    @cached_property
    def demand(self) -> Array:
        """[day]: how many came."""
        return np.bincount(self.visits.day, minlength=len(self.dates))

    @cached_property
    def fullest_day(self) -> int:
        """The last of the days with the most users present."""
        return int(np.flatnonzero(self.present() == self.present().max())[-1])

    @cached_property
    def members(self) -> Array:
        """The users who are present on the fullest day."""
        user, start, stop = self.spells
        return np.asarray(user[(start <= self.fullest_day) & (self.fullest_day < stop)])

    @cached_property
    def established(self) -> Array:
        """[day]: whether at least half as many were present. Emptier days are another scheme's."""
        return np.asarray(2 * self.present() >= len(self.members))

    @cached_property
    def chances(self) -> tuple[Array, Array]:
        """[user] twice: the days that follow a present day, and on how many of them the user came.

        A spell's first day is left out, since a session on it is often what began the spell.
        """
        spells, visits = self.spells, self.visits
        days = np.bincount(spells.user, (spells.stop - spells.start - 1).clip(0), self.users)
        return days, np.bincount(visits.user, visits.day > spells.start[visits.spell], self.users)

    @cached_property
    def ranking(self) -> Array:
        """The users, from the one who comes most often when present."""
        days, came = self.chances
        rate = (came + _PRIOR_DAYS * came.sum() / max(days.sum(), 1)) / (days + _PRIOR_DAYS)
        return np.argsort(-rate, kind="stable")

    @cached_property
    def member_ranks(self) -> Array:
        return np.flatnonzero(np.isin(self.ranking, self.members))

    def bands(self, counts: Array) -> Array:
        """[user]: each one's band of the ranking, where band b holds counts[b] of the members."""
        ends = counts.cumsum()[:-1]
        cuts = (self.member_ranks[ends - 1] + self.member_ranks[ends]) / 2
        return np.searchsorted(cuts, np.argsort(self.ranking))


def attendance_of(sessions: Sessions, reading: Reading) -> Attendance:
    calendar = np.arange(sessions.day.min(), sessions.day.max() + 1)
    if reading.weekdays:
        calendar = calendar[np.is_busday(calendar.astype("datetime64[D]"))]
    earliest, latest = reading.day_range
    first, stop = np.searchsorted(calendar, [earliest, latest + 1])
    used = np.isin(sessions.day, calendar[first:stop]).sum()
    if stop - first < MIN_DAYS or not used:
        raise InputError(
            f"{sessions.origin}: {stop - first} days count, with {used:,} sessions, and it takes "
            f"{MIN_DAYS} days or more; the log runs from {as_date(sessions.day.min())} to "
            f"{as_date(sessions.day.max())}"
        )
    counted = np.isin(sessions.day, calendar)
    keys = sessions.user * len(calendar) + np.searchsorted(calendar, sessions.day)
    keys, visit = np.unique(keys[counted], return_inverse=True)
    user, day = np.divmod(keys, len(calendar))
    amounts = np.zeros(counted.size) if sessions.amount is None else sessions.amount
    # Rounding makes the total the same in any order of the rows, and as one session of that size.
    total = np.bincount(visit, amounts[counted]).astype(np.float32).astype(float)
    # Sessions outside the range still tell who was present within it.
    spell, spells = _spells(user, day, len(calendar))
    within = (first <= day) & (day < stop)
    return Attendance(
        sessions.origin,
        len(sessions.names),
        len(sessions.day),
        calendar[first:stop].astype("datetime64[D]"),
        Spells(spells.user, *(edge.clip(first, stop) - first for edge in spells[1:])),
        Visits(user[within], day[within] - first, spell[within], total[within]),
    )


def _spells(user: Array, day: Array, days: int) -> tuple[Array, Spells]:
    """Each visit's spell, and the spells."""
    is_first = np.diff(user, prepend=-1) > 0
    is_last = np.roll(is_first, -1)
    silence = np.where(is_first, 0, np.diff(day, prepend=0) - 1)
    usual = _mean_silence(user, silence)[user]

    def ordinary(length: Array, limits: tuple[int, int]) -> Array:
        return np.asarray(length <= np.maximum(limits[0] * usual, limits[1]))

    opens = is_first | ~ordinary(silence, _BETWEEN_SESSIONS)
    start = np.where(is_first & ordinary(day, _AT_THE_ENDS), 0, day)
    stop = np.where(is_last & ordinary(days - 1 - day, _AT_THE_ENDS), days, day + 1)
    return opens.cumsum() - 1, Spells(user[opens], start[opens], stop[np.roll(opens, -1)])


def _mean_silence(user: Array, silence: Array) -> Array:
    """[user]. A typical user's mean stands in for the longest silence, which may be an absence."""
    total, count = np.bincount(user, silence), np.bincount(user, silence > 0)
    longest = np.zeros(len(total))
    np.maximum.at(longest, user, silence)
    typical = np.median(total[count > 0] / count[count > 0]) if count.any() else 1
    return np.asarray((total - longest + typical) / np.maximum(count, 1))
