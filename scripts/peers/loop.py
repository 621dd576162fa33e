"""Plain numba: loops that take one user at a time, with alias tables, bytes and an inline SFC64."""

from typing import Any, NamedTuple

import numpy as np
from numba import uint32, uint64

from meanfield import Policy
from scripts.peers import commute
from scripts.peers.commute import ABSTAIN, GENERAL, Array, Record, compiled, sfc64


class Game(NamedTuple):
    bidding: Array  # [resource, (type, urgency, karma state, column)]
    bid_bits: int
    moving: Array  # [resource, (type, urgency, column)]
    move_bits: int
    bounds: Array  # [type + 1]
    places: Array  # [resource]
    general: Array  # [resource]
    caps: tuple[int, ...]  # A tuple, so that loops over the accounts unroll.
    served: Array  # [urgency]
    impatience: Array  # [urgency]


@compiled
def _word(state: Array) -> Any:
    word, (state[0], state[1], state[2], state[3]) = sfc64(state[0], state[1], state[2], state[3])
    return word


@compiled
def _draw(table: Array, bits: int, row: Any, state: Array) -> Any:
    word, mask = uint32(_word(state)), uint32((1 << bits) - 1)
    entry = table[uint64(row << bits) + uint64(word & mask)]
    return (word ^ entry * uint32(word >= entry)) & mask


@compiled
def _lottery(entrants: Array, wanted: int, state: Array) -> Array:
    """A partial shuffle, of the winners or of the losers, whichever are fewer."""
    size, fewer = entrants.size, min(wanted, entrants.size - wanted)
    for i in range(fewer):
        j = uint64(i) + ((_word(state) >> uint64(32)) * uint64(size - i) >> uint64(32))
        entrants[i], entrants[j] = entrants[j], entrants[i]
    return entrants[:fewer] if fewer == wanted else entrants[fewer:]


@compiled
def _play(game: Game, urgency: Array, karma: Array, record: Record, gap: int, state: Array) -> None:
    agents, levels, resources = urgency.size, game.served.size, len(game.caps)
    action, won = np.empty(agents, np.uint8), np.empty(agents, np.uint8)
    entrants, pools = np.empty(agents, np.uint32), np.zeros(resources, np.int64)
    bidders, use = np.empty(1 << game.bid_bits, np.int64), np.empty((levels, 3), np.int64)
    for day in range(record.series.shape[1]):
        for r in range(resources):
            own, bidding, moving, held = karma[r], game.bidding[r], game.moving[r], 0
            bidders[:] = 0
            for t in range(game.bounds.size - 1):
                if day % gap == 0:
                    for i in range(game.bounds[t], game.bounds[t + 1]):
                        record.karma[0, t, r, own[i]] += 1
                for i in range(game.bounds[t], game.bounds[t + 1]):
                    row = t * levels + urgency[i]
                    for q in range(resources):
                        row = row * (game.caps[q] + 1) + karma[q, i]
                    action[i] = drawn = _draw(bidding, game.bid_bits, row, state)
                    bidders[drawn] += 1
                    held += own[i]

            places = int(game.places[r] + _word(state) * 2.0**-64)
            margin, above, paid, tied = bidders.size - 1, 0, 0, 0
            while margin > 1 and above + bidders[margin] < max(places, 1):
                above += bidders[margin]
                paid += bidders[margin] * (margin - 1)
                margin -= 1
            for i in range(agents):
                won[i] = action[i] > margin
                entrants[uint64(tied)] = i
                tied += action[i] == margin
            lucky = min(tied, places - above)
            for i in _lottery(entrants[:tied], lucky, state):
                won[i] = 1
            winners, paid = above + lucky, paid + lucky * (margin - 1)
            losers = agents - bidders[0] - winners
            delay = max(losers / game.general[r] - 1, 0.0)

            for t in range(game.bounds.size - 1):
                use[:] = 0
                for i in range(game.bounds[t], game.bounds[t + 1]):
                    level, active, wins = urgency[i], action[i] > 0, won[i]
                    due = (action[i] - 1) * wins
                    for step in range(resources):
                        account = uint64((r + step) % resources)
                        taken = min(due, karma[account, i])
                        karma[account, i] -= taken
                        due -= taken
                    use[level, uint64(ABSTAIN - active - wins)] += 1
                    if record.payoff.size:
                        cost = game.impatience[level] * delay * (1 - wins)
                        record.payoff[i] += (game.served[level] - cost) * active
                        record.active[i] += active
                        record.wins[i] += wins
                    urgency[i] = _draw(moving, game.move_bits, t * levels + level, state)
                for level in range(levels):
                    record.waited[0, t, r, level] += use[level, GENERAL] * delay
                    for outcome in range(3):
                        record.use[0, t, r, level, outcome] += use[level, outcome]

            pool, given, cap = pools[r] + paid, 0.0, game.caps[r]
            while pool:
                takers = 0
                for i in range(agents):
                    entrants[uint64(takers)] = i
                    takers += own[i] < cap
                if takers == 0:
                    break
                gifts = min(pool, takers)
                for i in _lottery(entrants[:takers], gifts, state):
                    own[i] += 1
                pool, given = pool - gifts, given + gifts / takers
            pools[r] = pool
            record.series[0, day, r] = (
                margin - 1.0, paid / max(winners, 1), delay, winners / agents, losers / agents,
                given, held / agents, pool / agents,
            )  # fmt: skip


def play(policy: Policy, agents: int, days: int, replicates: int, seed: int) -> Record:
    economy, rng = policy.economy, np.random.default_rng(seed)
    resources = economy.resources
    bidding, bid_bits = commute.alias_tables(policy.probabilities.swapaxes(0, 1))
    moving, move_bits = commute.alias_tables(np.stack([t.transitions for t in economy.types], 1))
    game = Game(
        bidding.reshape(len(resources), -1),
        bid_bits,
        moving.reshape(len(resources), -1),
        move_bits,
        np.array(commute.type_bounds(economy, agents), np.uint64),
        np.array([resource.priority * agents for resource in resources]),
        np.array([(resource.capacity - resource.priority) * agents for resource in resources]),
        tuple(resource.max_karma for resource in resources),
        *commute.stakes(economy),
    )
    record, state = Record.blank(economy, agents, days, replicates), rng.bit_generator.random_raw(4)
    for number in range(replicates):
        start = commute.first_morning(economy, agents, rng)
        _play(game, *start, record.of(number, number + 1), commute.sampling_gap(days), state)
    return record
