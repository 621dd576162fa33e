"""When each user was a member, judged from the days on which they came.

A log shows sessions, not who joined or left. Only a member without a session has "no need".

- A user stays a member through any silence that is ordinary for them.
- They joined a little before their first visit: as long as they usually wait for the next one.
- Some were members from the log's first day. Their number follows from how long the users took
  to show up, so that the first days are no fuller than the others. Leaving is the mirror image.
- A visitor stays for a few days at most, and is present from the first visit to the last.

Visits are sorted by user and then by day, and users are numbered without a break.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meanfield.data.economy import Array

# A silence is an absence if it lasts over this many of the user's mean silences, and these days.
_ABSENCE = 7, 28
# A visitor's stay lasts this many days at most, and at most a quarter of the log.
_LONGEST_STAY = 7
# Rare regulars look like visitors too, and their number can be told only within this factor.
_RARE_REGULARS = 3
# With a smaller share of all visits, visitors do not get a type of their own.
_NOTABLE = 0.03
# The gain in log-likelihood from which some users are taken to have joined during the log.
_EVIDENCE = 3
_ROUNDS, _STEPS = 4, 100


class Spells(NamedTuple):
    """Stretches of days on which a user is present. `stop` is the day after the last."""

    user: Array
    start: Array
    stop: Array


class Presence(NamedTuple):
    spells: Spells
    shown: Spells  # the same, without the days that are allowed for joining and for leaving
    spell: Array  # [visit]
    visitors: Array  # [user]: none, unless there are enough of them for a type


class Habits(NamedTuple):
    """[user]. Each day ends a silence with a chance that is Beta(`ended`, `lasted`)."""

    silent: Array  # the share of days without a visit
    ended: Array
    lasted: Array

    @property
    def wait(self) -> Array:
        """The mean number of days from any day to the next visit."""
        return np.asarray(self.silent * (self.ended + self.lasted) / self.ended)

    def silent_for(self, days: Array) -> Array:
        """The chance that a member does not come on the first `days` days."""
        from scipy.special import betaln

        further = betaln(self.ended, self.lasted + (days - 1).clip(0))
        lasts = self.silent * np.exp(further - betaln(self.ended, self.lasted))
        return np.where(days > 0, lasts, 1)


def presence_of(user: Array, day: Array, weight: Array) -> Presence:
    """`weight` [day] is how busy such a day usually is. A silence on quiet days says little."""
    is_first, days = np.diff(user, prepend=-1) > 0, len(weight)
    silence = np.where(is_first, 0, np.diff(day, prepend=0) - 1)
    longest_ordinary = np.maximum(_ABSENCE[0] * mean_silence(user, silence), _ABSENCE[1])
    opens = is_first | (silence > longest_ordinary[user])
    seen = Spells(user[opens], day[opens], day[np.roll(opens, -1)] + 1)
    visitors = _visitors(seen, user, days)
    first, last = is_first[opens], np.roll(is_first[opens], -1)
    start, stop = seen.start.copy(), seen.stop.copy()
    passed = np.append(0, weight.cumsum())
    between = (passed[day] - passed[day - silence]).round() * ~opens
    at_ends = np.array([passed[start[first]], days - passed[stop[last]]]).round().clip(0)
    there, habits = _ends_and_habits(user, between, at_ends, visitors, days)
    start[first], stop[last] = np.where(there, [[0], [days]], [start[first], stop[last]])
    unseen = np.where(visitors, 0, habits.wait.round()).astype(int)[seen.user]
    # Two spells of one user never meet.
    half_way = (start - np.roll(stop, 1)) // 2
    before = np.minimum(unseen, np.where(first, start, half_way))
    after = np.minimum(unseen, np.where(last, days - stop, np.roll(half_way, -1)))
    inner = _away_from_the_ends(day, day + 1, days)
    notable = inner.any() and visitors[user[inner]].mean() >= _NOTABLE
    return Presence(
        Spells(seen.user, start - before, stop + after),
        Spells(seen.user, start, stop),
        opens.cumsum() - 1,
        visitors & notable,
    )


def mean_silence(user: Array, silence: Array) -> Array:
    """[user]. A typical user's mean stands in for the longest silence, which may be an absence."""
    total, count = np.bincount(user, silence), np.bincount(user, silence > 0)
    longest = np.zeros(len(total))
    np.maximum.at(longest, user, silence)
    return np.asarray((total - longest + _typical(total, count)) / np.maximum(count, 1))


