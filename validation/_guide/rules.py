"""A scheme's rules, told to a participant who has never heard of karma."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

from meanfield import Economy, Resource
from meanfield.data.economy import rules_of
from meanfield.data.rules import (
    Bpr,
    Congestion,
    Difference,
    FlatTax,
    Linear,
    NoTax,
    OwnBid,
    Paired,
    Payment,
    Points,
    Queue,
    Rationed,
    Refund,
    SecondPrice,
    Tax,
    TaxTable,
    ToPeer,
    Weighted,
    refuse_rule,
)
from validation._output.document import listed

_GUIDE = "the guide for participants"
_MOST_TAX_BANDS = 6  # A sentence with more is hard to read, so it gives examples instead.


def rule_texts(economy: Economy) -> list[str]:
    rules, several, first = rules_of(economy), len(economy.resources) > 1, economy.resources[0]
    holding = (
        "You have a separate balance for each thing in the table below."
        if several
        else f"You start with {_start(first)} karma, and can hold up to {first.max_karma}."
    )
    texts = [
        f"Karma is points that cannot be bought or sold. {holding}",
        "Each time that you take part, you bid a whole number. A bid of 0 is allowed, and can win.",
        _contest(economy),
        f"If you win, you pay {_payment(rules.payment)}. If you lose, you pay nothing.",
    ]
    if taxed := set(rules.tax) != {NoTax()}:
        taxes = _by_resource(economy, list(map(_tax, rules.tax)))
        texts.append(
            "After the winners have paid, everyone pays a tax in karma, even those who stayed out. "
            f"{taxes} A lottery rounds fractions up or down."
        )
    refund = _refund(rules.refund, taxed, _type_weights(economy))
    texts.append(f"{refund} That is how you earn karma, until your balance is full.")
    if any(_lenders(economy, r) for r in range(len(economy.resources))):
        texts.append(
            "If a balance is too low to pay, the rest comes from the others that the table names. "
            "So below, “your karma” means all that you could pay with."
        )
    elif several:
        texts.append("Karma for one thing cannot pay for another.")
    return texts


def _by_resource(economy: Economy, sentences: Sequence[str]) -> str:
    """A sentence for each resource. Each is said once, and says where it holds."""
    if len(set(sentences)) == 1:
        return sentences[0]
    where: dict[str, list[str]] = {}
    for name, sentence in zip(economy.resource_names, sentences, strict=True):
        where.setdefault(sentence, []).append(name)
    return " ".join(
        f"For {listed(names)}, {text[0].lower()}{text[1:]}" for text, names in where.items()
    )


def _contest(economy: Economy) -> str:
    fates = map(_losers, rules_of(economy).congestion, economy.resources)
    losers = _by_resource(economy, list(fates))
    if economy.matching == "pairs":
        return (
            "You meet one other person at random. The higher bid goes first, and a coin settles a "
            f"tie. {losers}"
        )
    text = f"The highest bids win priority, and are served first. A lottery settles ties. {losers}"
    if len(economy.resources) > 1:
        return text
    return f"{text} Priority places each day: {_places(economy, economy.resources[0].priority)}."


def _losers(rule: Congestion, resource: Resource) -> str:
    match rule:
        case Linear() | Bpr() | Points():
            return "The others are still served, but wait when it is crowded."
        case Queue():
            return "The others are still served, but queue behind the winners when it is crowded."
        case Rationed() if resource.priority >= resource.capacity:
            return "There are no other places, so those who lose go without."
        case Rationed():
            return "The others draw lots for the remaining places, and go without if they get none."
        case Paired():
            return "The other person waits."
        case _:
            refuse_rule(rule, _GUIDE)


def _payment(rule: Payment) -> str:
    match rule:
        case OwnBid():
            return "your bid"
        case SecondPrice():
            return "the highest bid that lost, or nothing if nobody lost"
        case Difference():
            return "your bid less the other person's"
        case _:
            refuse_rule(rule, _GUIDE)


def _tax(rule: Tax) -> str:
    match rule:
        case NoTax():
            return "There is none."
        case FlatTax():
            return f"It is {100 * rule.rate:.4g}% of your balance each day."
        case TaxTable():
            return _tax_table(rule.amounts)
        case _:
            refuse_rule(rule, _GUIDE)


def _tax_table(amounts: Sequence[float]) -> str:
    """In bands of balances with the same tax: all of them, or a few from the first to the last."""
    bands: list[str] = []
    for amount, run in groupby(range(len(amounts)), amounts.__getitem__):
        balances = list(run)
        span = f"{balances[0]} to {balances[-1]}" if len(balances) > 1 else f"{balances[0]}"
        tax = f"{amount:.3g}" if amount else "nothing"
        bands.append(f"{tax} at {span}" if bands else f"{tax} at a balance of {span}")
    if len(bands) <= _MOST_TAX_BANDS:
        return f"Each day it is {listed(bands)}."
    examples = [bands[(len(bands) - 1) * third // 3] for third in range(4)]
    return f"It depends on your balance. Each day it is, for example, {listed(examples)}."


def _refund(rule: Refund, taxed: bool, by_type: str) -> str:
    paid = "All that is paid, tax included," if taxed else "All that is paid"
    shared = "shared out" if by_type else "shared out equally"
    match rule:
        case ToPeer():
            rest = "The tax, with what they cannot take," if taxed else "What they cannot take"
            text = f"The payment goes to the person who gave way. {rest} goes to everyone."
        case Weighted() if rule.priority == rule.general == rule.absent:
            text = f"{paid} is {shared} among everyone, whether they took part or not."
        case Weighted() if rule.priority == rule.general and not rule.absent:
            text = f"{paid} is {shared} among those who took part, won or lost."
        case Weighted():
            won, lost, absent = map(_shares, (rule.priority, rule.general, rule.absent))
            text = (
                f"{paid} is handed back in shares. You get {won} if you won, {lost} if you took "
                f"part and lost, and {absent} if you stayed out."
            )
        case _:
            refuse_rule(rule, _GUIDE)
    return f"{text} {by_type}" if by_type else text


def _shares(weight: float) -> str:
    if not weight:
        return "nothing"
    return "1 share" if weight == 1 else f"{weight:.4g} shares"


def _type_weights(economy: Economy) -> str:
    groups: dict[float, list[str]] = {}
    for kind in economy.types:
        groups.setdefault(kind.refund_weight, []).append(f"“{kind.name}”")
    if len(groups) == 1:
        return ""
    parts = [f"by {weight:.4g} for {listed(names)}" for weight, names in groups.items()]
    return f"Your share depends on your group: it is multiplied {', '.join(parts)}."


def resource_table(economy: Economy) -> list[list[str]]:
    """A header, and a row for each resource in the day's order. Empty if there is only one."""
    if len(economy.resources) == 1:
        return []
    columns = {"in the day's order": list(economy.resource_names)}
    if economy.matching != "pairs":
        columns["priority places"] = [_places(economy, one.priority) for one in economy.resources]
    columns["you start with"] = list(map(_start, economy.resources))
    columns["you can hold"] = [str(one.max_karma) for one in economy.resources]
    lenders = [_lenders(economy, r) for r in range(len(economy.resources))]
    if any(lenders):
        columns["can also be paid with karma for"] = [one or "nothing else" for one in lenders]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def _start(resource: Resource) -> str:
    whole, part = divmod(resource.mean_karma, 1)
    return f"{whole:.0f} or {whole + 1:.0f}" if part else f"{whole:.0f}"


def _places(economy: Economy, share: float) -> str:
    if not share:
        return "none"
    if economy.population is None:
        return f"{100 * share:.4g} for every 100 people"
    places = round(share * economy.population, 6)
    count = f"{places:,.0f}" if places.is_integer() else f"{places:,.1f} on average"
    return f"{count} for {economy.population:,} people"


def _lenders(economy: Economy, r: int) -> str:
    """The other accounts that pay for a resource, in the order in which they do."""
    names, rates = economy.resource_names, economy.exchange[r]
    others = [q for q in (*range(r + 1, len(names)), *range(r)) if rates[q]]
    if len(others) == len(names) - 1 > 2 and set(rates) == {1}:
        return "any other, the next first"
    return listed(
        [names[q] if rates[q] == 1 else f"{names[q]} (1 counts as {rates[q]})" for q in others]
    )
