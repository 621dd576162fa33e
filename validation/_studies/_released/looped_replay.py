"""The replay of release 1.1.0, with which the folders that it began are opened and finished.

Users were present from their first visit to their last, and given types by how often they came. The
days were played round and round. Nothing here may change, or those folders become other studies.
"""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from agents import Estimate
from agents.internal import estimate, play_days
from meanfield import Economy, Equilibrium, Policy
from meanfield.data.economy import Array
from meanfield.data.headcount import users_by_type
from meanfield.data.layout import layout_of
from meanfield.internal import Usage, from_bytes, to_bytes, without_karma
from validation._comparison.gains import Gains, simulated_gains
from validation._logs.inferred.attendance import calendar_of, daily_totals
from validation._logs.inferred.demand import compared, needs
from validation._logs.inferred.presence import mean_silence
from validation._logs.reading import Reading
from validation._logs.sessions.read import Sessions, day_range
from validation._machinery.study import Study
from validation._machinery.workers import Context, Job
from validation._studies._playing.bootstrap import stretch_gains
from validation._studies._playing.logged_gains import check_playable
from validation._studies.replay.records import Logged
from validation._studies.replay.settings import Settings

_BURN_IN = 300


class LoopedDays(NamedTuple):
    """The days that were played, and the users who were present on any of them, type by type."""

    types: Array  # [user]
    present: Array  # [day, user]
    day: Array  # [visit]
    user: Array  # [visit]
    amount: Array  # [visit]


@dataclass(frozen=True)
class Totals:
    """One looped pass: the arrays of a `Usage`, with a first axis of stretches."""

    karma: list[Array]
    benchmark: list[Array]


def looped_days(
    sessions: Sessions, reading: Reading, economy: Economy
) -> tuple[LoopedDays, Logged, str]:
    """Also what the folder keeps of the log, and its digest."""
    by_name = sorted(range(len(sessions.names)), key=sessions.names.__getitem__)
    sessions = sessions._replace(user=np.argsort(by_name)[sessions.user])
    calendar = calendar_of(sessions, reading)
    user, day, amount = daily_totals(sessions, calendar)
    present, opens = _presence(user, day, (len(calendar), len(sessions.names)))
    first, stop = np.searchsorted(calendar, np.add(day_range(reading), [0, 1]))
    came = np.zeros_like(present)
    came[day, user] = True
    present, came, opens = present[first:stop], came[first:stop], opens[first:stop]
    crowd = present.sum(axis=1)
    members = present[np.flatnonzero(crowd == crowd.max())[-1]]
    check_playable(sessions.origin, members.sum(), economy)
    follows = present & ~opens
    follows[0] = False
    types = _types(follows.sum(axis=0), (follows & came).sum(axis=0), members, economy)
    played = 2 * crowd >= crowd.max()
    users = np.flatnonzero(present[played].any(axis=0))
    users = users[np.argsort(types[users], kind="stable")]
    column = np.zeros(len(types), int)
    column[users] = np.arange(len(users))
    kept = np.isin(day - first, np.flatnonzero(played))
    days = LoopedDays(
        types[users],
        np.ascontiguousarray(present[played][:, users]),
        played.cumsum()[day[kept] - first] - 1,
        column[user[kept]],
        amount[kept],
    )
    content = hashlib.sha256(np.packbits(days.present).tobytes())
    for part in (days.types, days.day, days.user, days.amount, came.sum(axis=1)):
        content.update(part.astype("<f8").tobytes())
    by_type = np.array([present[:, types == t].sum(axis=1) for t in range(len(economy.types))])
    need = np.bincount(types, came[played].sum(axis=0)) / by_type[:, played].sum(axis=1)
    dates = calendar[first:stop].astype("datetime64[D]")
    demand = compared(dates, played, by_type.astype(float), came.sum(axis=1), economy)
    logged = Logged(len(types), len(sessions.day), int(crowd.max()), need.tolist(), demand)
    return days, logged, content.hexdigest()


