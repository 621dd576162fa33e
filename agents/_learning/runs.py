"""Learners play from their first day, beside the same users without karma."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from agents._engines.per_user_run import PerUserRun
from agents._kernels.rules import PAID, WINNERS
from agents._kernels.streams import Array
from agents._learning.auctions import Auctions, Users
from agents._learning.beliefs import Beliefs
from agents._learning.compiled import kernel
from agents._learning.following import Following
from agents._learning.learner import Learner
from agents._learning.pacing import Pacing
from agents._runs.hardware import runs_that_fit
from agents._runs.replicates import Progress
from meanfield.data.economy import Economy
from meanfield.data.errors import InputError
from meanfield.data.layout import layout_of
from meanfield.data.policy import Policy

_SELF_TAUGHT: dict[str, type[Beliefs | Pacing]] = {"beliefs": Beliefs, "pacing": Pacing}
_KINDS: dict[str, type[Learner]] = {**_SELF_TAUGHT, "equilibrium": Following}
LEARNERS = tuple(_KINDS)
_BYTES_PER_USER = 100  # a generous count of `Users` and its positions, with and without karma
_USER_DAYS_BETWEEN_REPORTS = 20_000


class LearningCurves(NamedTuple):
    """Each array has a first axis of replicates."""

    gain: Array  # [period, type]: payoff a round, less that of the same days without karma
    behind: Array  # [period, type]: the share of users with less payoff so far than without
    paid: Array  # [period, resource]: karma, in all
    winners: Array  # [period, resource]
    habits: Array  # [type, resource, urgency, karma state, score]: sums, before any error
    conserved: bool


def learners_at_once(agents: int) -> int:
    """The replicates that one `play_learners` can play side by side."""
    return PerUserRun.side_by_side(agents)


def check_rules(economy: Economy, learners: str) -> None:
    if rule := _KINDS[learners].refusal(economy):
        able = " or ".join(repr(name) for name, kind in _KINDS.items() if not kind.refusal(economy))
        raise InputError(f"learners: {learners!r} cannot play {rule}; use {able}")


def learning_runs_that_fit(economy: Economy, learners: str, agents: int) -> int:
    """How many runs fit in memory at once. Refuses if not even one."""
    replicates = PerUserRun.side_by_side(agents)
    needed = 2 * PerUserRun.bytes_needed(economy, agents, False)
    needed += replicates * (_BYTES_PER_USER * agents + 100 * math.prod(layout_of(economy).shape))
    needed += _KINDS[learners].bytes_needed(economy, agents, replicates)
    try:
        return runs_that_fit(agents, "agents", needed, 0)
    except InputError:
        raise InputError(
            f"agents: {agents:,} learners of the kind {learners!r} need about {needed / 1e9:,.1f} "
            "GB of memory, which is more than is free; reduce agents or max_karma"
        ) from None


def play_learners(
    economy: Economy,
    learners: str | Policy,
    benchmark: Policy,
    *,
    agents: int,
    replicates: int,
    edges: Sequence[int],
    scores: Array,
    scored_from: int,
    noise: float,
    seed: int,
    progress: Progress | None = None,
) -> LearningCurves:
    """Play until the last of `edges`, the days that part the periods.

    `learners` is a kind that teaches itself, and is then given nothing but the economy, or a
    policy to follow. `benchmark` is the game without karma. Days before the first edge are not
    counted. From the day `scored_from` on, the `scores` [resource, action, score] of each chosen
    action are added to the habits.
    """
    auctions = Auctions(Policy.simple(economy, "urgency"), agents, replicates, seed)
    twin = Auctions(benchmark, agents, replicates, seed, auctions)
    own_seed, twin_seed = np.random.SeedSequence(seed, spawn_key=(2,)).spawn(2)
    without = Following(twin, twin_seed, benchmark)
    if isinstance(learners, Policy):
        learner: Learner = Following(auctions, own_seed, learners)
    else:
        learner = _SELF_TAUGHT[learners](auctions, own_seed)
    habits = np.zeros((replicates, *layout_of(economy).shape, scores.shape[2]))
    report_every = 1 + _USER_DAYS_BETWEEN_REPORTS // (agents * replicates)
    ahead, behind, markets = [], [], []
    sizes, resources = np.bincount(auctions.users.user_type), len(economy.resources)
    starts = sizes.cumsum() - sizes
    for first, end in pairwise([0, *edges]):
        for day in range(first, end):
            if progress and day % report_every == 0:
                progress(day / edges[-1])
            for r in range(resources):
                learner.bid(day, r)
                if day >= scored_from:
                    _score(auctions.users, r, scores[r], habits)
                auctions.play(r, noise)
                learner.observe(day, r)
                without.bid(day, r)
                twin.play(r, 0.0)
        if end == edges[0]:
            auctions.users.payoff[:] = twin.users.payoff[:] = 0
        lead = auctions.users.payoff - twin.users.payoff
        ahead.append(np.add.reduceat(lead, starts, axis=1) / sizes)
        losing = lead < -1e-9 * np.abs(twin.users.payoff)
        behind.append(np.add.reduceat(losing, starts, axis=1, dtype=int) / sizes)
        markets.append(auctions.run.collect_market()[:replicates])
    gain = np.diff(np.stack(ahead, axis=1), axis=1) / (resources * np.diff(edges)[:, None])
    market = np.stack(markets[1:], axis=1)
    return LearningCurves(
        gain,
        np.stack(behind[1:], axis=1),
        market[..., PAID],
        market[..., WINNERS],
        habits,
        auctions.run.conserved(),
    )


@kernel
def _score(users: Users, r: int, scores: Array, habits: Array) -> None:
    for n in range(users.meant.shape[0]):
        for i in range(users.meant.shape[1]):
            t, u, k = users.user_type[i], users.urgency[n, i], users.state[n, i]
            for score in range(scores.shape[1]):
                habits[n, t, r, u, k, score] += scores[users.meant[n, i], score]
