"""The mean field with dense matrices and exact fractions, sharing no code with ours.

A bid's fate is a list of (chance, whether it wins, the bid it is set against). That is the highest
losing bid for a winner, 0 if there is none, and the winning bid for the loser of a pair.
"""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy.optimize import brentq

from support import exact_auction


def karma_states(economy):
    return list(itertools.product(*(range(r.max_karma + 1) for r in economy.resources)))


def max_bid(economy, r, karma):
    return math.floor(sum(rate * k for rate, k in zip(economy.exchange[r], karma, strict=True)))


def debit(economy, r, karma, bid):
    """The balances after the whole units are paid, the account that owes a fraction, and that."""
    left, due = list(karma), Fraction(bid)
    for q in [*range(r, len(karma)), *range(r)]:
        rate = economy.exchange[r][q]
        if rate and due:
            units = min(due / rate, left[q])
            left[q] -= math.floor(units)
            due -= units * rate
            if units % 1:
                return tuple(left), q, units % 1
    assert due == 0
    return tuple(left), r, Fraction(0)


def changed(karma, q, by):
    return (*karma[:q], karma[q] + by, *karma[q + 1 :])


def price(payment, winning, losing):
    return {"bid": winning, "second": losing, "difference": winning - losing}[payment]


def fates_in_pairs(met):
    """`met` [bid] is the chance that the opponent makes it, and the rest that there is none."""
    return [
        [(1 - met.sum(), True, 0)]
        + [(p / (1 + (other == bid)), True, other) for other, p in enumerate(met) if other <= bid]
        + [(p / (1 + (other == bid)), False, other) for other, p in enumerate(met) if other >= bid]
        for bid in range(met.size)
    ]


def fates_in_auction(win, cheaper):
    """`cheaper` [bid] is the chance of a place for less than that bid."""
    return [
        [(1 - win[bid], False, None)]
        + [(p, True, c) for c, p in enumerate(np.diff([0, *cheaper[1 : bid + 1], win[bid]]))]
        for bid in range(win.size)
    ]


def fates_among_many(economy, resource, bidders):
    epsilon = economy.epsilon
    left = resource.priority - np.array([bidders[b + 1 :].sum() for b in range(bidders.size)])
    if economy.payment == "bid":
        return fates_in_auction(np.clip(left / (epsilon + bidders), 0, 1), 0 * bidders)
    win = np.clip((left - epsilon) / np.maximum(bidders - epsilon, epsilon), 0, 1)
    return fates_in_auction(win, np.clip((left - bidders) / epsilon, 0, win))


def delay(resource, losers, winners):
    general, rule, losers = (
        resource.capacity - resource.priority,
        resource.congestion,
        losers or 1e-20,
    )
    if rule == "linear":
        return max(losers / general - 1, 0)
    if rule == "rationed":
        return resource.delay * max(1 - general / losers, 0)
    if rule == "queue":
        return (losers + winners) * max((losers + winners) / resource.capacity - 1, 0) / losers
    load = losers / general
    if isinstance(rule, dict):
        return rule["bpr"][0] * load ** rule["bpr"][1]
    last = max(0, min(sum(x <= load for x, _ in rule), len(rule) - 1) - 1)
    (x0, y0), (x1, y1) = rule[last : last + 2]
    return y0 + (y1 - y0) * max(load - x0, 0) / (x1 - x0)


def contest(economy, r, bidding):
    """Fates by type and bid, and a loser's delay. `bidding` [t, bid] is of the whole population.

    In an auction among N users the delay depends on the bid, and is None here.
    """
    resource, users, bidders = economy.resources[r], economy.population, bidding.sum(axis=0)
    if not users and economy.matching == "pairs":
        return [fates_in_pairs(bidders)] * len(bidding), resource.delay
    if not users:
        fates = fates_among_many(economy, resource, bidders)
        losers = bidders @ [fate[0][0] for fate in fates]
        return [fates] * len(bidding), delay(resource, losers, bidders.sum() - losers)
    counts = head_counts(economy)
    shares, fields = bidding * users / counts[:, None], counts - np.eye(counts.size, dtype=int)
    if economy.matching == "pairs":
        partners = users - 1 + users % 2
        return [fates_in_pairs(rivals @ shares / partners) for rivals in fields], resource.delay

    def by_bid(chance, rivals):
        places = resource.priority * users
        return np.array([chance(rivals, places, shares, bid) for bid in range(bidders.size)])

    return [
        fates_in_auction(by_bid(exact_auction.win, rivals), by_bid(exact_auction.outright, rivals))
        for rivals in fields
    ], None


def head_counts(economy):
    """By largest remainder: each user in turn joins the type that is furthest short."""
    due = economy.population * np.array([user_type.share for user_type in economy.types])
    counts = np.floor(due).astype(int)
    while counts.sum() < economy.population:
        counts[np.argmax(np.round(due - counts, 9))] += 1
    return counts


def rounded_move(economy, r, amount):
    """[k, next k] if the account r changes by `amount(balance)`, rounded at random."""
    states, cap = karma_states(economy), economy.resources[r].max_karma
    index, matrix = {karma: k for k, karma in enumerate(states)}, np.zeros((len(states),) * 2)
    for k, karma in enumerate(states):
        whole, part = divmod(amount(karma[r]), 1)
        for units, chance in ((int(whole), 1 - part), (int(whole) + 1, part)):
            matrix[k, index[changed(karma, r, min(units, cap - karma[r]))]] += chance
    return matrix


