"""The paper's mean field with dense matrices and exact fractions, sharing no code with ours."""

import itertools
import math
from fractions import Fraction

import numpy as np
from scipy.optimize import brentq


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


def one_round(policy, r, mass, pool=0.0):
    """Payoffs [u, k, action] (-inf if infeasible) and karma transitions [k, action, next k]."""
    economy, resource = policy.economy, policy.economy.resources[r]
    states = karma_states(economy)
    actions = max(max_bid(economy, q, states[-1]) for q in range(len(states[0]))) + 2
    table = np.zeros((*mass.shape, actions))
    table[..., : policy.probabilities.shape[4]] = policy.probabilities[:, r]
    acting = np.einsum("tuk,tuka->ka", mass, table)
    bidders = acting.sum(axis=0)[1:]
    above = np.array([bidders[b + 1 :].sum() for b in range(actions - 1)])
    win = np.clip((resource.priority - above) / (economy.epsilon + bidders), 0, 1)
    general = resource.capacity - resource.priority
    delay = max((bidders @ (1 - win) - general) / general, 0)

    paying = np.zeros((len(states), actions, len(states)))
    payoff = np.full((len(economy.urgencies), len(states), actions), -np.inf)
    payoff[:, :, 0], paying[:, 0] = 0, np.eye(len(states))
    for k, karma in enumerate(states):
        for bid in range(max_bid(economy, r, karma) + 1):
            left, q, fraction = debit(economy, r, karma, bid)
            paying[k, bid + 1, k] += 1 - win[bid]
            paying[k, bid + 1, states.index(left)] += win[bid] * float(1 - fraction)
            if fraction:
                paying[k, bid + 1, states.index(changed(left, q, -1))] += win[bid] * float(fraction)
            for u, urgency in enumerate(economy.urgencies):
                cost = (1 - win[bid]) * delay
                payoff[u, k, bid + 1] = urgency * (economy.nominal_payoff - cost) if u else -cost

    first = int(economy.redistribution == "active")
    eligible = np.einsum("ka,kan->n", acting[:, first:], paying[:, first:])
    room = np.array([resource.max_karma - karma[r] for karma in states])
    payment = (bidders * win) @ np.arange(actions - 1) + pool
    if payment < 1e-14:
        level = 0
    elif payment >= eligible @ room:
        level = resource.max_karma
    else:
        level = brentq(
            lambda g: eligible @ np.minimum(g, room) - payment, 0, room.max(), xtol=1e-15
        )
    refund = np.zeros((len(states), len(states)))
    for k, karma in enumerate(states):
        for gift, chance in (
            (math.floor(level), 1 - level % 1),
            (math.floor(level) + 1, level % 1),
        ):
            refund[k, states.index(changed(karma, r, min(gift, room[k])))] += chance
    paying[:, first:] = paying[:, first:] @ refund
    return table, payoff, paying


def push(policy, r, mass):
    table, _, moving = one_round(policy, r, mass)
    chains = np.array([user_type.transitions[r] for user_type in policy.economy.types])
    return np.einsum("tuk,tuka,kan,tuv->tvn", mass, table, moving, chains, optimize=True)
