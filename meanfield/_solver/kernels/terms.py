"""The terms of a day's sparse recursion, under a policy and in a market.

Going back from the next morning, each round has three kinds of row: the value after the refund,
the value before the tax, and the value before the bid. An *entry* is a transfer of karma that a bid
can bring about: a price, or a receipt from a peer.
"""

from __future__ import annotations

from typing import NamedTuple

from meanfield._model.compiled import compiled, step
from meanfield._model.steps import price_row, received, tax_landing
from meanfield._model.tables import Tables
from meanfield.data.economy import Array


class Rows(NamedTuple):
    """Where one type's rows are, from the top."""

    by_refund: Array  # [r]: what a rise of the refund changes, summed over the distribution
    by_entry: Array  # [r, j, e]: what that entry changes, summed over those who make the bid
    by_choice: Array  # [choice]: its value, or -1 if that is not asked for
    morning: int  # [u, k] from here: less the value of the first state
    before_bid: Array  # [r]: [u, k] from here, and one more for the next morning
    # [r, c]: [u, k] from here. A class that has no tax and no refund uses its rows after those.
    before_refund: Array
    after_refund: Array  # [r]: [branch, u, k] from here
    # The rewards. Each row is to hold the slopes of the thing that it is named for.
    entry: Array  # [r, j, e]: its chance
    wait: Array  # [r, j]
    counted: Array  # [r, j]: whether the bid is counted
    refund: Array  # [r]
    stock: Array  # [r]


class Setting(NamedTuple):
    """An iterate, as far as the terms need it."""

    amount: Array  # [r, j, e]
    chance: Array  # [t, r, j, e]
    possible: Array  # [t, r, j, e]: whether the chance is above 0, or has a slope
    prices: int  # how many of the entries are prices; they come first
    gifts: Array  # [r, group, units]: the chance of each refund, for a user with room
    gift_slopes: Array  # [r, group, units]: in the refund
    holdings: Array  # [r, k]: the stock of that resource's group of accounts
    mass: Array  # [t, r, u, k]
    values: Array  # [t, r, u, k]
    first: Array  # of `Choices`
    action: Array
    probability: Array


class Terms(NamedTuple):
    total: Array  # [term]: the row that it is added to, counted over all types
    summed: Array  # [term]
    weight: Array  # [term]
    written: Array  # [1]: how many. It stops at the last, which then says that there was no room.


@step
def _add(terms: Terms, total: int, summed: int, weight: float) -> None:
    at = terms.written[0]
    terms.total[at], terms.summed[at], terms.weight[at] = total, summed, weight
    terms.written[0] = min(at + (weight != 0), terms.weight.size - 1)


@compiled
def write_day(tables: Tables, at: Setting, rows: Rows, terms: Terms, by_row: Array) -> None:
    """`by_row` is scratch: a row's value, that value's slope in the refund, and its mass."""
    (types, resources, urgencies, states), classes = at.mass.shape, tables.classes
    size, own = urgencies * states, by_row.shape[1]
    value, slope, flow = by_row[0], by_row[1], by_row[2]
    for t in range(types):
        top = t * own
        for row in range(own):
            value[row] = slope[row] = flow[row] = 0
        for state in range(size):
            _add(terms, top + rows.morning + state, rows.before_bid[0] + state, 1.0)
            _add(terms, top + rows.morning + state, rows.before_bid[0], -1.0)
        for r in range(resources):
            ahead = at.values[t, (r + 1) % resources]
            discount = tables.discount[t] if r + 1 == resources else 1.0
            for branch in range(len(tables.transitions)):
                moves, after = (
                    tables.transitions[branch, t, r],
                    rows.after_refund[r] + branch * size,
                )
                _write_move(
                    terms, top, after, rows.before_bid[r + 1], moves, discount, ahead, value
                )
            # The refund's rows give the auction its values, and the auction gives them their mass.
            for second in range(2):
                if second:
                    _write_auction(tables, at, rows, terms, t, r, value, slope, flow)
                for c in range(classes.branch.size):
                    before, group = rows.before_refund[r, c], classes.group[t, c]
                    after = rows.after_refund[r] + classes.branch[c] * size
                    if before != after:
                        _write_refund(
                            terms, top, before, after, rows.by_refund[r] if second else -1, size,
                            tables.accounts.room[r], tables.accounts.stride[r], tables.tax[r],
                            at.gifts[r, group], at.gift_slopes[r, group], by_row,
                        )  # fmt: skip