def tax_matrix(economy, r):
    """[k, next k], and the mean tax [k]."""
    tax = economy.resources[r].tax
    due = tax.__getitem__ if isinstance(tax, list) else lambda balance: tax * balance
    mean = np.array([due(karma[r]) for karma in karma_states(economy)])
    return rounded_move(economy, r, lambda balance: -due(balance)), mean


def refund_weights(economy, actions):
    """[t, won, action]."""
    table = economy.redistribution
    if isinstance(table, str):
        table = {"priority": 1, "general": 1, "absent": table != "active"}
    weights = np.array([[table["general"]] * actions, [table["priority"]] * actions], dtype=float)
    weights[:, 0] = table["absent"]
    return np.array([kind.refund_weight * weights for kind in economy.types])


def refund_matrices(economy, r, weights, present, payment, spread):
    """By weight, [k, next k], where the mass `present` [..., k] of `weights` shares `payment`."""
    cap = economy.resources[r].max_karma
    room = np.array([cap - karma[r] for karma in karma_states(economy)])
    most = cap / weights[weights > 0].min()

    def days(g):
        swing = min(math.sqrt(3) * spread * g, g, most - g)
        return (g - swing, 1 / 6), (g, 2 / 3), (g + swing, 1 / 6)

    def handed_out(g):
        offers = ((weights[..., None] * today, chance) for today, chance in days(g))
        return sum(chance * (present * np.minimum(offer, room)).sum() for offer, chance in offers)

    if payment < 1e-14:
        level = 0
    elif payment >= handed_out(most):
        level = most
    else:
        level = brentq(lambda g: handed_out(g) - payment, 0, most, xtol=1e-15)
    return {
        w: sum(p * rounded_move(economy, r, lambda _, x=w * g: x) for g, p in days(level))
        for w in np.unique(weights)
    }


def transfers(economy, r, fates):
    """Before the refund: [t, won, k, action, next k], and what is left to share [t, k, action]."""
    states, cap = karma_states(economy), economy.resources[r].max_karma
    index = {karma: k for k, karma in enumerate(states)}
    moving = np.zeros((len(fates), 2, len(states), 1 + len(fates[0]), len(states)))
    surplus = np.zeros(moving[:, 0, ..., 0].shape)
    moving[:, 0, :, 0] = np.eye(len(states))
    for k, karma in enumerate(states):
        bids = range(max_bid(economy, r, karma) + 1)
        debits = [debit(economy, r, karma, due) for due in bids]
        for t, bid in itertools.product(range(len(fates)), bids):
            for chance, won, other in fates[t][bid]:
                landing = moving[t, int(won), k, bid + 1]
                if won:
                    due = price(economy.payment, bid, other)
                    left, q, fraction = debits[due]
                    landing[index[left]] += chance * (1 - float(fraction))
                    if fraction:
                        landing[index[changed(left, q, -1)]] += chance * float(fraction)
                else:
                    to_peer = economy.redistribution == "peer"
                    due = -min(price(economy.payment, other, bid), cap - karma[r]) if to_peer else 0
                    landing[index[changed(karma, r, -due)]] += chance
                surplus[t, k, bid + 1] += chance * due
    return moving, surplus


def one_round(policy, r, mass, pool=0.0, wait=None, spread=0.0):
    """The policy and payoffs [t, u, k, action], and karma transitions [t, won, k, action, next k].

    An infeasible action pays -inf. An auction among N users takes the expected delay from `wait`
    [t, bid], and the level's `spread`, since the model approximates them.
    """
    economy = policy.economy
    states = karma_states(economy)
    actions = max(max_bid(economy, q, states[-1]) for q in range(len(states[0]))) + 2
    table = np.zeros((*mass.shape, actions))
    table[..., : policy.probabilities.shape[4]] = policy.probabilities[:, r]
    acting = np.einsum("tuk,tuka->tka", mass, table)
    fates, borne = contest(economy, r, acting.sum(axis=1)[:, 1:])

    moving, surplus = transfers(economy, r, fates)
    taxing, tax = tax_matrix(economy, r)
    payment = (acting * surplus).sum() + np.einsum("tka,twkan,n->", acting, moving, tax) + pool
    moving, weights = moving @ taxing, refund_weights(economy, actions)
    present = np.einsum("tka,twkan->twan", acting, moving)
    refunds = refund_matrices(economy, r, weights, present, payment, spread)
    for t, won, action in np.ndindex(weights.shape):
        moving[t, won, :, action] = moving[t, won, :, action] @ refunds[weights[t, won, action]]

    if wait is None:
        lost = [[sum(p for p, won, _ in fate if not won) for fate in own] for own in fates]
        wait = np.array(lost) * (np.nan if borne is None else borne)
    payoff = np.zeros(table.shape)
    for u, urgency in enumerate(economy.urgencies):
        by_bid = urgency * (economy.nominal_payoff - wait) if u else -economy.idle_cost * wait
        payoff[:, u, :, 1:] = by_bid[:, None]
    for k, karma in enumerate(states):
        payoff[:, :, k, max_bid(economy, r, karma) + 2 :] = -np.inf
    return table, payoff, moving


def urgency_moves(economy, r):
    """[t, won, u, next u]."""
    return np.array([[kind.transitions[r], kind.after_priority[r]] for kind in economy.types])


def push(policy, r, mass, spread):
    table, _, moving = one_round(policy, r, mass, spread=spread)
    chains = urgency_moves(policy.economy, r)
    return np.einsum("tuk,tuka,twkan,twuv->tvn", mass, table, moving, chains, optimize=True)