def _typical(total: Array, count: Array) -> float:
    return float(np.median(total[count > 0] / count[count > 0])) if count.any() else 1


def _ends_and_habits(
    user: Array, silence: Array, at_ends: Array, visitors: Array, days: int
) -> tuple[Array, Habits]:
    """Whether each was a member through their silences `at_ends` [end, user], and their habits.

    Each depends on the other. The silences between visits alone would be too short, since a long
    one seldom fits into the log. So all are first taken to be members throughout.
    """
    visits, there = np.bincount(user), np.array([~visitors] * 2)
    total, count = np.bincount(user, silence), np.bincount(user, silence > 0)

    def habits(ends: slice) -> Habits:
        """Each user gets one more silence, of a typical length, so that one visit says little."""
        known = at_ends * there
        typical = _typical(total + known.sum(axis=0), count + (known > 0).sum(axis=0))
        silent = total + known[ends].sum(axis=0) + typical
        ended = count + (known[ends] > 0).sum(axis=0) + 1
        return Habits(silent / (silent + visits), ended, (silent - ended).clip(0.1))

    for _ in range(_ROUNDS):
        by_other_end = zip(at_ends, (habits(slice(1, 2)), habits(slice(0, 1))), strict=True)
        there = np.array([_there_all_along(*end, ~visitors, days) for end in by_other_end])
    return there, habits(slice(2))


def _there_all_along(silence: Array, habits: Habits, regular: Array, days: int) -> Array:
    """[user]: whether they were a member through their `silence` at one end of the log.

    Each was either there at that end, or joined on a day that is as likely as any other. The
    share who joined is the likeliest one, and those who least seem to have joined make up the rest.
    """
    silent = habits.silent_for(silence)
    if_there = (silent - habits.silent_for(silence + 1)).clip(1e-300)[regular]
    if_joined = ((1 - silent) / days)[regular]
    if not regular.any():
        return regular
    share = 0.5
    for _ in range(_STEPS):
        either = (1 - share) * if_there + share * if_joined
        joined = share * if_joined / either
        share = min(joined.mean(), 1 - 1e-9)
    if np.log(either / if_there).sum() < _EVIDENCE:
        return regular
    there, count = regular.copy(), round(len(joined) - joined.sum())
    there[regular] = joined <= np.append(0, np.sort(joined))[count]
    return there


def _longest_stay(days: int) -> int:
    return min(max(days // 4, 1), _LONGEST_STAY)


def _away_from_the_ends(start: Array, stop: Array, days: int) -> Array:
    """Near an end of the log, a member who joins or leaves looks like a visitor."""
    return np.asarray((start >= _longest_stay(days)) & (stop <= days - _longest_stay(days)))


def _visitors(seen: Spells, user: Array, days: int) -> Array:
    """[user]: those who only ever stay briefly, if they are more than rare regulars explain."""
    stay = _longest_stay(days)
    brief = np.bincount(seen.user, seen.stop - seen.start > stay) == 0
    rate = (np.bincount(user)[~brief] / days).clip(max=1 - 1e-9)
    elsewhere, never = (1 - rate) ** (days - stay), (1 - rate) ** days
    seems_brief = ((days - stay) * rate + 1) * elsewhere - never
    by_chance = (seems_brief / (1 - seems_brief - never).clip(0.1)).sum()
    inner = _away_from_the_ends(seen.start, seen.stop, days)
    found = len(np.unique(seen.user[inner & brief[seen.user]]))
    return np.asarray(brief & (found > _RARE_REGULARS * (by_chance + np.sqrt(by_chance))))
