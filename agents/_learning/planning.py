"""One user's best plan against what it believes of the market.

The bid to beat is c with chance m[c], and a tie with it is won with chance θ[c]. With W the
value of the next round after the refund, and k − p the accounts after paying p,

    Q(b) = urgency · nominal payoff + Σ_c m[c] · (won · W(k − price) + lost · (W(k) − cost[c]))

where `won` is 1 for c < b and θ[c] for c = b, and the price is b, or c under a second price.
Abstaining is worth W(k), without the refund if that goes to active users only.

This is written from the rules alone, and shares nothing with the solver.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from agents._kernels.compiled import inlined
from agents._kernels.rules import ABSTAINED, Rules
from agents._kernels.streams import Array
from agents._learning.compiled import kernel
from meanfield.data.economy import Economy
from meanfield.data.layout import layout_of

# What is believed of each bid to beat: its chance m, m·θ, and both times the delay of a loser.
MET, TIE_WON, DELAYED, TIE_SPARED = range(4)
# A bid that adds less than this to the chance of winning is not worth a thought.
_NEGLIGIBLE = 1e-4
# Of two actions whose values differ only by rounding, the lower is taken.
_ROUNDING = 1e-11


class Knowledge(NamedTuple):
    """The rules, and a type's own needs."""

    second_price: bool
    active_only: bool
    served: Array  # [u]
    impatience: Array  # [u]
    discount: Array  # [t]
    chain: Array  # [t, r, won, u, next u]. The axis `won` has one entry if it changes nothing
    room: Array  # [r, k]: what the account of r can still take
    stride: Array  # [r]
    after: Array  # [r, price, k]: the karma state after paying, or −1 if the price is too high
    # The same if a fraction that is owed is rounded up, and its chance. Empty if none can be.
    rounded_up: Array
    fraction: Array


def knowledge_of(economy: Economy, rules: Rules) -> Knowledge:
    balances, most = economy.accounts.T, economy.max_bids
    prices, shape = np.arange(most.max() + 1)[:, None], (len(most), most.max() + 1, most.shape[1])
    after, rounded_up = np.empty(shape, np.int32), np.empty(shape, np.int32)
    fraction = np.zeros(shape)
    for r, accounts in enumerate(rules.accounts):
        owed, state, last = prices * rules.weight[r], np.arange(shape[2]), np.zeros(shape[1:], int)
        for q in accounts[accounts >= 0]:
            units = np.minimum(balances[q], owed // rules.weight[q])
            owed, state = owed - units * rules.weight[q], state - units * rules.stride[q]
            ends_here = (units < balances[q]) & (owed > 0)
            fraction[r] += ends_here * owed / rules.weight[q]
            owed, last = owed * ~ends_here, last + ends_here * rules.stride[q]
        after[r], rounded_up[r] = np.where(prices <= most[r], state, -1), state - last
    chains = np.array([[t.transitions, t.after_priority] for t in economy.types])
    kept = slice(None if fraction.any() else 0)
    return Knowledge(
        second_price=rules.losing_part > 0,
        active_only=bool(rules.refund_weight[0, ABSTAINED] == 0),
        served=rules.served,
        impatience=rules.impatience,
        discount=np.array([t.discount for t in economy.types], float),
        chain=chains[:, : 1 if layout_of(economy).exogenous else 2].swapaxes(1, 2).copy(),
        room=np.ascontiguousarray(rules.cap[:, None] - balances),
        stride=rules.stride,
        after=after,
        rounded_up=rounded_up[kept].copy(),
        fraction=fraction[kept].copy(),
    )


@inlined
def _look_ahead(
    known: Knowledge, chain: Array, r: int, refund: float, values: Array, out: Array
) -> None:
    """`out` [(without, with the refund), k]: the mean of `values` [next u, k] under `chain`."""
    states = values.shape[1]
    for k in range(states):
        out[0, k] = 0
    for v in range(chain.size):
        for k in range(states if chain[v] > 0 else 0):
            out[0, k] += chain[v] * values[v, k]
    whole, stride = int(refund), known.stride[r]
    for k in range(states):
        less = out[0, np.uint64(k + stride * min(whole, known.room[r, k]))]
        more = out[0, np.uint64(k + stride * min(whole + 1, known.room[r, k]))]
        out[1, k] = less + (refund - whole) * (more - less)


@inlined
def _choose(
    known: Knowledge, r: int, u: int, belief: Array, work: Array, best: Array, plan: Array
) -> None:
    """The best action in each karma state, and its value."""
    losing, winning, paid, outbid = work[1], work[2 * known.chain.shape[2] - 1], work[4], work[5]
    below, waiting, tried = 0.0, 0.0, -1.0
    for c in range(belief.shape[1]):
        waiting += belief[DELAYED, c]
    for k in range(best.size):
        best[k], plan[k], outbid[k] = work[0 if known.active_only else 1, k], 0, 0
    for bid in range(known.after.shape[1]):
        met, tie, after = belief[MET, bid], belief[TIE_WON, bid], known.after[r, bid]
        if below + tie > tried + _NEGLIGIBLE or (known.second_price and met > 0):
            tried = below + tie
            for k in range(best.size):
                paid[k] = winning[np.uint32(max(after[k], 0))]
            for k in range(best.size if known.fraction.size else 0):
                dearer = winning[np.uint32(known.rounded_up[r, bid, k])]
                paid[k] += known.fraction[r, bid, k] * (dearer - paid[k])
            now = known.served[u] - known.impatience[u] * (waiting - belief[TIE_SPARED, bid])
            at_this_price = tie if known.second_price else tried
            for k in range(best.size):
                value = now + outbid[k] + at_this_price * paid[k] + (1 - tried) * losing[k]
                better = (after[k] >= 0) & (value > best[k] + _ROUNDING * abs(value))
                best[k] = value if better else best[k]
                plan[k] = bid + 1 if better else plan[k]
            for k in range(best.size if known.second_price else 0):
                outbid[k] += met * paid[k]
        below, waiting = below + met, waiting - belief[DELAYED, bid]


@kernel
def improve(
    known: Knowledge, beliefs: Array, refunds: Array, sweeps: int, values: Array, plans: Array
) -> None:
    """Value iteration, which goes on from `values` [n, t, r, u, k] and leaves `plans` like them.

    `beliefs` is [n, t, r, what, bid to beat], and `refunds` [n, r].
    """
    replicates, types, resources, urgencies, states = values.shape
    work, later = np.empty((6, states)), np.empty((urgencies, states))
    for number in range(replicates * types):
        n, t = divmod(number, types)
        for step in range(sweeps * resources):
            r = resources - 1 - step % resources
            following = values[n, t, (r + 1) % resources]
            discount = known.discount[t] if r == resources - 1 else 1.0
            for u in range(urgencies):
                for k in range(states):
                    later[u, k] = discount * following[u, k]
            for u in range(urgencies):
                for won in range(known.chain.shape[2]):
                    chain = known.chain[t, r, won, u]
                    _look_ahead(known, chain, r, refunds[n, r], later, work[2 * won :])
                _choose(known, r, u, beliefs[n, t, r], work, values[n, t, r, u], plans[n, t, r, u])
