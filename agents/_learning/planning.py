"""One user's best plan against what it believes of the market.

The bid to beat is c with chance m[c], and a tie with it is won with chance θ[c]. With W_o(k) the
value of the next round for a user with the outcome o, who holds k before the tax and the refund,
and with k − p the accounts after paying p,

    Q(b) = urgency · nominal payoff
           + Σ_c m[c] · (won · W_priority(k − price) + lost · (W_general(k) − cost[c]))

where `won` is 1 for c < b and θ[c] for c = b, and the price is b, or c under a second price.
Abstaining is worth W_abstained(k). The refund is the believed one times the outcome's weight.

This is written from the rules alone, and shares nothing with the solver.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from agents._kernels.compiled import inlined
from agents._kernels.rules import ABSTAINED, GENERAL, PRIORITY, Rules
from agents._kernels.streams import Array
from agents._learning.compiled import kernel
from meanfield.data.economy import Economy
from meanfield.data.layout import layout_of

# What is believed of each bid to beat: its chance m, m·θ, and both times the delay of a loser.
MET, TIE_WON, DELAYED, TIE_SPARED = range(4)
# The rows of the work space, after one for each outcome.
_EXPECTED, _PAID, _OUTBID = range(3, 6)
# A bid that adds less than this to the chance of winning is not tried, which saves most of the
# time. It is a round number, below the noise in the beliefs.
_NEGLIGIBLE = 1e-4
# Of two actions whose values differ only by rounding, the lower is taken.
_ROUNDING = 1e-11


class Knowledge(NamedTuple):
    """The rules, and a type's own needs."""

    second_price: bool
    refund_weight: Array  # [t, outcome]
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
    # [r, (rounded down, up), k]: the karma state after the tax. Empty if there is none.
    taxed: Array
    tax_fraction: Array  # [r, k]: the chance that it is rounded up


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
    tax = np.take_along_axis(rules.mean_tax, balances.astype(np.int64), axis=1)
    rounded = np.stack([np.floor(tax), np.ceil(tax)], axis=1).astype(np.int64)
    taxed = np.arange(shape[2]) - rounded * rules.stride[:, None, None]
    return Knowledge(
        second_price=bool(rules.losing_part),
        refund_weight=rules.refund_weight[:, : ABSTAINED + 1].astype(float),
        served=rules.served,
        impatience=rules.impatience,
        discount=np.array([t.discount for t in economy.types], float),
        chain=chains[:, : 1 if layout_of(economy).exogenous else 2].swapaxes(1, 2).copy(),
        room=np.ascontiguousarray(rules.cap[:, None] - balances),
        stride=rules.stride,
        after=after,
        rounded_up=rounded_up[kept].copy(),
        fraction=fraction[kept].copy(),
        taxed=taxed[: None if tax.any() else 0].astype(np.uint32, order="C"),
        tax_fraction=np.ascontiguousarray(tax % 1),
    )


@inlined
def _expect(chain: Array, values: Array, out: Array) -> None:
    """`out` [k]: the mean of `values` [next u, k] under `chain`."""
    for k in range(out.size):
        out[k] = 0
    for v in range(chain.size):
        for k in range(out.size if chain[v] > 0 else 0):
            out[k] += chain[v] * values[v, k]


@inlined
def _before_refund(known: Knowledge, r: int, refund: float, later: Array, out: Array) -> None:
    """`out` [k]: the mean of `later` [k] after a refund that is rounded at random."""
    # No account has room for more than the number of states, so the bound changes nothing.
    refund, stride = min(refund, later.size) if refund > 0 else 0.0, known.stride[r]
    whole = int(refund)
    for k in range(later.size):
        less = later[np.uint64(k + stride * min(whole, known.room[r, k]))]
        more = later[np.uint64(k + stride * min(whole + 1, known.room[r, k]))]
        out[k] = less + (refund - whole) * (more - less)


@inlined
def _before_tax(known: Knowledge, r: int, values: Array) -> None:
    """The same for the tax, in place. It only lowers a balance, so the top states go first."""
    for k in range(values.size - 1, -1, -1):
        less, more = values[known.taxed[r, 0, k]], values[known.taxed[r, 1, k]]
        values[k] = less + known.tax_fraction[r, k] * (more - less)


@inlined
def _look_ahead(
    known: Knowledge, t: int, r: int, u: int, refund: float, later: Array, work: Array
) -> None:
    """`work` [outcome, k]: W, from `later` [next u, k]."""
    weight, depends_on_winning = known.refund_weight[t], known.chain.shape[2] > 1
    _expect(known.chain[t, r, 0, u], later, work[_EXPECTED])
    for outcome in range(ABSTAINED, PRIORITY - 1, -1):
        if outcome == PRIORITY and depends_on_winning:
            _expect(known.chain[t, r, 1, u], later, work[_EXPECTED])
        elif outcome < ABSTAINED and weight[outcome] == weight[outcome + 1]:
            for k in range(work.shape[1]):
                work[outcome, k] = work[outcome + 1, k]
            continue
        _before_refund(known, r, weight[outcome] * refund, work[_EXPECTED], work[outcome])
        if known.taxed.size:
            _before_tax(known, r, work[outcome])


@inlined
def _choose(
    known: Knowledge, r: int, u: int, belief: Array, work: Array, best: Array, plan: Array
) -> None:
    """The best action in each karma state, and its value."""
    losing, winning, paid, outbid = work[GENERAL], work[PRIORITY], work[_PAID], work[_OUTBID]
    below, waiting, tried = 0.0, 0.0, -1.0
    for c in range(belief.shape[1]):
        waiting += belief[DELAYED, c]
    for k in range(best.size):
        best[k], plan[k], outbid[k] = work[ABSTAINED, k], 0, 0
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

    `beliefs` is [n, t, r, what, bid to beat], and `refunds` [n, r] are for a weight of 1.
    """
    replicates, types, resources, urgencies, states = values.shape
    work, later = np.empty((_OUTBID + 1, states)), np.empty((urgencies, states))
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
                _look_ahead(known, t, r, u, refunds[n, r], later, work)
                _choose(known, r, u, beliefs[n, t, r], work, values[n, t, r, u], plans[n, t, r, u])
