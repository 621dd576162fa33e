"""The steps of one round of the mean field, for distributions and for values.

A round is bid, pay, receive, tax, refund, move. Who wins is settled before it, in the `Market`.

No transition matrix is built: each forward step stands beside its adjoint, the expectation. The
arrays run over karma states k, and `weight` [k] is the share of a state that makes the bid.

A solver's extrapolation can hand these steps any number, NaN included. So each index that comes
from a computed number passes through `_within`.
"""

from __future__ import annotations

from meanfield._model.compiled import step
from meanfield._model.tables import Accounts, Payments
from meanfield.data.economy import Array

# Three points with the first five moments of a normal distribution: each side, and its chance.
SWINGS = ((0.0, 2 / 3), (-1.0, 1 / 6), (1.0, 1 / 6))
# Enough halvings to reach the last digit of a refund.
_BISECTIONS = 60


@step
def _within(amount: float, most: float) -> float:
    """`amount` held from 0 to `most`, with 0 for NaN."""
    return (amount if amount < most else most) if amount > 0 else 0.0


@step
def price_row(payments: Payments, price: int) -> int:
    return int(_within(1.0 * price, payments.up_chance.shape[1] - 1.0))


@step
def push_payment(
    payments: Payments, r: int, price: int, chance: float, weight: Array, mass: Array,
    lost: Array, won: Array,
) -> float:  # fmt: skip
    """Move those who win at `price` from `lost` to `won`, and return what they paid."""
    row, payers = price_row(payments, price), 0.0
    landing, up_chance = payments.landing[r, row], payments.up_chance[r, row]
    for k in range(mass.size):
        if weight[k] != 0:
            winners = mass[k] * weight[k] * chance
            payers += winners
            lost[k] -= winners
            if payments.fractional:
                won[landing[1, k]] += winners * up_chance[k]
                winners -= winners * up_chance[k]
            won[landing[0, k]] += winners
    return payers * price


@step
def expect_payment(
    payments: Payments, r: int, price: int, chance: float, weight: Array, lost: Array, won: Array,
    value: Array,
) -> None:  # fmt: skip
    """Add to `value` what winning at `price` changes."""
    row = price_row(payments, price)
    landing, up_chance = payments.landing[r, row], payments.up_chance[r, row]
    for k in range(value.size):
        paid = won[landing[0, k]]
        if payments.fractional:
            paid += up_chance[k] * (won[landing[1, k]] - paid)
        value[k] += weight[k] * chance * (paid - lost[k])


@step
def received(amount: int, room: int) -> int:
    return int(_within(1.0 * amount, 1.0 * room))


@step
def push_receipt(
    room: Array, stride: int, amount: int, chance: float, weight: Array, mass: Array, lost: Array
) -> float:
    """Move the losers who get `amount` from their peer, and return what they had room for."""
    total = 0.0
    for k in range(mass.size):
        if weight[k] != 0:
            losers, taken = mass[k] * weight[k] * chance, received(amount, room[k])
            total += losers * taken
            lost[k] -= losers
            lost[k + stride * taken] += losers
    return total


@step
def expect_receipt(
    room: Array, stride: int, amount: int, chance: float, weight: Array, lost: Array, value: Array
) -> None:
    """Add to `value` what getting `amount` from the peer changes."""
    for k in range(value.size):
        value[k] += weight[k] * chance * (lost[k + stride * received(amount, room[k])] - lost[k])


@step
def tax_landing(tax: float, stride: int, k: int) -> tuple[int, int, float]:
    """The karma states after the tax is rounded down and up, and the chance of the second.

    A scenario's tax is never above the balance, so both exist.
    """
    whole = int(tax)
    return k - stride * whole, k - stride * (whole + (tax > whole)), tax - whole


@step
def push_tax(tax: Array, stride: int, mass: Array) -> float:
    """In place, since users move only to states that are done. Returns what they gave up."""
    total = 0.0
    for k in range(tax.size):
        (down, up, chance), taxed = tax_landing(tax[k], stride, k), mass[k]
        total, mass[k] = total + taxed * tax[k], 0
        mass[down] += taxed * (1 - chance)
        mass[up] += taxed * chance
    return total


@step
def expect_tax(tax: Array, stride: int, value: Array) -> None:
    for k in range(tax.size - 1, -1, -1):
        down, up, chance = tax_landing(tax[k], stride, k)
        value[k] = value[down] + chance * (value[up] - value[down])


@step
def swing_of(refund: float, spread: float, highest: float) -> float:
    """Among N users a day's refund is taken to be g, or this much less or more, as in `SWINGS`.

    Its standard deviation is then `spread`·g, unless 0 or the highest refund is near.
    """
    return _within(3**0.5 * spread * refund, _within(highest - refund, _within(refund, highest)))


