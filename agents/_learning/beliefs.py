"""Users who plan against the clearing bids, delays and refunds that they have seen.

This is fictitious play with inertia. After a round, each user learns the bid that it had to beat,
its chance in a tie with that bid, the delay of a loser and the refund. The users of a type pool
what they saw. Each plans on the first day, and then once in every `CYCLE` days.
"""

from __future__ import annotations

import math

import numpy as np

from agents._kernels.compiled import inlined
from agents._kernels.congestion import Curves, loser_delay
from agents._kernels.rules import REFUND, WINNERS, Rules
from agents._kernels.streams import Array
from agents._learning.auctions import Auctions, Users
from agents._learning.compiled import kernel
from agents._learning.learner import Learner
from agents._learning.planning import DELAYED, MET, TIE_SPARED, TIE_WON, improve, knowledge_of
from meanfield.data.economy import Economy, rules_of
from meanfield.data.layout import layout_of
from meanfield.data.rules import Difference, OwnBid, SecondPrice, ToPeer, Weighted, refuse_rule

CYCLE = 32
# Beliefs are a fading mean over about this share of the days so far. A price creeps up by about
# one unit in that time, so a much longer memory leaves it short of the equilibrium's.
_REMEMBERED = 1 / 16
# Day d has 1 + this // d sweeps of value iteration, as beliefs move less and less.
_FIRST_SWEEPS = 60


class Beliefs(Learner):
    def __init__(self, auctions: Auctions, seed: np.random.SeedSequence) -> None:
        economy, self._auctions, users = auctions.economy, auctions, auctions.users
        replicates, shape = len(users.meant), layout_of(economy).shape
        self._known = knowledge_of(economy, auctions.rules)
        seen, refunds = _first_guess(economy, auctions.rules)
        # Means: [n, t, r, what, bid to beat] and [n, r].
        self._seen = np.tile(seen, (replicates, shape[0], 1, 1, 1))
        self._refunds, self._news = np.tile(refunds, (replicates, 1)), 0.0
        self._values = np.zeros((replicates, *shape))
        # All users of a type who plan on one day make the same plan, so it is kept once.
        self._plans = np.zeros((CYCLE, *self._values.shape), np.int16)
        sizes, rng = np.bincount(users.user_type), np.random.default_rng(seed)
        spread = [(np.arange(size) + rng.random()) / size for size in sizes]
        self._turn = (np.concatenate(spread) * CYCLE).astype(np.int64) % CYCLE
        self._share = 1.0 / sizes
        self._counts = np.zeros((shape[0] + 1, seen.shape[2]), np.int64)

    def bid(self, day: int, r: int) -> None:
        if r == 0:
            sweeps, plans = 1 + _FIRST_SWEEPS // (day + 1), self._plans[day % CYCLE]
            improve(self._known, self._seen, self._refunds, sweeps, self._values, plans)
            if day == 0:
                self._plans[1:] = plans
            self._news = 1 / (2 + _REMEMBERED * day)
            self._seen *= 1 - self._news
            self._refunds *= 1 - self._news
        _follow_plans(self._auctions.users, self._plans, self._turn, r)

    def observe(self, day: int, r: int) -> None:
        auctions, weight = self._auctions, self._news
        self._refunds[:, r] += weight * auctions.notes[REFUND, : len(self._refunds)]
        supply = auctions.rules.curves, auctions.rules.places[r], auctions.rules.general[r]
        shares = weight * self._share
        _note(auctions.users, auctions.notes[WINNERS], *supply, shares, r, self._seen, self._counts)

    @staticmethod
    def refusal(economy: Economy) -> str | None:
        if economy.matching == "pairs":
            return 'matching = "pairs", which has no clearing bid to plan against'
        rules = rules_of(economy)
        for rule in (rules.payment, rules.refund):
            match rule:
                case OwnBid() | SecondPrice() | Weighted():
                    pass
                case Difference() | ToPeer():
                    return rule.name
                case _:
                    refuse_rule(rule, "the plan of the learners 'beliefs'")
        return None

    @staticmethod
    def bytes_needed(economy: Economy, users: int, replicates: int) -> int:
        payments = economy.max_bids.size * (int(economy.max_bids.max()) + 1)
        return (2 * CYCLE + 8) * replicates * math.prod(layout_of(economy).shape) + 80 * payments


