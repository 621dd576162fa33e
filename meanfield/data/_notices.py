"""What is legal in a clean scenario, but probably not what was meant."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meanfield.data import rules as r
from meanfield.data._resources import supply
from meanfield.data._rule_keys import read_rules
from meanfield.data._urgency import (
    long_run_urgencies,
    mixing_days,
    transition_matrices,
    typical_matrices,
    winners_matrices,
)

_LONGEST_MIXING_DAYS = 10_000
_OUT_OF_SCALE = 10
# Among N users, a day this many standard deviations above the mean demand can still occur.
_BUSY_DAY = 3
_FREE = 1e-30


def notices_about(scenario: Mapping[str, Any]) -> Iterator[str]:
    """The notices of a scenario that has all of its optional keys."""
    yield from _slow_chains(scenario)
    yield from _idle_cost(scenario)
    rules = read_rules(scenario)
    for (name, resource), demand, congestion in zip(
        scenario["resources"].items(), _highest_demand(scenario), rules.congestion, strict=True
    ):
        capacity, priority = supply(resource, scenario)
        if scenario["population"] is None and 0 < priority < 10 * scenario["epsilon"]:
            yield (
                f"epsilon: {scenario['epsilon']:g} withholds a large part of the priority at "
                f"{name!r} from the prediction; set it far below {priority:g}"
            )
        worst = _worst_delay(congestion, demand, capacity, priority)
        if scenario["nominal_payoff"] < worst:
            yield (
                f"nominal_payoff: {scenario['nominal_payoff']:g} is below the worst possible delay "
                f"at {name!r} ({worst:.3g}), so users in need may choose to stay away"
            )


def _worst_delay(rule: r.Congestion, demand: float, capacity: float, priority: float) -> float:
    """A loser's delay at the highest demand. It decides a notice, and no result."""
    losers, general = max(demand - priority, _FREE), capacity - priority
    match rule:
        case r.Linear():
            return losers / general - 1
        case r.Rationed():
            return rule.delay * (1 - general / losers)
        case r.Queue():
            return demand / capacity * (1 - general / losers)
        case r.Bpr():
            return float(rule.scale * (losers / general) ** rule.power)
        case r.Points():
            slope = np.diff(rule.delays)[-1] / np.diff(rule.loads)[-1]
            beyond = slope * max(losers / general - rule.loads[-1], 0)
            return float(np.interp(losers / general, rule.loads, rule.delays) + beyond)
        case r.Paired():
            return rule.delay
        case _:
            r.refuse_rule(rule, "the check of a scenario")


def _slow_chains(scenario: Mapping[str, Any]) -> Iterator[str]:
    for name, table in scenario["types"].items():
        days = mixing_days(typical_matrices(table, list(scenario["resources"])))
        if days > _LONGEST_MIXING_DAYS:
            yield (
                f"types.{name}.transitions: urgencies change so rarely that the chain takes about "
                f"{days:.2g} days to mix, so no run will show its long run; make the changes "
                "likelier, or make each lasting urgency a type of its own"
            )


def _idle_cost(scenario: Mapping[str, Any]) -> Iterator[str]:
    cost = scenario["idle_cost"]
    lowest, highest = scenario["urgencies"][1], scenario["urgencies"][-1]
    in_scale = cost == 0 or lowest / _OUT_OF_SCALE < cost < highest * _OUT_OF_SCALE
    if not in_scale and _idle_users_may_bid(scenario):
        yield (
            f"idle_cost: delay at urgency 0 costs {cost:g}, far from the scale of the urgencies "
            f"({lowest:g} to {highest:g}), and that decides whether users without need take part; "
            f"in the paper it equals the lowest urgency, here idle_cost = {lowest:g}"
        )


def _idle_users_may_bid(scenario: Mapping[str, Any]) -> bool:
    """Whether anyone is ever at urgency 0 with something to gain there: karma or a calmer day."""
    names = list(scenario["resources"])
    for table in scenario["types"].values():
        idle = long_run_urgencies(typical_matrices(table, names))[:, 0] > 0
        moved = transition_matrices(table, names)[:, 0] != winners_matrices(table, names)[:, 0]
        if (idle & (moved.any(axis=1) | r.rewards_taking_part(read_rules(scenario).refund))).any():
            return True
    return False


def _highest_demand(scenario: Mapping[str, Any]) -> NDArray[Any]:
    """[resource]: the largest share of the population that may turn up."""
    names = list(scenario["resources"])
    need = sum(t["share"] * _highest_need(t, names) for t in scenario["types"].values())
    spread = np.sqrt(np.clip(need * (1 - need), 0, None) / (scenario["population"] or math.inf))
    demand = need + _BUSY_DAY * spread
    if _idle_users_may_bid(scenario):
        # A winner pays at most what the delay costs at the top urgency. Users without need come
        # only while their part of those payments outweighs the same delay at `idle_cost`.
        priority = np.array([supply(one, scenario)[1] for one in scenario["resources"].values()])
        worth = scenario["urgencies"][-1] / max(scenario["idle_cost"], _FREE)
        demand = np.maximum(demand, priority * worth)
    return np.asarray(np.minimum(demand, 1))


def _highest_need(table: Mapping[str, Any], names: list[str]) -> NDArray[Any]:
    usual, winners = transition_matrices(table, names), winners_matrices(table, names)
    if np.array_equal(usual, winners):
        return np.asarray(1 - long_run_urgencies(usual)[:, 0])
    return np.asarray(np.roll(1 - np.minimum(usual, winners)[:, :, 0].min(axis=1), 1))
