"""A log on its calendar: who was present on each day, who came, and how many compete."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from meanfield.data.economy import Array
from meanfield.data.errors import InputError, notify
from validation._logs.cells.dates import as_date
from validation._logs.inferred.gaps import gaps_in, weekday_weights
from validation._logs.inferred.presence import Spells, presence_of
from validation._logs.reading import Reading
from validation._logs.sessions.read import Sessions, day_range

MIN_DAYS = 7
# The usual number of visitors is their mean over this many days on either side.
_VISITOR_DAYS = 14
_MOST_GAPS_NAMED = 3
# A day of the week with this share of the sessions of a midweek day is hardly a day of rest.
_BUSY_DAY = 0.5


class Visits(NamedTuple):
    """The days on which a user had any session, by user and then by day."""

    user: Array
    day: Array
    spell: Array
    amount: Array  # the day's total; all 0 if the log has no amounts


class Accounts(NamedTuple):
    """A regular has a karma account of their own. Visitors take turns at guest accounts."""

    of_spell: Array  # [spell]
    guest: Array  # [account]
    days: Array  # [account]: on how many it is held


@dataclass(frozen=True, eq=False)
class Attendance:
    """Days are positions in `dates`, which leaves out gaps, and may leave out weekends.

    Users are numbered as in the whole log. It holds no user's name.
    """

    origin: str
    users: int  # in the whole log, as are the sessions
    sessions: int
    dates: Array
    spells: Spells
    visits: Visits
    visitors: Array  # [user]
    guests: Array  # [day]: the users of the population whom the visitors stand for
    established: Array  # [day]: whether half of the usual users were present, or more

    def __len__(self) -> int:
        return len(self.dates)

    def present(self, among: Array) -> Array:
        """[day]: how many of those marked in `among` [user] were present."""
        return _headcount(self.spells, among, len(self))

    @cached_property
    def headcount(self) -> Array:
        """[day]: the users who compete. A day with many visitors is busy, and no larger."""
        return np.asarray(self.present(~self.visitors) + self.guests)

    @cached_property
    def demand(self) -> Array:
        """[day]: how many came."""
        return np.bincount(self.visits.day, minlength=len(self))

    @cached_property
    def user_days(self) -> Array:
        """[user]: on how many days each was present."""
        user, start, stop = self.spells
        return np.bincount(user, stop - start, self.users)

    @cached_property
    def steady(self) -> bool:
        """Whether the headcount changes no more than by chance arrivals and departures."""
        usual, full = np.quantile(self.headcount[self.established], [0.5, 0.75])
        return bool(full - usual <= math.sqrt(usual))

    @cached_property
    def population(self) -> int:
        """The headcount of a usual day, or of the fuller days if the scheme grew or shrank."""
        quantile = 0.5 if self.steady else 0.75
        return round(float(np.quantile(self.headcount[self.established], quantile)))

    @cached_property
    def accounts(self) -> Accounts:
        user, start, stop = self.spells
        visiting, of_spell = self.visitors[user], np.zeros(len(user), int)
        regulars, of_spell[~visiting] = np.unique(user[~visiting], return_inverse=True)
        of_spell[visiting] = len(regulars) + _taking_turns(start[visiting], stop[visiting])
        days = np.bincount(of_spell, stop - start)
        return Accounts(of_spell, np.arange(len(days)) >= len(regulars), days)

    @property
    def visit_accounts(self) -> Array:
        """[visit]."""
        return np.asarray(self.accounts.of_spell[self.visits.spell])

    def by_user(self, values: Array) -> Array:
        """[user]: the whole numbers `values` [account], and -1 for those who are never present."""
        found = np.full(self.users, -1)
        found[self.spells.user] = values[self.accounts.of_spell]
        return found

    def only(self, kept: Array) -> Attendance:
        """The days marked in `kept`, each taken to follow the one before."""
        position = np.append(0, kept.cumsum())
        user, start, stop = (
            self.spells.user,
            position[self.spells.start],
            position[self.spells.stop],
        )
        left, visits = stop > start, Visits(*(part[kept[self.visits.day]] for part in self.visits))
        return replace(
            self,
            dates=self.dates[kept],
            spells=Spells(user[left], start[left], stop[left]),
            visits=visits._replace(day=position[visits.day], spell=left.cumsum()[visits.spell] - 1),
            guests=self.guests[kept],
            established=self.established[kept],
        )

    def between(self, start: int, stop: int) -> Attendance:
        """The days at these positions, as in a slice."""
        kept = np.zeros(len(self), bool)
        kept[start:stop] = True
        if kept.sum() < MIN_DAYS or not self.demand[kept].any():
            raise InputError(
                f"{self.origin}: {kept.sum()} days with {self.demand[kept].sum():,} visits are too "
                f"few to play; at least {MIN_DAYS} days with some use are needed"
            )
        return self.only(kept)

    def ordinary(self) -> Attendance:
        """The established days. Emptier ones belong to a smaller scheme."""
        if self.established.sum() < MIN_DAYS:
            raise InputError(
                f"{self.origin}: only {self.established.sum()} days have half of the users or "
                f"more, but {MIN_DAYS} are needed; choose a steadier time with --since and --until"
            )
        return self.only(self.established)

    def digest(self) -> str:
        """The same for the same days, however the log was written."""
        content = hashlib.sha256()
        for column in (*self.spells, *self.visits, self.visitors, self.established):
            content.update(column.astype("<f8").tobytes())
        return content.hexdigest()


def attendance_of(sessions: Sessions, reading: Reading) -> Attendance:
    """Gaps, visitors and days that are too empty to count each get a notice."""
    calendar = calendar_of(sessions, reading)
    user, day, amount = daily_totals(sessions, calendar)
    recorded = np.ones(len(calendar), bool)
    gaps = gaps_in(calendar, np.bincount(day, minlength=len(calendar)))
    for start, stop in gaps:
        recorded[start:stop] = False
    earliest, latest = day_range(reading)
    in_range = (earliest <= calendar) & (calendar <= latest)
    _tell_gaps(sessions.origin, [calendar[a:b][in_range[a:b]] for a, b in gaps])
    check_days(sessions, calendar[recorded & in_range])
    day, days = recorded.cumsum()[day] - 1, int(recorded.sum())
    # Sessions outside the range still tell who was present within it.
    known, number = np.unique(user, return_inverse=True)
    found = presence_of(
        number, day, weekday_weights(calendar[recorded], np.bincount(day, None, days))
    )
    visitors = np.zeros(len(sessions.names), bool)
    visitors[known] = found.visitors
    whole = Attendance(
        sessions.origin,
        len(sessions.names),
        len(sessions.day) - sessions.continued,
        calendar[recorded].astype("datetime64[D]"),
        found.spells._replace(user=known[found.spells.user]),
        Visits(user, day, found.spell, amount),
        visitors,
        guests=np.zeros(days),
        established=np.ones(days, bool),
    )
    regulars = _headcount(found.shown, ~found.visitors, days)[in_range[recorded]]
    attendance = _with_guests(whole.only(in_range[recorded]), regulars)
    _tell_users(attendance)
    _tell_weekends(sessions, reading)
    _tell_drawn_urgencies(attendance, reading)
    return attendance


def calendar_of(sessions: Sessions, reading: Reading) -> Array:
    """The days from the first session to the last, since 1970. Enough of them must count."""
    calendar = np.arange(sessions.day.min(), sessions.day.max() + 1)
    if reading.weekdays:
        calendar = calendar[np.is_busday(calendar.astype("datetime64[D]"))]
    earliest, latest = day_range(reading)
    check_days(sessions, calendar[(earliest <= calendar) & (calendar <= latest)])
    return calendar


def check_days(sessions: Sessions, days: Array) -> None:
    used = np.isin(sessions.day, days).sum()
    if len(days) < MIN_DAYS or not used:
        raise InputError(
            f"{sessions.origin}: {len(days)} days count, with {used:,} sessions, but at least "
            f"{MIN_DAYS} are needed; the log runs from {as_date(sessions.day.min())} to "
            f"{as_date(sessions.day.max())}"
        )


def daily_totals(sessions: Sessions, calendar: Array) -> tuple[Array, Array, Array]:
    """[visit] thrice: the user, the position in `calendar`, and the total amount."""
    counted = np.isin(sessions.day, calendar)
    keys = sessions.user * len(calendar) + np.searchsorted(calendar, sessions.day)
    keys, visit = np.unique(keys[counted], return_inverse=True)
    amounts = np.zeros(counted.size) if sessions.amount is None else sessions.amount
    # Rounding makes the total the same in any order of the rows, and as one session of that size.
    total = np.bincount(visit, amounts[counted]).astype(np.float32).astype(float)
    return keys // len(calendar), keys % len(calendar), total


def _headcount(spells: Spells, among: Array, days: int) -> Array:
    counted = among[spells.user]
    change = np.bincount(spells.start, counted, days + 1)
    change -= np.bincount(spells.stop, counted, days + 1)
    return np.asarray(change.cumsum()[:-1].astype(np.int64))


def _with_guests(attendance: Attendance, regulars: Array) -> Attendance:
    """`regulars` [day] are those whom the log shows to be present."""
    day, total = np.arange(len(attendance)), attendance.present(attendance.visitors).cumsum()
    start, stop = (day - _VISITOR_DAYS).clip(0), (day + _VISITOR_DAYS + 1).clip(max=len(day))
    guests = (total[stop - 1] - np.append(0, total)[start]) / (stop - start)
    # The usual headcount is the one that the median visit met.
    usual = np.median((regulars + guests)[attendance.visits.day])
    established = 2 * (regulars + guests) >= usual
    mean = attendance.present(attendance.visitors)[established].mean()
    if not mean:
        nobody = np.zeros_like(attendance.visitors)
        return replace(attendance, visitors=nobody, established=established)
    # A type has whole users. They have need on less than every day if the visitors are fewer.
    guests *= math.ceil(0.99 * mean) / guests[established].mean()
    return replace(attendance, guests=guests, established=established)


def _taking_turns(start: Array, stop: Array) -> Array:
    """[stay]: the lowest account that is free for it."""
    account, held_until = np.zeros(len(start), int), np.zeros(0, int)
    order = np.argsort(start, kind="stable")
    days, first = np.unique(start[order], return_index=True)
    for day, stays in zip(days, np.split(order, first)[1:], strict=True):
        lacking = max(len(stays) - (held_until <= day).sum(), 0)
        held_until = np.append(held_until, np.zeros(lacking, int))
        account[stays] = np.flatnonzero(held_until <= day)[: len(stays)]
        held_until[account[stays]] = stop[stays]
    return account


def _tell_gaps(origin: str, gaps: list[Array]) -> None:
    if gaps := [gap for gap in gaps if gap.size]:
        named = [f"{as_date(gap[0])} to {as_date(gap[-1])}" for gap in gaps[:_MOST_GAPS_NAMED]]
        more = f" and {len(gaps) - len(named):,} more" if len(gaps) > len(named) else ""
        notify(
            f"{origin}: days left out as a gap in the recording: {sum(map(len, gaps)):,}. There is "
            f"no session at all from {', '.join(named)}{more}"
        )


def _tell_users(attendance: Attendance) -> None:
    origin, counted = attendance.origin, attendance.established
    if visitors := int((attendance.visitors & (attendance.user_days > 0)).sum()):
        daily = attendance.present(attendance.visitors)[counted].mean()
        notify(
            f"{origin}: users taken for visitors, since they stay a few days at most: "
            f"{visitors:,}. They count only while they are there, which is {daily:,.1f} a day"
        )
    if not counted.all():
        notify(
            f"{origin}: days left out, since under half of the usual users were present: "
            f"{(~counted).sum():,} of {len(counted):,}"
        )


def _tell_weekends(sessions: Sessions, reading: Reading) -> None:
    """A working week that was logged in a distant zone has one busy day in the weekend."""
    by_day = np.bincount((sessions.day + 3) % 7, minlength=7)  # from Monday
    busy = by_day > _BUSY_DAY * by_day[1:4].mean()
    early, late = busy[6] and not busy[[4, 5]].any(), busy[5] and not busy[[6, 0]].any()
    if reading.weekdays and (early or late):
        week = "Sunday to Thursday" if early else "Tuesday to Saturday"
        notify(
            f"{sessions.origin}: sessions left out by --weekdays: {by_day[5:].sum():,}, though the "
            f"log's week runs from {week}. If its clock is not that of the place, see --timezone"
        )


def _tell_drawn_urgencies(attendance: Attendance, reading: Reading) -> None:
    amounts = attendance.visits.amount
    if not np.ptp(amounts):
        cause = "no --amount was given" if reading.amount is None else "all amounts are equal"
        notify(
            f"{attendance.origin}: the urgencies were drawn at random, since {cause}. Any gain "
            "rests on that assumption, and not on the log"
        )
