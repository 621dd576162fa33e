"""NumPy with no loop over users, a counting sort, and bids drawn by one binary search."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from meanfield import Policy
from scripts.peers import morning_urgencies

Array = NDArray[Any]


class Sampler:
    """Draws from many discrete distributions at once, searching only their nonzero entries."""

    def __init__(self, table: Array) -> None:
        rows = table.reshape(-1, table.shape[-1])
        row, column = np.nonzero(rows)
        cumulative = rows.cumsum(axis=1)
        self.edges = row + (cumulative / cumulative[:, -1:])[row, column]
        self.values = column.astype(np.int16)

    def draw(self, rows: Array, rng: np.random.Generator) -> Array:
        return self.values[np.searchsorted(self.edges, rows + rng.random(rows.size))]


def auction(bids: Array, places: int, rng: np.random.Generator) -> Array:
    """The indices of the winners."""
    at_least = np.bincount(bids + 1, minlength=2)[:0:-1].cumsum()[::-1]
    margin = max(np.count_nonzero(at_least >= places) - 1, 0)
    above, tied = np.flatnonzero(bids > margin), np.flatnonzero(bids == margin)
    lucky = rng.choice(tied, min(max(places - above.size, 0), tied.size), False, shuffle=False)
    return np.concatenate([above, lucky])


def redistribute(account: Array, cap: int, pool: int, rng: np.random.Generator) -> int:
    """Returns what nobody has room for."""
    while pool and (takers := np.count_nonzero(room := account < cap)):
        if pool < takers:
            account[rng.choice(np.flatnonzero(room), pool, False, shuffle=False)] += 1
            return 0
        account += room
        pool -= int(takers)
    return pool


def play(policy: Policy, agents: int, days: int, seed: int) -> list[float]:
    economy, rng = policy.economy, np.random.Generator(np.random.SFC64(seed))
    resources, levels = economy.resources, np.array(economy.urgencies)
    sizes = [round(user_type.share * agents) for user_type in economy.types]
    types = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    urgency = Sampler(np.array([morning_urgencies(t) for t in economy.types])).draw(types, rng)
    karma = np.array([np.full(agents, resource.mean_karma, np.int16) for resource in resources])
    bidding = [Sampler(policy.probabilities[:, r]) for r in range(len(resources))]
    moving = [
        Sampler(np.array([t.transitions[r] for t in economy.types])) for r in range(len(resources))
    ]
    pools, payoff = [0] * len(resources), np.zeros(agents)
    for _, r in np.ndindex(days, len(resources)):
        resource, state = resources[r], types * levels.size + urgency
        group = state
        for account, own in zip(karma, resources, strict=True):
            state = state * (own.max_karma + 1) + account
        bids = bidding[r].draw(state, rng) - 1
        winners = auction(bids, int(resource.priority * agents + rng.random()), rng)
        due = bids[winners]
        pools[r] += int(due.sum())
        for q in np.roll(np.arange(len(resources)), -r):
            paid = np.minimum(karma[q, winners], due)
            karma[q, winners] -= paid
            due -= paid
        pools[r] = redistribute(karma[r], resource.max_karma, pools[r], rng)
        active = bids >= 0
        general = (resource.capacity - resource.priority) * agents
        delay = max((int(np.count_nonzero(active)) - winners.size) / general - 1, 0)
        cost = np.where(levels > 0, levels, 1) * delay
        payoff += (levels * economy.nominal_payoff - cost)[urgency] * active
        payoff[winners] += cost[urgency[winners]]
        urgency = moving[r].draw(group, rng)
    return list(np.bincount(types, payoff) / sizes / (days * len(resources)))