@step
def count_room(room: Array, mass: Array, by_room: Array) -> None:
    """Fill `by_room` [j] with what it takes to offer j units to each of `mass` [k]."""
    cap = by_room.size - 1
    for j in range(by_room.size):
        by_room[j] = 0
    for k in range(room.size):
        by_room[room[k]] += mass[k]
    # From the mass by room to the mass with room for a unit j, and then to the sum over the units.
    for j in range(cap - 1, 0, -1):
        by_room[j] += by_room[j + 1]
    by_room[0] = 0
    for j in range(cap):
        by_room[j + 1] += by_room[j]


@step
def _handed_out(taken: Array, weights: Array, cap: int, refund: float, swing: float) -> float:
    total = 0.0
    for day in range(len(SWINGS) if swing > 0 else 1):
        side, chance = SWINGS[day] if swing > 0 else (0.0, 1.0)
        for group in range(weights.size):
            gift = _within(weights[group] * (refund + side * swing), 1.0 * cap)
            whole = int(gift)
            lower, upper = taken[group, whole], taken[group, whole + (whole < cap)]
            total += chance * (lower + (gift - whole) * (upper - lower))
    return total


@step
def refund_per_user(
    taken: Array, weights: Array, cap: int, highest: float, payment: float, spread: float,
    aim: float, give: float,
) -> tuple[float, float]:  # fmt: skip
    """The refund g that hands `payment` out, and what goes to the pool.

    That is what nobody has room for, and `give`·(g − `aim`). `taken` [group, j] is from
    `count_room`, for the users of each of the `weights`.
    """
    if payment + give * aim <= 1e-14:
        return 0.0, -give * aim
    most = 0.0
    for group in range(weights.size):
        most += taken[group, cap] if weights[group] > 0 else 0.0
    if payment > most + give * (highest - aim):
        return highest, payment - most
    low, high = 0.0, highest
    for _ in range(_BISECTIONS):
        refund = (low + high) / 2
        handed = _handed_out(taken, weights, cap, refund, swing_of(refund, spread, highest))
        low, high = (refund, high) if handed + give * (refund - aim) < payment else (low, refund)
    return high, give * (high - aim)


@step
def _gift(refund: float, swing: float, day: int, room: Array) -> tuple[float, int, float, int]:
    """That day's chance, its refund's whole units and fraction, and how many states lack room.

    With room for the refund rounded up, a user moves by one of two fixed shifts, which vectorises.
    The others land at the cap. Each amount of room has the same number of states.
    """
    side, chance = SWINGS[day] if swing > 0 else (0.0, 1.0)
    gift = _within(refund + side * swing, 1.0 * room[0])
    whole = int(gift)
    return chance, whole, gift - whole, room.size // (1 + int(1.0 * room[0])) * (whole + 1)


@step
def push_refund(
    accounts: Accounts, r: int, refund: float, swing: float, before: Array, after: Array
) -> None:
    """Add to `after` where `before` is once each user has been offered `refund`."""
    room, fullest, stride = accounts.room[r], accounts.by_room[r], accounts.stride[r]
    if refund == 0:
        for k in range(after.size):
            after[k] += before[k]
        return
    for day in range(len(SWINGS) if swing > 0 else 1):
        chance, whole, up, cramped = _gift(refund, swing, day, room)
        for more in range(2):
            share, landing = chance * (up if more else 1 - up), after[(whole + more) * stride :]
            for k in range(landing.size):
                landing[k] += (share if room[k] > whole else 0.0) * before[k]
        for i in range(cramped):
            k = fullest[i]
            after[k + stride * room[k]] += chance * before[k]


@step
def expect_refund(
    accounts: Accounts, r: int, refund: float, swing: float, after: Array, before: Array
) -> None:
    room, fullest, stride = accounts.room[r], accounts.by_room[r], accounts.stride[r]
    for k in range(before.size):
        before[k] = after[k] if refund == 0 else 0.0
    for day in range(0 if refund == 0 else len(SWINGS) if swing > 0 else 1):
        chance, whole, up, cramped = _gift(refund, swing, day, room)
        low, high = after[whole * stride :], after[(whole + 1) * stride :]
        for k in range(high.size):
            before[k] += (chance if room[k] > whole else 0.0) * ((1 - up) * low[k] + up * high[k])
        for i in range(cramped):
            k = fullest[i]
            before[k] += chance * after[k + stride * room[k]]


@step
def push_urgency(moves: Array, after: Array, following: Array) -> None:
    for v in range(moves.size):
        chance = moves[v]
        if chance != 0:
            for k in range(after.size):
                following[v, k] += chance * after[k]


@step
def expect_urgency(moves: Array, discount: float, following: Array, after: Array) -> None:
    for k in range(after.size):
        after[k] = 0
    for v in range(moves.size):
        chance = discount * moves[v]
        if chance != 0:
            for k in range(after.size):
                after[k] += chance * following[v, k]


@step
def sum_of(values: Array) -> float:
    """As `values.sum()`, which numba does not vectorise."""
    total = 0.0
    for k in range(values.size):
        total += values[k]
    return total
