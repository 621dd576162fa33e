"""What a comparison needs to know of each resource's congestion rule. It works out no delay."""

from __future__ import annotations

from meanfield import Economy
from meanfield.data.economy import rules_of
from meanfield.data.rules import (
    Bpr,
    Congestion,
    Linear,
    Paired,
    Points,
    Queue,
    Rationed,
    refuse_rule,
)


def costs_of_going_without(economy: Economy) -> list[float | None]:
    """[resource]: the delay that stands for going without, or None where everyone is served."""
    return [_cost_of_going_without(rule) for rule in rules_of(economy).congestion]


def _cost_of_going_without(rule: Congestion) -> float | None:
    match rule:
        case Rationed():
            return rule.delay
        case Linear() | Queue() | Bpr() | Points() | Paired():
            return None
        case _:
            refuse_rule(rule, "the comparison with no karma")


def delay_units(economy: Economy) -> list[float]:
    """[resource]: a delay of the size that the rule deals in."""
    return [_delay_unit(rule) or 1.0 for rule in rules_of(economy).congestion]


def _delay_unit(rule: Congestion) -> float:
    match rule:
        case Linear() | Queue():
            return 1.0
        case Rationed() | Paired():
            return rule.delay
        case Bpr():
            return rule.scale
        case Points():
            return min(filter(None, rule.delays), default=0.0)
        case _:
            refuse_rule(rule, "the margin of agreement")