@step
def _write_move(
    terms: Terms, top: int, after: int, onward: int, moves: Array, discount: float, ahead: Array,
    value: Array,
) -> None:  # fmt: skip
    urgencies, states = ahead.shape
    for u in range(urgencies):
        for k in range(states):
            row = after + u * states + k
            for v in range(urgencies):
                value[row] += discount * moves[u, v] * ahead[v, k]
                _add(terms, top + row, onward + v * states + k, moves[u, v])


@step
def _write_refund(
    terms: Terms, top: int, before: int, after: int, by_refund: int, size: int, room: Array,
    stride: int, tax: Array, gifts: Array, gift_slopes: Array, by_row: Array,
) -> None:  # fmt: skip
    """One class's tax and refund: as its own rows, or in the row `by_refund` if that is given."""
    value, slope, flow, states = by_row[0], by_row[1], by_row[2], room.size
    for units in range(gifts.size):
        chance, change = gifts[units], gift_slopes[units]
        for state in range(size if change != 0 or (chance != 0 and by_refund < 0) else 0):
            k, row = state % states, before + state
            down, up, rounded = tax_landing(tax[k] if tax.size else 0.0, stride, k)
            for again in range(1 + (rounded > 0)):
                taxed, part = (up, rounded) if again else (down, 1 - rounded)
                landing = after + state - k + taxed + stride * min(units, room[taxed])
                if by_refund < 0:
                    value[row] += part * chance * value[landing]
                    slope[row] += part * change * value[landing]
                    _add(terms, top + row, landing, part * chance)
                else:
                    _add(terms, top + by_refund, landing, part * change * flow[row])


@step
def _write_auction(
    tables: Tables, at: Setting, rows: Rows, terms: Terms, t: int, r: int, value: Array,
    slope: Array, flow: Array,
) -> None:  # fmt: skip
    """Each choice, as a row of its own if it is asked for, and as its part of the state's row."""
    (_, resources, urgencies, states), top = at.mass.shape, t * value.size
    size, before, (winners, _, absent) = (
        urgencies * states,
        rows.before_refund[r],
        tables.classes.of,
    )
    payments, room, stride = tables.payments, tables.accounts.room[r], tables.accounts.stride[r]
    for state in range(size):
        u, k = state // states, state % states
        whole, row = (t * resources + r) * size + state, top + rows.before_bid[r] + state
        lost, won = before[0] + state, before[winners] + state
        _add(terms, row, rows.stock[r], at.holdings[r, k])
        for i in range(at.first[whole], at.first[whole + 1]):
            j, share, asked = at.action[i] - 1, at.probability[i], rows.by_choice[i]
            users, choice = (
                at.mass[t, r, u, k] * share,
                _Choice(row, share, top + asked, asked >= 0),
            )
            stays, staying, by_refund = before[absent] + state if j < 0 else lost, 1.0, 0.0
            for e in range(at.amount.shape[2] if j >= 0 else 0):
                if at.possible[t, r, j, e]:
                    chance, worth, effect = at.chance[t, r, j, e], 0.0, top + rows.by_entry[r, j, e]
                    amount, pays, staying = at.amount[r, j, e], e < at.prices, staying - chance
                    price = price_row(payments, amount)
                    up = payments.up_chance[r, price, k] if pays else 0.0
                    for rounded in range(1 + (up > 0)):
                        part, landing = up if rounded else 1 - up, won - k
                        if pays:
                            landing += payments.landing[r, price, rounded, k]
                        else:
                            landing = lost + stride * received(amount, room[k])
                        worth += part * (value[landing] - value[lost])
                        by_refund += chance * part * slope[landing]
                        flow[landing] += users * chance * part
                        _add_to_choice(terms, choice, landing, chance * part)
                        _add(terms, effect, landing, users * part)
                    _add(terms, effect, lost, -users)
                    _add_to_choice(terms, choice, rows.entry[r, j, e], worth)
            flow[stays] += users * staying
            _add_to_choice(terms, choice, stays, staying)
            _add_to_choice(terms, choice, rows.refund[r], by_refund + staying * slope[stays])
            if j >= 0:
                _add_to_choice(terms, choice, rows.wait[r, j], -tables.impatience[u])
                _add_to_choice(terms, choice, rows.counted[r, j], 1.0)


class _Choice(NamedTuple):
    state_row: int
    share: float
    own_row: int
    asked: bool


@step
def _add_to_choice(terms: Terms, choice: _Choice, summed: int, weight: float) -> None:
    _add(terms, choice.state_row, summed, choice.share * weight)
    if choice.asked:
        _add(terms, choice.own_row, summed, weight)
