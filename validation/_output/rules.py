"""A scenario's rules in words, for the documents of `solve`, `simulate` and `validate`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from meanfield import Economy
from meanfield.data import rules as r
from meanfield.data.economy import rules_of
from validation._comparison.congestion import costs_of_going_without
from validation._output.document import listed

_WHO = "the description of the rules"


def rules_text(economy: Economy) -> str:
    """In the order of a round: who waits, what is paid, what is taxed, and who gets it back."""
    rules, names = rules_of(economy), economy.resource_names
    waits = [
        _congestion(rule, _all_auctioned(economy, place))
        for place, rule in enumerate(rules.congestion)
    ]
    return " ".join([*_by_resource(names, waits), karma_rules_text(economy)])


def karma_rules_text(economy: Economy) -> str:
    rules, names = rules_of(economy), economy.resource_names
    return " ".join(
        [
            f"A winner pays {_payment(rules.payment)}.",
            *_by_resource(names, list(map(_tax, rules.tax))),
            f"The karma goes {_refund(rules.refund)}.",
            *_type_weights(economy),
        ]
    )


def refund_meaning(economy: Economy) -> str:
    """What the market's `redistribution` is, as in "the refund is what ..."."""
    rule = rules_of(economy).refund
    if any(one.refund_weight != 1 for one in economy.types):
        return "a user of weight 1 gets back"
    match rule:
        case r.ToPeer():
            return "each user gets of the payments that no peer received"
        case r.Weighted(1, 1, 1):
            return "each user gets back"
        case r.Weighted(1, 1, 0):
            return "each user who took part gets back"
        case r.Weighted():
            return "a user of weight 1 gets back"
        case _:
            r.refuse_rule(rule, _WHO)


def without_priority(economy: Economy) -> str:
    """What becomes of the users who come and do not win, as a heading."""
    if None in costs_of_going_without(economy):
        return "general"
    every = all(_all_auctioned(economy, place) for place in range(len(economy.resources)))
    return "go without" if every else "in the lottery"


def _all_auctioned(economy: Economy, place: int) -> bool:
    resource = economy.resources[place]
    return bool(resource.priority) and resource.priority == resource.capacity


def _by_resource(names: Sequence[str], clauses: Sequence[str]) -> Iterator[str]:
    """Resources with the same rule share a sentence."""
    for clause in filter(None, dict.fromkeys(clauses)):
        where = [name for name, own in zip(names, clauses, strict=True) if own == clause]
        yield f"At {listed(where)}, {clause}."


def _congestion(rule: r.Congestion, all_auctioned: bool) -> str:
    match rule:
        case r.Linear():
            return "users without priority wait in proportion to their excess over general places"
        case r.Rationed(delay) if all_auctioned:
            return f"all places are auctioned, and going without costs {delay:g}"
        case r.Rationed(delay):
            return f"users without priority draw lots, and going without costs {delay:g}"
        case r.Queue():
            return "there is one queue, and priority moves its wait to the others"
        case r.Bpr(scale, power):
            return f"the delay without priority is {scale:g} times the load to the power {power:g}"
        case r.Points(loads):
            return f"the delay without priority follows a curve through {len(loads):,} points"
        case r.Paired(delay):
            return f"users meet in pairs, and the loser bears a delay of {delay:g}"
        case _:
            r.refuse_rule(rule, _WHO)


def _payment(rule: r.Payment) -> str:
    match rule:
        case r.OwnBid():
            return "its bid"
        case r.SecondPrice():
            return "the highest losing bid"
        case r.Difference():
            return "its bid less the loser's"
        case _:
            r.refuse_rule(rule, _WHO)


def _tax(rule: r.Tax) -> str:
    match rule:
        case r.NoTax():
            return ""
        case r.FlatTax(rate):
            return f"every balance is taxed by {100 * rate:g}% a round"
        case r.TaxTable(amounts):
            return f"every balance is taxed by a table, at most {max(amounts):g} karma a round"
        case _:
            r.refuse_rule(rule, _WHO)


def _refund(rule: r.Refund) -> str:
    match rule:
        case r.ToPeer():
            return "to the loser of the pair, and what is left to all users"
        case r.Weighted(1, 1, 1):
            return "back to all users"
        case r.Weighted(1, 1, 0):
            return "back to the users who took part"
        case r.Weighted(0, 1, 1):
            return "back to all users but the round's winners"
        case r.Weighted(0, 1, 0):
            return "back to the users who came and did not win"
        case r.Weighted(priority, general, absent):
            return (
                f"back by weights: {priority:g} for a winner, {general:g} for another user who "
                f"came, and {absent:g} for one who stayed away"
            )
        case _:
            r.refuse_rule(rule, _WHO)


def _type_weights(economy: Economy) -> Iterator[str]:
    weighted = [one for one in economy.types if one.refund_weight != 1]
    if weighted:
        factors = listed([f"{one.refund_weight:g} for {one.name}" for one in weighted])
        yield f"A user's weight in the refund is multiplied by {factors}."