def _first_guess(economy: Economy, rules: Rules) -> tuple[Array, Array]:
    """A belief [r, what, bid to beat] and a refund [r], from the rules alone.

    Any bid up to half the starting balance may be the one to beat, ties are even, and a loser
    loses half the nominal payoff. The last bid to beat is one that nobody can pay. All users
    share those payments and the tax on the starting balance, at their type's highest weight.
    """
    layout, bids = layout_of(economy), np.arange(economy.max_bids.max() + 2)
    met = bids <= np.ceil(layout.mean_karma[:, None] / 2)
    met = met / met.sum(axis=1, keepdims=True)
    delay = economy.nominal_payoff / 2
    parts = np.zeros(4)
    parts[[MET, TIE_WON, DELAYED, TIE_SPARED]] = 1, 1 / 2, delay, delay / 2
    tax = rules.mean_tax[np.arange(len(met)), layout.mean_karma.round().astype(int)]
    weight = layout.shares @ rules.refund_weight.max(axis=1)
    return met[:, None] * parts[:, None], (layout.priority * (met @ bids) + tax) / weight


@kernel
def _follow_plans(users: Users, plans: Array, turn: Array, r: int) -> None:
    for n in range(users.meant.shape[0]):
        for i in range(users.meant.shape[1]):
            t, u, k = users.user_type[i], users.urgency[n, i], users.state[n, i]
            users.meant[n, i] = plans[turn[i], n, t, r, u, k]


@inlined
def _ranked(counts: Array, rank: int) -> tuple[int, int]:
    """The action of that rank from the top, or 0 if there are fewer bids, and those above it."""
    action, above = counts.size - 1, 0
    while action > 0 and above + counts[action] < rank:
        action, above = action - 1, above + counts[action]
    return action, above


@kernel
def _note(
    users: Users, winners: Array, curves: Curves, places: float, general: float, weights: Array,
    r: int, seen: Array, counts: Array,
) -> None:  # fmt: skip
    """Add what each user was up against in the round, its own bid left out, to `seen`."""
    types, actions = weights.size, counts.shape[1]
    for n in range(users.placed.shape[0]):
        for t in range(types + 1):
            for action in range(actions):
                counts[t, action] = 0
        for i in range(users.user_type.size):
            counts[users.user_type[i], users.placed[n, i]] += 1
            counts[types, users.placed[n, i]] += 1
        everyone, filled = counts[types], int(winners[n])
        bidders = users.user_type.size - everyone[0]
        offered = filled if filled < bidders else max(filled, int(places + 0.5))
        last_in, first_out = _ranked(everyone, offered), _ranked(everyone, offered + 1)
        for own in range(actions):
            if everyone[own] == 0:
                continue
            rival, above = first_out if own >= max(last_in[0], 1) else last_in
            tie = (offered - above + (own > rival)) / (everyone[rival] + (own != rival))
            if offered == 0:
                rival, tie = actions, 0.0
            elif rival == 0:
                rival, tie = 1, 1.0
            # If this user cannot lose, the delay plays no part in its plan.
            losers = max(bidders + (own == 0) - offered, 1)
            delay = loser_delay(curves, r, float(offered), float(losers), places, general)
            for t in range(types):
                weight = weights[t] * counts[t, own]
                seen[n, t, r, MET, rival - 1] += weight
                seen[n, t, r, TIE_WON, rival - 1] += weight * tie
                seen[n, t, r, DELAYED, rival - 1] += weight * delay
                seen[n, t, r, TIE_SPARED, rival - 1] += weight * tie * delay
