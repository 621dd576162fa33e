"""Schemes and assumptions in a planner's words."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import astuple

from meanfield import Economy, Resource
from meanfield.data.rules import Weighted
from meanfield.data.sources import value_text
from meanfield.data.values import is_whole, parse_number
from validation._comparison.congestion import costs_of_going_without
from validation._comparison.schemes import Changes, as_text, changed
from validation._output.document import listed, percent
from validation._output.rules import karma_rules_text
from validation._output.wording import wording_of
from validation._studies.design.compute import Design
from validation._studies.design.records import Case
from validation._studies.design.space import Setting
from validation._studies.design.stress import Assumption

# By field: its name in a table, and how a sentence gives its value.
_WORDS = {
    "priority": ("priority places", "priority places for {} of users"),
    "priority_places": ("priority places", "{} priority places"),
    "mean_karma": ("karma per user", "{} karma per user"),
    "max_karma": ("karma cap", "a cap of {} karma"),
    "tax": ("tax", "a tax of {}"),
    "refund_weight": ("refund weight", "a refund weight of {}"),
    "redistribution": ("payments go to", "payments that go to {}"),
    "exchange": ("karma exchange", "karma exchanged {}"),
    "payment": ("a winner pays", "a price of {}"),
}
_VALUES = {
    "all": "all users",
    "active": "bidders",
    "peer": "the loser",
    "unit": "one for one",
    "bid": "the winning bid",
    "second": "the losing bid",
    "difference": "the difference",
}
_IRREGULAR = {
    "karma exchanged none": "no exchange of karma",
    "1 priority places": "1 priority place",
    "a tax of none": "no tax",
}
# By the weights of winners, of the others who came, and of the absent.
_WEIGHTS: dict[tuple[float, ...], str] = {
    (1, 1, 1): "all users",
    (1, 1, 0): "bidders",
    (0, 1, 1): "all but winners",
    (0, 1, 0): "losing bidders",
}
_FACTORS = {
    "spread": "urgent days stand out {} as much",
    "idle_cost": "users without need mind {waiting} {} as much",
    "delay": "{waiting} costs {} as much",
    "horizon": "users plan {} as far ahead",
    "nominal_payoff": "being served is worth {} as much",
}
_TIMES = {"0.5": "half", "0.333": "a third", "2": "twice", "3": "three times"}


def name_of(result: Design, setting: Setting) -> str:
    return _WORDS[setting.field][0] + _place(result, setting)


def _place(result: Design, setting: Setting) -> str:
    if setting.user_type:
        return f" for {setting.user_type}"
    return f" at {setting.resource}" if setting.resource and result.economy.resources[1:] else ""


def value_of(setting: Setting, value: object) -> str:
    if setting.field == "tax" and not value:
        return "none"
    if isinstance(value, int | float):
        return _share(value) if setting.field in ("priority", "tax") else f"{value:,.10g}"
    if setting.field == "redistribution" and isinstance(value, dict):
        weights = tuple(float(parse_number(one)) for one in astuple(Weighted(**value)))
        return _WEIGHTS.get(weights) or "winners {:g}, losers {:g}, absent {:g}".format(*weights)
    return _VALUES.get(str(value), str(as_text(value)))


def _share(fraction: float) -> str:
    return percent(float(f"{fraction:.4g}"))


def described(result: Design, changes: Changes, beside: Changes | None = None) -> str:
    """The settings, or those that differ from the ones `beside`, resource by resource."""
    phrases: dict[str, list[str]] = defaultdict(list)
    for one in result.settings:
        if beside is None or changes[one.key] != beside[one.key]:
            phrase = _WORDS[one.field][1].format(value_of(one, changes[one.key]))
            phrases[_place(result, one)].append(_IRREGULAR.get(phrase, phrase))
    return "; ".join(listed(some) + place for place, some in phrases.items())


def rules(result: Design, changes: Changes) -> str:
    """All that is needed to run the scheme, for a reader who has never heard of karma."""
    economy = changed(result.economy, changes)
    text = [f"Karma is points that cannot be bought. Users bid them {wording_of(economy).prize}."]
    costs = zip(economy.resources, costs_of_going_without(economy), strict=True)
    text += [_resource_rules(economy, one, cost is not None) for one, cost in costs]
    text.append(karma_rules_text(economy))
    if economy.resources[1:]:
        rates = economy.to_dict()["exchange"]
        how = {"none": "cannot be exchanged", "unit": "can be exchanged one for one"}
        at_rates = f"can be exchanged at the rates {as_text(rates)}"
        text.append(f"The kinds of karma {how.get(str(rates), at_rates)}.")
    return " ".join(text)


def _resource_rules(economy: Economy, one: Resource, rationed: bool) -> str:
    places, priority = (x * (economy.population or 0) for x in (one.capacity, one.priority))
    if economy.matching == "pairs":
        contest = f"Users meet in twos at {one.name}, and the higher bid goes first"
    elif not one.priority:
        contest = f"No {one.name} place is bid for"
    elif economy.population:
        whole, part = (f"{x:,.{0 if is_whole(x) else 1}f}" for x in (places, priority))
        verb = "goes to the highest bid" if part == "1" else "go to the highest bids"
        which = f"all {whole}" if part == whole != "1" else f"{part} of the {whole}"
        contest = f"Each day, {which} {one.name} places {verb}"
    else:
        contest = (
            f"Each day, {one.name} places for {_share(one.priority)} of users go to the top bids"
        )
    if rationed and 0 < one.priority < one.capacity:
        contest += ", and the other bidders draw lots for the rest"
    start = f"{one.mean_karma:,.10g} karma"
    if not is_whole(one.mean_karma):
        start += " on average"
    return f"{contest}. Users start with {start}, and may hold up to {one.max_karma:,}."


def supposing(result: Design, case: Case) -> str:
    """What is so in that case, as a clause."""
    by_name = {one.name: one for one in result.assumptions}
    if case.assumption in by_name:
        return _clause(by_name[case.assumption], wording_of(result.economy).waiting)
    return "all is as assumed"


def _clause(one: Assumption, waiting: str) -> str:
    if (factor := one.factor) is None:
        return f"{one.key} is {value_text(one.value)}"
    if one.key == "demand":
        return f"demand is {_share(abs(factor - 1))} {'higher' if factor > 1 else 'lower'}"
    times = _TIMES.get(f"{factor:.3g}", f"{factor:.3g} times")
    return _FACTORS[one.key].format(times, waiting=waiting)


def rounded(share: float) -> str:
    """Its size, with a decimal only where it is small."""
    size = abs(share)
    return "under 0.1%" if 0 < size < 0.001 else f"{size:.{int(size < 0.03)}%}"


def cost_change(saved: float | None) -> str:
    return "more" if saved is None else f"{rounded(saved)} {'less' if saved >= 0 else 'more'}"
