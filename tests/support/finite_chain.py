"""The exact long-run welfare of a few users, from their enumerated Markov chain.

A state is (resource, urgencies, balances, pools, ledger).
"""

import itertools
import math
from collections import defaultdict
from fractions import Fraction
from functools import cache

import numpy as np
from scipy.sparse import csr_array

from meanfield.data import rules
from meanfield.data.economy import rules_of
from support.dense_model import changed, debit, karma_states
from support.exact_auction import delay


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


def matchings(users):
    """Every way to pair the users, where None is the partner of one who is left over."""
    users = [*users, None] if len(users) % 2 else users
    if not users:
        return [[]]
    first, *rest = users
    return [
        [(first, other), *more]
        for other in rest
        for more in matchings([user for user in rest if user != other])
    ]


def contests(economy, r, bids):
    """Each outcome as ({winner: its highest losing rival, or None}, a loser's delay, chance)."""
    resource, users = economy.resources[r], len(bids)
    bidders = {i for i in range(users) if bids[i] >= 0}
    if economy.matching == "pairs":
        ways = matchings(list(range(users)))
        for pairs in ways:
            for coins in itertools.product((1, -1), repeat=len(pairs)):
                beaten = {}
                for pair, coin in zip(pairs, coins, strict=True):
                    ranked = sorted((i for i in pair[::coin] if i in bidders), key=bids.__getitem__)
                    if ranked:
                        beaten[ranked[-1]] = ranked[0] if len(ranked) == 2 else None
                yield beaten, resource.delay, 1 / len(ways) / 2 ** len(pairs)
        return
    whole, part = divmod(resource.priority * users, 1)
    general = (resource.capacity - resource.priority) * users
    congestion = rules_of(economy).congestion[r]
    for places, p_places in ((int(whole), 1 - part), (int(whole) + 1, part)):
        for won, p_won in winners(bids, places):
            losers = bidders - set(won)
            best = max(losers, key=bids.__getitem__, default=None)
            wait = delay(congestion, len(won), len(losers), resource.priority * users, general)
            yield dict.fromkeys(won, best), wait, p_places * p_won


def price(payment, own, losing):
    return {"bid": own, "second": losing, "difference": own - losing}[payment]


def to_peers(karma, r, cap, beaten, prices):
    """The balances after each loser has what its winner paid, and how much that was."""
    karma, given = list(karma), 0
    for winner, loser in beaten.items():
        if loser is not None:
            gift = min(prices[winner], cap - karma[loser][r])
            karma[loser], given = changed(karma[loser], r, gift), given + gift
    return karma, given


def payments(economy, weights, r, karma, ledger, prices):
    karma, owing = list(karma), defaultdict(list)
    for i, due in prices.items():
        karma[i], q, fraction = debit(economy, r, karma[i], due)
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


def mean_tax(economy, r, balance):
    match rules_of(economy).tax[r]:
        case rules.NoTax():
            return 0
        case rules.FlatTax(rate):
            return rate * balance
        case rules.TaxTable(amounts):
            return amounts[balance]
    raise NotImplementedError


def taxes(economy, r, karma):
    """Each outcome as (the balances, what was collected, chance)."""
    means = [mean_tax(economy, r, own[r]) for own in karma]
    for ups, p in joint([(1 - mean % 1, mean % 1) for mean in means]):
        paid = [int(mean) + int(up) for mean, up in zip(means, ups, strict=True)]
        yield [changed(own, r, -tax) for own, tax in zip(karma, paid, strict=True)], sum(paid), p


def refund_weight(economy, user_type, won, bid):
    refund = rules_of(economy).refund
    by = rules.Weighted() if isinstance(refund, rules.ToPeer) else refund
    outcome = by.priority if won else by.general if bid >= 0 else by.absent
    return Fraction(outcome) * Fraction(economy.types[user_type].refund_weight)


