"""What a comparison needs to know of each resource's congestion rule. It works out no delay."""

from __future__ import annotations

from meanfield import Economy
from meanfield.data.economy import rules_of


def costs_of_going_without(economy: Economy) -> list[float | None]:
    """[resource]: the delay that stands for going without, or None where everyone is served."""
    return [rule.going_without for rule in rules_of(economy).congestion]


def delay_units(economy: Economy) -> list[float]:
    """[resource]: a delay of the size that the rule deals in."""
    return [rule.unit or 1.0 for rule in rules_of(economy).congestion]
