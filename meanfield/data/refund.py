"""How many users without need turn up for the refund, in a prediction or in a simulation."""

from __future__ import annotations

from collections.abc import Iterable

from meanfield.data.economy import Array, Economy, rules_of
from meanfield.data.errors import once_each
from meanfield.data.rules import NoTax, rewards_taking_part

_OPENING = "Users without need turn up, only to collect the refund of karma"
# From this share of those in need, the users without need are worth a word.
_NOTABLE = 0.005


def refund_draws(economy: Economy) -> bool:
    """Whether those who take part get a larger share of the payments and the tax."""
    rules = rules_of(economy)
    paid = any(r.priority for r in economy.resources) or set(rules.tax) != {NoTax()}
    return paid and rewards_taking_part(rules.refund)


def refund_warnings(economy: Economy, use: Array, agents: int | None) -> list[str]:
    """`use` is [type, resource, urgency, outcome], in fractions of the population."""
    idle, in_need = use[:, :, 0, :2].sum(axis=(0, 2)), use[:, :, 1:].sum(axis=(0, 2, 3))
    crowds = zip(economy.resource_names, idle, in_need, strict=True)
    return idle_warnings(crowds, agents) if refund_draws(economy) else []


def idle_warnings(crowds: Iterable[tuple[str, float, float]], agents: int | None) -> list[str]:
    """Each crowd is a resource's name, and the shares of all users there without and in need."""
    counts = "; ".join(
        f"{people(idle, agents)} at {name}, beside {people(in_need, agents)} in need"
        for name, idle, in_need in crowds
        if idle > max(_NOTABLE * in_need, 1e-9)
    )
    if not counts:
        return []
    return [
        f"{_OPENING}: on a mean day, {counts}. They crowd out the others. With "
        '`redistribution = "all"`, nobody has to come for a share.'
    ]


def counted_once(*groups: Iterable[str]) -> tuple[str, ...]:
    """Each warning once, and only the first count of users without need.

    A result that has counted them itself puts its count before that of the prediction.
    """
    found = once_each(*groups)
    later = [text for text in found if _OPENING in text][1:]
    return tuple(text for text in found if text not in later)


def people(share: float, agents: int | None) -> str:
    """A number of users, or their share if there are very many."""
    if not agents:
        return f"{share:.{1 if share >= 0.001 else 3}%} of all users"
    count = round(float(share * agents), 9)  # The order of a sum must not decide a tie.
    return f"{count:,.{(count < 100) + (count < 0.1)}f}".removesuffix(".0") + " users"