def _presence(user: Array, day: Array, shape: tuple[int, int]) -> tuple[Array, Array]:
    """[day, user] twice: who is present, and whether a spell begins."""
    is_first = np.diff(user, prepend=-1) > 0
    silence = np.where(is_first, 0, np.diff(day, prepend=0) - 1)
    usual = mean_silence(user, silence)[user]
    opens, at_ends = is_first | (silence > np.maximum(7 * usual, 28)), np.maximum(5 * usual, 7)
    start = np.where(is_first & (day <= at_ends), 0, day)[opens]
    stays = np.roll(is_first, -1) & (shape[0] - 1 - day <= at_ends)
    stop = np.where(stays, shape[0], day + 1)[np.roll(opens, -1)]
    present, begins = np.zeros(shape, bool), np.zeros(shape, bool)
    begins[start, user[opens]] = True
    for own, first, end in zip(user[opens], start, stop, strict=True):
        present[first:end, own] = True
    return present, begins


def _types(days: Array, came: Array, members: Array, economy: Economy) -> Array:
    """[user]. Those who come most often fill the type with the most need."""
    ranking = np.argsort(-(came + 5 * came.sum() / max(days.sum(), 1)) / (days + 5), kind="stable")
    ranks, by_need = np.flatnonzero(members[ranking]), np.argsort(-needs(economy), kind="stable")
    counts = users_by_type(len(ranks), layout_of(economy).shares, economy.type_names)
    ends = counts[by_need].cumsum()[:-1]
    bands = np.searchsorted((ranks[ends - 1] + ranks[ends]) / 2, np.argsort(ranking))
    return np.asarray(by_need[bands])


def looped_gains(
    study: Study[Settings], played: Equilibrium, logged: Logged, days: object, fixed: int | None
) -> tuple[int, Gains, Gains, Estimate]:
    """The number of stretches, the gains on the real and on shifted days, and the mean gain."""
    shared, usages = (to_bytes(played), days, fixed), []
    for half, name in enumerate(("pass", "shifted pass")):
        keys = [f"{name} {n}" for n in range(study.settings.replicates)]
        jobs = {key: Job(_play, (*shared, bool(half), study.seed_for(key))) for key in keys}
        passes = study.run(jobs, Totals, (half / 2, (half + 1) / 2)).values()
        usages.append([_mean([p.karma for p in passes]), _mean([p.benchmark for p in passes])])
    real, shifted = (simulated_gains(study.economy, a, b, logged.members) for a, b in usages)
    values = stretch_gains(*usages[0])
    return len(values), real, shifted, estimate(values[:, -1])


def _mean(passes: list[list[Array]]) -> Usage:
    return Usage(*(np.mean(arrays, axis=0) for arrays in zip(*passes, strict=True)))


def _play(
    stored: bytes, days: LoopedDays, fixed: int | None, shifted: bool, seed: int, context: Context
) -> Totals:
    """Places are those of `fixed` users, or else of the users who are present each day."""
    policy, rng = from_bytes(stored).policy, np.random.default_rng(seed)
    levels, sizes = _levels(days, policy.economy, rng), np.bincount(days.types)
    for own, present in zip(levels.T, days.present.T, strict=True) if shifted else ():
        own[present] = np.roll(own[present], rng.integers(present.sum()))
    stretches = np.clip(len(levels) // 14, 4, 20)
    starts = np.arange(stretches) * len(levels) // stretches

    def totals(played: Policy, burn_in: int) -> list[Array]:
        order = np.arange(-burn_in, len(levels)) % len(levels)
        present, stream = days.present[order], int(rng.integers(2**63))
        users = fixed or present.sum(axis=1)
        found = play_days(
            played, sizes, levels[order, None], present, users, 1, stream, context.check
        )
        sums = [
            np.add.reduceat(getattr(found, name)[0, burn_in:], starts) for name in Usage._fields
        ]
        return [part[:, :, None] * stretches / days.present.sum() for part in sums]

    return Totals(totals(policy, _BURN_IN), totals(without_karma(policy.economy, "benchmark"), 0))


def _levels(days: LoopedDays, economy: Economy, rng: np.random.Generator) -> Array:
    """[day, user]. Within a type, the largest amounts fill the highest urgency."""
    levels = np.zeros(days.present.shape, np.int8)
    ranked = np.lexsort((rng.random(len(days.amount)), days.amount))
    for t, shares in enumerate(layout_of(economy).urgency_shares[:, 0, 1:]):
        own = ranked[days.types[days.user[ranked]] == t]
        below = (np.arange(len(own)) + rng.random()) / max(len(own), 1) * shares.sum()
        levels[days.day[own], days.user[own]] = 1 + np.searchsorted(shares.cumsum()[:-1], below)
    return levels
