"""Who gains and who loses, in words and tables."""

from agents import Estimate
from validation._comparison.gains import Gains, TypeGain
from validation._comparison.warnings import refund_warnings, side_effects
from validation._output.document import Table, interval, listed, number
from validation._output.wording import Wording, wording_of

# A change of delay below this would print as 0.0%.
_NO_CHANGE = 5e-4


def headline(gains: Gains) -> str:
    """One sentence that names every type, the losers first."""
    verbs = {
        "loses": ("loses", "lose"),
        "gains": ("gains", "gain"),
        "same": ("fares the same", "fare the same"),
        "unclear": ("may gain or lose", "may gain or lose"),
    }
    parts = [
        f"{listed(names)} {forms[len(names) > 1]}"
        for outcome, forms in verbs.items()
        if (names := [one.type for one in gains.types if one.outcome == outcome])
    ]
    among = f"Among {gains.agents:,} users" if gains.agents else "Among very many users"
    how = "simulated" if gains.simulated else "predicted"
    return f"{among}, against no karma ({how}): {'; '.join(parts)}."


def gains_text(gains: Gains) -> list[str]:
    """The first lines of an answer: the headline, then each type, the losers first.

    Side effects follow, and under rationed places what no karma stands for.
    """
    types, words = sorted(gains.types, key=lambda one: one.outcome != "loses"), wording_of(gains)
    lines = [headline(gains), *(_type_text(one, words) for one in types), *side_effects(gains)]
    return [*lines, words.benchmark] if words.benchmark else lines


def _type_text(one: TypeGain, words: Wording) -> str:
    who = one.type
    if one.users:
        who += f" ({one.users:,} {'users' if one.users > 1 else 'user'})"
    if one.outcome == "same":
        return f"{who} has the same payoff."
    amount = interval(_negated(one.gain) if one.outcome == "loses" else one.gain)
    verb = "changes by" if one.outcome == "unclear" else one.outcome
    parts = [f"{who} {verb} {amount} payoff a round."]
    if one.urgent_priority.mean is not None:
        parts.append(
            f"When most urgent, it gets priority {one.urgent_priority.mean:z.0%} of the time."
        )
    if days := days_without(one):
        parts.append(f"It goes without on {days}.")
    return " ".join([*parts, _cost_text(one, words)]).rstrip()


def days_without(one: TypeGain) -> str:
    """As in "it goes without on ...". Empty unless places are rationed and the type has need."""
    own, base = (share and share.mean for share in (one.goes_without, one.benchmark_goes_without))
    if own is None or base is None:
        return ""
    return f"{own:.1%} of its days in need, against {base:.1%} with no karma"


def _cost_text(one: TypeGain, words: Wording) -> str:
    if one.less_delay.mean is None or one.cost_saved.mean is None:
        return ""
    plain, weighed = _less_or_more(one.less_delay.mean), _less_or_more(one.cost_saved.mean)
    if one.goes_without:
        return f"Weighed by urgency, {words.delay} costs it {weighed}."
    if weighed == plain:
        return f"It suffers {plain} delay."
    return f"It suffers {plain} delay, or {weighed} when weighed by urgency."


def _negated(found: Estimate) -> Estimate:
    return Estimate(*(None if x is None else -x for x in (found.mean, found.high, found.low)))


def _less_or_more(saved: float) -> str:
    if abs(saved) < _NO_CHANGE:
        return "about as much"
    return f"{abs(saved):.{int(abs(saved) < 0.1)}%} {'less' if saved >= 0 else 'more'}"


def gains_table(gains: Gains) -> Table:
    words, types = wording_of(gains), gains.types

    def shares(key: str) -> list[str]:
        return [number(getattr(one, key).mean, ".1%") for one in types]

    columns = {
        "type": [one.type for one in types],
        "": [one.outcome for one in types],
        "gain a round": [interval(one.gain, "+.4f") for one in types],
    }
    if words.rationed:
        note = "The gain weighs each day by its urgency, so a type can go without more often"
    else:
        note = "The gain weighs each delay by the user's urgency, so a type can wait longer"
        columns["delay"] = [interval(_negated(one.less_delay), "+.1%") for one in types]
    note += " and still gain. Driven away is how often a user in need stays away."
    if words.benchmark:
        note += " Going without is a share of the days in need, and includes those."
        columns["goes without"] = shares("goes_without")
        columns["with no karma"] = shares("benchmark_goes_without")
    columns["priority if urgent"] = shares("urgent_priority")
    columns["driven away"] = shares("driven_away")
    rows = list(map(list, zip(*columns.values(), strict=True)))
    return Table("Who gains against no karma", list(columns), rows, 2, note)


def traffic_table(gains: Gains) -> Table:
    """People and places a day, or their shares of the population in the mean field."""

    def amount(share: float | None) -> str:
        if share is None:
            return "-"
        if gains.agents:
            return f"{share * gains.agents:z,.1f}".removesuffix(".0")
        return f"{share:z.1%}"

    title, words = "People on a mean day", wording_of(gains)
    columns = {"in_need": "in need", "priority": "go first", "general": "wait"}
    if gains.resources[0].places is not None:
        title = "People and places on a mean day"
        columns = {"places": "places", "priority_places": "priority places"} | columns
        columns["priority"] = "with priority"
        columns["general"] = "no priority" if words.rationed else "general access"
    if words.benchmark:
        columns["went_without"] = "turned away"
    columns["driven_away"] = "driven away"
    if refund_warnings(gains):
        columns["without_need"] = "came without need"
    return Table(
        title if gains.agents else f"{title}, in shares of all users",
        ["resource", *columns.values()],
        [
            [one.resource, *(amount(getattr(one, key)) for key in columns)]
            for one in gains.resources
        ],
        note="Those turned away came in need and got no place." if words.benchmark else "",
    )