def mean_refunds(rooms, weights, pool):
    """Each user's min(room, weight·g), for the g that hands out the pool or fills all."""
    due, sharing = [0] * len(rooms), [i for i, weight in enumerate(weights) if weight]
    while sharing:
        g = (pool - sum(due)) / sum(weights[i] for i in sharing)
        full = [i for i in sharing if weights[i] * g >= rooms[i]]
        for i in full or sharing:
            due[i] = min(rooms[i], weights[i] * g)
        sharing = [i for i in sharing if full and i not in full]
    return due


@cache
def systematic(fractions):
    """{who is rounded up: chance} under systematic sampling in a random order."""
    found, orders = defaultdict(float), list(itertools.permutations(np.flatnonzero(fractions)))
    for order in orders:
        ends = [0, *itertools.accumulate(fractions[i] for i in order)]
        for low, high in itertools.pairwise([*sorted({end % 1 for end in ends}), 1]):
            marks = [math.ceil(end - Fraction(low + high) / 2) for end in ends]
            up = frozenset(i for i, step in zip(order, np.diff(marks), strict=True) if step)
            found[up] += float(high - low) / len(orders)
    return found


def refunds(karma, r, cap, weights, pool):
    """Each outcome as (the balances, what waits in the pool, chance)."""
    due = mean_refunds([cap - own[r] for own in karma], weights, pool)
    for up, p in systematic(tuple(share % 1 for share in due)).items():
        after = (changed(own, r, int(due[i]) + (i in up)) for i, own in enumerate(karma))
        yield tuple(after), int(pool - sum(due)), p


def exact_welfare(policy, types, weights, start=None):
    """[measure, type] for users of the given `types`, who start at `start` or the mean karma."""
    economy, users = policy.economy, len(types)
    index = {karma: k for k, karma in enumerate(karma_states(economy))}
    chains = [(economy.types[t].transitions, economy.types[t].after_priority) for t in types]
    exogenous = all(np.array_equal(*pair) for pair in chains)

    @cache
    def moves(r, levels, won):
        rows = [pair[own][r, u] for pair, u, own in zip(chains, levels, won, strict=True)]
        return list(joint(rows))

    @cache
    def settle(r, karma, pools, ledger, bids):
        """The winners and karma outcomes of these bids, and each user's expected delay."""
        cap, after, waits = economy.resources[r].max_karma, defaultdict(float), np.zeros(users)
        for beaten, wait, p_won in contests(economy, r, bids):
            waits[[i for i in range(users) if bids[i] >= 0 and i not in beaten]] += p_won * wait
            prices = {
                i: price(economy.payment, bids[i], 0 if loser is None else bids[loser])
                for i, loser in beaten.items()
            }
            outcomes, carried = payments(economy, weights, r, karma, ledger, prices)
            won = tuple(i in beaten and not exogenous for i in range(users))
            shares = [refund_weight(economy, t, i in beaten, bids[i]) for i, t in enumerate(types)]
            for paid, p_paid in outcomes:
                peers = beaten if economy.redistribution == "peer" else {}
                balances, given = to_peers(paid, r, cap, peers, prices)
                for taxed, collected, p_taxed in taxes(economy, r, balances):
                    pool = pools[r] + sum(prices.values()) - given + collected
                    for final, left, p in refunds(taxed, r, cap, shares, pool):
                        key = won, (final, changed(pools, r, left - pools[r]), carried)
                        after[key] += p_won * p_paid * p_taxed * p
        return after, waits

    start = start or tuple([tuple(int(r.mean_karma) for r in economy.resources)] * users)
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
            impatience = np.where(urgency, urgency, economy.idle_cost)
            payoff = active * urgency * economy.nominal_payoff - impatience * waits
            totals += p_bids * np.array([payoff, active])
            for key, p in after.items():
                books[key] += p_bids * p
        earned.append(totals)
        for (won, key), p in books.items():
            for moved, p_moved in moves(r, levels, won):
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
