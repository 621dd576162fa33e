"""NumPy with no loop over users, and every trick of ours that it can have.

Those are alias tables, one byte a number, raw SFC64 words, blocks that fit the cache, a counting
sort, lotteries by coins, no draw for an urgency that stays, and small replicates side by side.
Arrays of users have the axes [replicate, user].
"""

from itertools import pairwise

import numpy as np
from numpy.random import SFC64, Generator

from meanfield import Policy
from scripts.peers import commute
from scripts.peers.commute import ABSTAIN, DELAY, GENERAL, Array, Record

BLOCK = 2**16
# Up to this many users the cost is that of calling NumPy, so the replicates share each call.
SMALL = 4000


def random_bits(rng: Generator, shape: tuple[int, ...], dtype: type[np.generic]) -> Array:
    size = shape[0] * shape[1]
    raw: Array = rng.bit_generator.random_raw(size * np.dtype(dtype).itemsize // 8 + 1)
    return raw.view(dtype)[:size].reshape(shape)


def count(mask: Array) -> Array:
    return np.array([np.count_nonzero(mask)]) if len(mask) == 1 else np.add.reduce(mask, 1, int)


def histogram(values: Array, bins: int) -> Array:
    """[replicate, value]. Over many bytes, a vector pass for each value beats `bincount`."""
    if len(values) == 1:
        return np.array([[np.count_nonzero(values == value) for value in range(bins)]])
    cells = values + np.arange(0, len(values) * bins, bins)[:, None]
    return np.bincount(cells.ravel(), minlength=len(values) * bins).reshape(-1, bins)


def lottery(entered: Array, entrants: Array, wanted: Array, rng: Generator) -> Array:
    """In each replicate, a uniformly random `wanted` of those who have entered."""
    if len(entered) > 1:
        tickets = rng.random(entered.shape) + entered
        ranked = np.sort(tickets, axis=1)[np.arange(len(entered)), -wanted]
        return np.asarray(tickets >= np.where(wanted, ranked, 2)[:, None])
    # Everyone tosses a coin, and then random users are added or dropped until the count is right.
    total, places = int(entrants[0]), int(wanted[0])
    if places in (0, total):
        return entered.copy() if places else np.zeros_like(entered)
    chosen = random_bits(rng, entered.shape, np.uint8) < min(
        256 * places // total + (2 * places > total), 255
    )
    chosen &= entered
    while missing := places - (have := int(np.count_nonzero(chosen))):
        adding = missing > 0
        tries = 2 * abs(missing) * entered.size // (total - have if adding else have)
        users = rng.integers(entered.size, size=tries)
        users = users[entered[0].take(users) & (chosen[0].take(users) != adding)]
        chosen[0][users[: abs(missing)]] = adding
    return chosen


def moves_of(transitions: Array) -> list[tuple[list[int], list[int]]]:
    """Each distinct row that is not "stay": the urgencies that have it, and its 32-bit edges."""
    shared: dict[tuple[int, ...], list[int]] = {}
    for urgency, row in enumerate(transitions):
        if row[urgency] < 1:
            edges = (round(edge * 2**32) for edge in row.cumsum()[:-1])
            shared.setdefault(tuple(edge for edge in edges if edge < 2**32), []).append(urgency)
    return [(urgencies, list(edges)) for edges, urgencies in shared.items()]


class Game:
    def __init__(self, policy: Policy, agents: int, seed: int) -> None:
        self.economy = economy = policy.economy
        self.agents, self.levels = agents, len(economy.urgencies)
        self.rng = Generator(SFC64(seed))
        tables, self.bits = commute.alias_tables(policy.probabilities)
        self.bidding = tables.reshape(*tables.shape[:2], -1)
        self.moves = [list(map(moves_of, user_type.transitions)) for user_type in economy.types]
        self.blocks = [
            (t, slice(start, min(start + BLOCK, stop)))
            for t, (first, stop) in enumerate(pairwise(commute.type_bounds(economy, agents)))
            for start in range(first, stop, BLOCK)
        ]
        self.served, self.impatience = commute.stakes(economy)

    def play(self, record: Record) -> None:
        replicates, days, resources = record.series.shape[:3]
        starts = [commute.first_morning(self.economy, self.agents, self.rng) for _ in record.use]
        self.urgency = np.stack([urgency for urgency, _ in starts])
        self.karma = np.stack([karma for _, karma in starts], axis=1)
        self.action = np.empty_like(self.urgency)
        self.pools = np.zeros((resources, replicates), int)
        for day, r in np.ndindex(days, resources):
            if day % commute.sampling_gap(days) == 0:
                for t, users in self.blocks:
                    record.karma[:, t, r] += histogram(
                        self.karma[r][:, users], record.karma.shape[3]
                    )
            mean_karma = np.add.reduce(self.karma[r], 1, np.uint32) / self.agents
            self.bid(r)
            won, market = self.clear(r)
            self.pay(r, won)
            level = self.redistribute(r)
            record.series[:, day, r].T[:] = *market, level, mean_karma, self.pools[r] / self.agents
            self.tally(record, r, won, market[DELAY])
            self.move(r)

    def bid(self, r: int) -> None:
        mask = (1 << self.bits) - 1
        for t, users in self.blocks:
            index = self.urgency[:, users].astype(np.uint16)
            for account, resource in zip(self.karma, self.economy.resources, strict=True):
                index *= resource.max_karma + 1
                index += account[:, users]
            words = random_bits(self.rng, index.shape, np.uint32)
            column = words.astype(np.uint8) & mask
            index <<= self.bits
            index += column
            entry = self.bidding[t, r].take(index, mode="wrap")
            flip = (words >= entry).view(np.uint8) * mask & entry.astype(np.uint8)
            np.bitwise_xor(column, flip, out=self.action[:, users])

    def clear(self, r: int) -> tuple[Array, tuple[Array, ...]]:
        """Who wins, and the first columns of the series."""
        resource, rows = self.economy.resources[r], np.arange(len(self.action))
        places = (resource.priority * self.agents + self.rng.random(rows.size)).astype(int)
        bidders = histogram(self.action, 1 << self.bits)[:, 1:]
        at_least = bidders[:, ::-1].cumsum(axis=1)[:, ::-1]
        winners = np.minimum(at_least, places[:, None])
        margin = count(at_least[:, 1:] >= np.maximum(places, 1)[:, None])
        tied, lowest = bidders[rows, margin], (margin + 1).astype(np.uint8)[:, None]
        wanted = winners[:, 0] - at_least[rows, margin] + tied
        won = lottery(self.action == lowest, tied, wanted, self.rng) | (self.action > lowest)
        paid, winners = winners[:, 1:].sum(axis=1), winners[:, 0]
        self.pools[r] += paid
        losers = (at_least[:, 0] - winners) / self.agents
        delay = np.maximum(losers / (resource.capacity - resource.priority) - 1, 0)
        return won, (margin, paid / np.maximum(winners, 1), delay, winners / self.agents, losers)

    def pay(self, r: int, won: Array) -> None:
        due = (self.action - 1) * won.view(np.uint8)
        for q in range(r - len(self.karma), r):
            paid = np.minimum(self.karma[q], due)
            self.karma[q] -= paid
            due -= paid

    def redistribute(self, r: int) -> Array:
        """Returns the level."""
        account, pool, cap = self.karma[r], self.pools[r], self.economy.resources[r].max_karma
        level = np.zeros(len(pool))
        while True:
            room = account < cap
            takers = count(room)
            whole = (takers > 0) & (pool >= takers)
            if not whole.any():
                break
            account += room.view(np.uint8) * whole.view(np.uint8)[:, None]
            pool -= takers * whole
            level += whole
        rest = np.minimum(pool, takers)
        account += lottery(room, takers, rest, self.rng).view(np.uint8)
        pool -= rest
        return np.asarray(level + rest / np.maximum(takers, 1))

    def tally(self, record: Record, r: int, won: Array, delay: Array) -> None:
        active = self.action > 0
        code = self.urgency * 3 + ABSTAIN - active.view(np.uint8) - won.view(np.uint8)
        for t, users in self.blocks:
            use = histogram(code[:, users], 3 * self.levels).reshape(-1, self.levels, 3)
            record.use[:, t, r] += use
            record.waited[:, t, r] += use[..., GENERAL] * delay[:, None]
        if record.payoff.size:
            payoffs = np.zeros((self.levels, 3))
            payoffs.T[:ABSTAIN] = self.served, self.served - self.impatience * delay[0]
            for _, users in self.blocks:
                record.payoff[users] += payoffs.take(code[0, users], mode="wrap")
            record.active[:] += active[0]
            record.wins[:] += won[0]

    def move(self, r: int) -> None:
        for t, users in self.blocks:
            urgency = self.urgency[:, users]
            before = urgency.copy()
            for among, edges in self.moves[t][r]:
                if len(among) == self.levels:
                    urgency[:] = self._drawn(edges, urgency.shape)
                    continue
                for level in among:
                    # Where nobody has this urgency, as the suburb type never has 0, draw nothing.
                    if (movers := before == level).any():
                        urgency += (self._drawn(edges, urgency.shape) - before) * movers.view(
                            np.uint8
                        )

    def _drawn(self, edges: list[int], shape: tuple[int, ...]) -> Array:
        words, drawn = random_bits(self.rng, shape, np.uint32), np.zeros(shape, np.uint8)
        for edge in edges:
            drawn += (words >= edge).view(np.uint8) if edge else 1
        return drawn


def play(policy: Policy, agents: int, days: int, replicates: int, seed: int) -> Record:
    game, record = (
        Game(policy, agents, seed),
        Record.blank(policy.economy, agents, days, replicates),
    )
    together = replicates if agents <= SMALL else 1
    for first in range(0, replicates, together):
        game.play(record.of(first, first + together))
    return record
