"""The exact long-run welfare of a few users, from their enumerated Markov chain.

A state is (resource, urgencies, balances, pools, ledger). Karma is handed out one unit at a time.
"""

import itertools
import math
from collections import defaultdict
from functools import cache

import numpy as np
from scipy.sparse import csr_array

from support.dense_model import changed, debit, karma_states


def subsets(items, size):
    chosen = list(itertools.combinations(items, size))
    return [(subset, 1 / len(chosen)) for subset in chosen]


def joint(rows):
    """The outcomes and probabilities of independent draws, one from each row."""
    for outcome in itertools.product(*map(np.flatnonzero, rows)):
        yield outcome, math.prod(row[i] for row, i in zip(rows, outcome, strict=True))


def winners(bids, places):
    active = sorted((i for i, bid in enumerate(bids) if bid >= 0), key=lambda i: -bids[i])
    if places == 0 or len(active) <= places:
        return [(tuple(active[:places]), 1)]
    margin = bids[active[places - 1]]
    sure, tied = [i for i in active if bids[i] > margin], [i for i in active if bids[i] == margin]
    return [((*sure, *lucky), p) for lucky, p in subsets(tied, places - len(sure))]


def payments(economy, weights, r, karma, ledger, bids, won):
    karma, owing = list(karma), defaultdict(list)
    for i in won:
        karma[i], q, fraction = debit(economy, r, karma[i], bids[i])
        if fraction:
            owing[q, int(fraction * weights[q])].append(i)
    outcomes = [(karma, 1)]
    for (q, remainder), payers in sorted(owing.items()):
        units, carried = divmod(ledger[q] + remainder * len(payers), weights[q])
        ledger = changed(ledger, q, carried - ledger[q])
        outcomes = [
            ([changed(own, q, -(i in up)) for i, own in enumerate(balances)], p * chance)
            for balances, p in outcomes
            for up, chance in subsets(payers, units)
        ]
    return outcomes, ledger


def refunds(karma, r, cap, eligible, pool):
    takers = [i for i in eligible if karma[i][r] < cap]
    if not takers or not pool:
        return [(tuple(karma), pool, 1)]
    return [
        (after, left, p * chance)
        for lucky, chance in subsets(takers, min(pool, len(takers)))
        for after, left, p in refunds(
            [changed(own, r, int(i in lucky)) for i, own in enumerate(karma)],
            r, cap, eligible, pool - len(lucky),
        )
    ]  # fmt: skip


def exact_welfare(policy, types, weights):
    """[measure, type] for users of the given `types`, who start at the mean karma."""
    economy, users = policy.economy, len(types)
    index = {karma: k for k, karma in enumerate(karma_states(economy))}
    kinds = [economy.types[t] for t in types]

    @cache
    def settle(r, karma, pools, ledger, bids):
        """The karma outcomes of these bids, and each user's expected delay."""
        resource, after, waits = economy.resources[r], defaultdict(float), np.zeros(users)
        whole, part = divmod(resource.priority * users, 1)
        general = (resource.capacity - resource.priority) * users
        eligible = [i for i in range(users) if bids[i] >= 0 or economy.redistribution == "all"]
        for places, p_places in ((int(whole), 1 - part), (int(whole) + 1, part)):
            for won, p_won in winners(bids, places):
                losers = [i for i in range(users) if bids[i] >= 0 and i not in won]
                waits[losers] += p_places * p_won * max((len(losers) - general) / general, 0)
                outcomes, carried = payments(economy, weights, r, karma, ledger, bids, won)
                pool = pools[r] + sum(bids[i] for i in won)
                for paid, p_paid in outcomes:
                    for final, left, p in refunds(paid, r, resource.max_karma, eligible, pool):
                        key = final, changed(pools, r, left - pools[r]), carried
                        after[key] += p_places * p_won * p_paid * p
        return after, waits

    start = tuple([tuple(int(r.mean_karma) for r in economy.resources)] * users)
    ledgers = list(itertools.product(*map(range, weights)))
    states = [(0, (1,) * users, start, (0,) * len(weights), ledger) for ledger in ledgers]
    number, edges, earned = {state: i for i, state in enumerate(states)}, defaultdict(float), []
    for source, (r, levels, karma, pools, ledger) in enumerate(states):
        urgency, totals = np.array(economy.urgencies)[list(levels)], np.zeros((2, users))
        rows = [
            policy.probabilities[t, r, u, index[k]]
            for t, u, k in zip(types, levels, karma, strict=True)
        ]
        books = defaultdict(float)
        for actions, p_bids in joint(rows):
            after, waits = settle(r, karma, pools, ledger, tuple(int(a) - 1 for a in actions))
            active = np.array(actions) > 0
            payoff = (
                active * urgency * economy.nominal_payoff - np.where(urgency, urgency, 1) * waits
            )
            totals += p_bids * np.array([payoff, active])
            for key, p in after.items():
                books[key] += p_bids * p
        earned.append(totals)
        for moved, p_moved in joint(
            [kind.transitions[r, u] for kind, u in zip(kinds, levels, strict=True)]
        ):
            for key, p in books.items():
                target = ((r + 1) % len(weights), moved, *key)
                if target not in number:
                    number[target] = len(states)
                    states.append(target)
                edges[number[target], source] += p * p_moved

    chain = csr_array((list(edges.values()), tuple(zip(*edges, strict=True))), (len(states),) * 2)
    mass = (np.arange(len(states)) < len(ledgers)) / len(ledgers)
    for _ in range(3000):
        mass = (mass + chain @ mass) / 2
    assert np.abs(chain @ mass - mass).sum() < 1e-10
    member = np.equal.outer(types, range(len(economy.types)))
    payoff, active = np.einsum("s,squ->qu", mass, np.array(earned)) @ member
    return np.array([payoff / member.sum(axis=0), payoff / active])
