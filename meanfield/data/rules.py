"""The rules that a scenario chooses, as frozen records. They describe, and compute nothing.

There are four kinds: congestion, payment, refund and tax. The solver and the simulator each work
a rule out for themselves, in a `match` whose last case is `refuse_rule`.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, Never, NoReturn

from meanfield.data.errors import InputError

# Congestion: the delay that each of L losers bears, beside W winners. The capacity is C, of which
# G places are for general access. Each record also states three facts about its rule:
#
#   auctions_all    whether its curve still has a meaning where G is 0
#   unit            a delay of the size that it deals in
#   going_without   the delay that stands for going without, or None if everyone is served


@dataclass(frozen=True)
class Linear:
    """The paper's road: max(L/G − 1, 0)."""

    name: ClassVar[str] = 'congestion = "linear"'
    auctions_all, unit, going_without = False, 1.0, None


@dataclass(frozen=True)
class Rationed:
    """The losers draw lots, and going without costs `delay`: delay·max(1 − G/L, 0)."""

    name: ClassVar[str] = 'congestion = "rationed"'
    delay: float = 1.0
    auctions_all = True

    @property
    def unit(self) -> float:
        return self.delay

    @property
    def going_without(self) -> float:
        return self.delay


@dataclass(frozen=True)
class Queue:
    """One queue, whose whole wait falls on the losers: (L + W)·max((L + W)/C − 1, 0)/L."""

    name: ClassVar[str] = 'congestion = "queue"'
    auctions_all, unit, going_without = True, 1.0, None


@dataclass(frozen=True)
class Bpr:
    """The road engineers' curve: scale·(L/G)^power."""

    name: ClassVar[str] = "congestion = { bpr = [a, b] }"
    scale: float
    power: float
    auctions_all, going_without = False, None

    @property
    def unit(self) -> float:
        return self.scale


@dataclass(frozen=True)
class Points:
    """Linear between measured points, at the load L/G.

    The last slope goes on. Below the first load, the delay is that of the first point.
    """

    name: ClassVar[str] = "congestion = [[load, delay], ...]"
    loads: tuple[float, ...]
    delays: tuple[float, ...]
    auctions_all, going_without = False, None

    @property
    def unit(self) -> float:
        return min(filter(None, self.delays), default=0.0)


@dataclass(frozen=True)
class Paired:
    """The loser of a pair bears `delay`, however many take part."""

    name: ClassVar[str] = 'matching = "pairs"'
    delay: float = 1.0
    auctions_all, going_without = False, None

    @property
    def unit(self) -> float:
        return self.delay


# Payment: what a winner pays.


@dataclass(frozen=True)
class OwnBid:
    """Its own bid."""

    name: ClassVar[str] = 'payment = "bid"'


@dataclass(frozen=True)
class SecondPrice:
    """The highest losing bid, or 0 if there is none."""

    name: ClassVar[str] = 'payment = "second"'


@dataclass(frozen=True)
class Difference:
    """Its own bid less that of the loser of its pair."""

    name: ClassVar[str] = 'payment = "difference"'


# Refund: who gets the payments and the tax. A user's weight is that of its outcome, times its
# type's `refund_weight`. It gets min(room left, weight·g), with g such that all is handed out.


@dataclass(frozen=True)
class Weighted:
    """The weight of each outcome. The paper's "all" is 1, 1, 1, and its "active" is 1, 1, 0."""

    name: ClassVar[str] = "redistribution by weights"
    priority: float = 1.0
    general: float = 1.0
    absent: float = 1.0


@dataclass(frozen=True)
class ToPeer:
    """The loser of a pair gets the payment as far as it has room. The rest goes to all users."""

    name: ClassVar[str] = 'redistribution = "peer"'


# Tax: the mean amount that every user gives up from the resource's account, after the winners
# have paid and their peers have been paid. It is rounded at random, and joins the payments.


@dataclass(frozen=True)
class NoTax:
    """Nothing."""

    name: ClassVar[str] = "no tax"


@dataclass(frozen=True)
class FlatTax:
    """`rate` times the balance."""

    name: ClassVar[str] = "tax = RATE"
    rate: float


@dataclass(frozen=True)
class TaxTable:
    """`amounts[balance]`, for each balance from 0 to the cap."""

    name: ClassVar[str] = "tax = [amount, ...]"
    amounts: tuple[float, ...]


Congestion = Linear | Rationed | Queue | Bpr | Points | Paired
Payment = OwnBid | SecondPrice | Difference
Refund = Weighted | ToPeer
Tax = NoTax | FlatTax | TaxTable
KINDS = {"congestion": Congestion, "payment": Payment, "refund": Refund, "tax": Tax}


@dataclass(frozen=True)
class Rules:
    """Those of one economy, which `economy.rules_of` gives."""

    congestion: tuple[Congestion, ...]  # by resource
    payment: Payment
    refund: Refund
    tax: tuple[Tax, ...]  # by resource


def outcome_weights(refund: Refund) -> Weighted:
    """The weights by which all is shared that no peer receives."""
    match refund:
        case Weighted():
            return refund
        case ToPeer():
            return Weighted()
        case _:
            refuse_rule(refund, "the description of refunds")


def rewards_taking_part(refund: Refund) -> bool:
    """Whether a user can get more karma back by turning up than by staying away."""
    weights = outcome_weights(refund)
    return isinstance(refund, ToPeer) or max(weights.priority, weights.general) > weights.absent


def refuse_rule(rule: Never, consumer: str) -> NoReturn:
    """The last case of a `match` on a rule. mypy names each `match` that lacks a rule."""
    raise InputError(f"{consumer} does not know the rule {getattr(rule, 'name', rule)}")
