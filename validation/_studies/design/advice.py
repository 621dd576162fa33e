"""The answer that a board decides from. It leaves payoff to the tables."""

from __future__ import annotations

import re

from meanfield.data.refund import people
from validation._comparison.gains import TypeGain
from validation._output.document import Point, listed
from validation._output.wording import Wording, wording_of
from validation._studies.design.compute import COMPROMISE, Design
from validation._studies.design.phrases import cost_change, described, rounded, rules, supposing
from validation._studies.design.records import AS_ASSUMED, GENTLE, Case, Finalist
from validation._studies.design.split import LEAST_DAYS

PLACES = ("best", "second", "third")
# With more types or cases than this, a sentence names the extremes or the worst only.
_NAMED = 3
# The rise in the share of users who come without need, from which it explains a loss.
_MORE_IDLE = 0.002
_KEEP = "Keep things as they are, with no priority access."


def answer(result: Design) -> list[str]:
    if result.log and not result.log.held_out:
        return _too_short(result.log.days)
    if not result.finalists:
        none = f"None of the {len(result.tried):,} schemes tried has a certified equilibrium."
        return [none, "So no karma can be advised. Try other values with `--vary`."]
    first, wording = result.finalists[0], wording_of(result.economy)
    if result.best:
        headline = _use_karma(result, first)
        points = {
            "The rules": rules(result, first.changes),
            "Who gains": _fates(result, first),
            "How sure": _sureness(result, first),
            "What safety costs": _price_of_safety(result, first),
            "What would change it": _risks(result, first),
        }
    else:
        reason, remedy = _against(result, first)
        headline = f"Do not use karma here: {reason}."
        points = {
            "The rules": f"{_KEEP} Karma would be points that users bid {wording.prize}.",
            "The nearest scheme": _nearest(result, first),
            "What it would do": _fates(result, first),
            "How sure": _sureness(result, first),
            "What would change it": remedy,
        }
    return [headline, *(Point(label, text) for label, text in points.items() if text)]


def _too_short(days: int) -> list[str]:
    remedy = (
        f"A log of {2 * LEAST_DAYS} days or more: half to choose a scheme on, and half to check "
        "it. Three months tell far more. Without `--log`, the scenario alone decides."
    )
    return [
        f"Do not use karma yet: the log's {days} days are too short a time to tell if it helps.",
        Point("The rules", _KEEP),
        Point("What would change it", remedy),
    ]


def _use_karma(result: Design, best: Finalist) -> str:
    kept = result.given is not None and result.given.changes == best.changes
    text = f"Use karma, with the rules {'as they were given' if kept else 'below'}: "
    unmoved = any(one.outcome == "same" for one in best.shown.gains.types)
    text += "every type of user that it affects " if unmoved else "every type of user "
    text += "gains" if best.confirmed else "is expected to gain"
    if count := len(result.assumptions):
        others = f"any of the {count} other assumptions" if count > 1 else "the other assumption"
        return f"{text}, and none loses under {others} tested."
    return text + (" on the logged days." if result.log else ", if all is as assumed.")


def _against(result: Design, first: Finalist) -> tuple[str, str]:
    """Why the advice is no karma, and what would change that."""
    wider = (
        "Other users, places or rules. Karma helps most where places are short, and every user has "
        "both urgent and easy days. Try `--set`, `--vary` or more `--solves`."
    )
    if first.merit <= 0 or (first.shown.gains.losers and not result.log):
        losing = (first.replayed or first.predicted).losers or first.shown.gains.losers
        reason = "some type of user loses" if losing else "some type of user gains nothing"
        reason += " under every scheme tried"
        if result.log:
            reason += ", on the log's earlier days"
        return reason, f"{wider} {_trade_off(result, first)}".strip()
    if broken := _broken(first):
        return _unsafe(result, first, broken, wider)
    if first.shown.gains.losers or (first.shown.mean_gain.high or 0) < 0:
        return "the scheme that did best on the earlier days did harm on the later ones", wider
    if not first.borne_out:
        return (
            "the log cannot show that it helps every type of user",
            "A longer log would tell a small gain from none.",
        )
    saved = rounded(first.cost_saved) if first.cost_saved > 0 else "none"
    return (
        f"the best {'safe ' if first.stress else ''}scheme saves {saved} of what "
        f"{wording_of(result.economy).waiting} costs the users, and a scheme is worth running "
        f"only from {result.useful_saving:.0%}",
        f"{wider} {_bolder(result, first)}".strip(),
    )


def _unsafe(result: Design, first: Finalist, broken: list[Case], wider: str) -> tuple[str, str]:
    worst = broken[0]
    if worst.assumption == AS_ASSUMED:
        return (
            "the nearest scheme helps on the log's earlier days, but it loses as assumed",
            f"In the scenario as it stands, {_harm(result, first, worst)}. {wider}",
        )
    named = [supposing(result, one) for one in broken if one.predicted or not worst.predicted]
    clauses = ", or if ".join(named[:_NAMED])
    if len(named) > _NAMED:
        clauses += f" (and in {len(named) - _NAMED} more cases)"
    if worst.predicted is None:
        return (
            "of the schemes tried, none that helps could be shown to be safe",
            f"The nearest scheme cannot be solved if {clauses}. Try `--vary`.",
        )
    return (
        "of the schemes tried, each that helps can leave some users worse off, if a guess in "
        "the scenario is wrong",
        f"The nearest scheme fails if {clauses}. At worst, {_harm(result, first, worst)}. "
        "If you can rule that out, name the assumptions that you do doubt with `--stress`. "
        "More `--solves` may also find a safe scheme.",
    )


def _broken(one: Finalist) -> list[Case]:
    """The worst first, and what could not be solved last.

    If a scheme loses as assumed, no other assumption is to blame.
    """
    if one.stress and not (own := Case(AS_ASSUMED, {}, one.predicted)).holds:
        return [own]
    broken = (case for case in one.stress if not case.holds)
    return sorted(broken, key=lambda case: (case.predicted is None, case.margin))


def _nearest(result: Design, first: Finalist) -> str:
    text = f"The least harmful has {described(result, first.changes)}."
    if first.merit > 0:
        return text.replace("The least harmful", "It", 1)
    aim = "no type loses" if hurts(result) else "every type gains"
    return f"No scheme was found under which {aim}. {text}"


def hurts(result: Design) -> bool:
    return all(
        (one.replayed or one.predicted).losers or one.shown.gains.losers for one in result.finalists
    )


def _trade_off(result: Design, first: Finalist) -> str:
    most = max(result.finalists, key=lambda one: (one.replayed or one.predicted).mean_gain)
    if (most.shown.mean_gain.low or 0) <= 0:
        return ""
    which = "The nearest scheme"
    if most is not first:
        which = f"A scheme with {described(result, most.changes, first.changes)}"
    losers = most.shown.gains.losers
    price = f", if you accept a loss for {listed(losers)}" if losers else ""
    saved = f" `--out` saves the nearest as {COMPROMISE}." if result.compromise else ""
    return f"{which} gains on average{price}.{saved}"


def _fates(result: Design, one: Finalist) -> str:
    wording = wording_of(result.economy)
    types = sorted(one.shown.gains.types, key=lambda kind: kind.cost_saved.mean or 0)
    fates = [_fate(kind, wording) for kind in types]
    if len(types) > _NAMED:
        fates[1:] = fates[-1], f"The other {len(types) - 2} types lie between these."
    return " ".join([*fates, wording.weighing])


def _fate(one: TypeGain, wording: Wording) -> str:
    who, they, wait, go = f"the {one.users or 0:,} {one.type} users", "they", "wait", "go"
    if one.users == 1:
        who, they, wait, go = f"the one {one.type} user", "that user", "waits", "goes"
    saved, spared = one.cost_saved.mean, one.less_delay.mean
    if one.outcome == "same":
        return f"For {who}, nothing changes."
    if saved is None:
        return f"For {who}, {wording.waiting} costs nothing with no karma."
    text = f"For {who}, {wording.waiting} costs {cost_change(saved)}"
    if wording.rationed and one.goes_without and one.benchmark_goes_without:
        own, base = one.goes_without.mean or 0, one.benchmark_goes_without.mean or 0
        link = "and" if (saved >= 0) == (round(own, 2) <= round(base, 2)) else "though"
        return (
            f"{text}, {link} {they} {go} without on {own:.0%} of the days of need, against "
            f"{base:.0%} with no karma."
        )
    if spared is None:
        return text + "."
    link = "and" if (saved >= 0) == (spared >= 0) else "though"
    longer = "less" if spared >= 0 else "longer"
    return f"{text}, {link} {they} {wait} {rounded(spared)} {longer} in all."


def _sureness(result: Design, first: Finalist) -> str:
    trial, wording = first.shown, wording_of(result.economy)
    least = min(trial.gains.types, key=lambda one: (one.outcome == "same", one.cost_saved.low or 0))
    low, high = least.cost_saved.low, least.cost_saved.high
    if result.log and result.log.held_out:
        days = result.log.held_out
        text = (
            f"These figures are from the log's last {days.days:,} days ({days.first} to "
            f"{days.last}), which had no part in the choice."
        )
    else:
        text = (
            f"These figures are from a simulation of {trial.gains.agents:,} users, not real days."
        )
    if low is not None and high is not None and least.outcome != "same":
        ends = " to ".join(
            dict.fromkeys(map(cost_change, (low, high) if high > 0 else (high, low)))
        )
        ends = re.sub(r" (less|more)( to .* \1)$", r"\2", ends)
        text += f" With 95% confidence, {wording.waiting} costs {least.type} users {ends}."
    if harmful := sum(bool(found.losers) for found in result.equilibria[1:]):
        text += (
            f" Users could settle into {len(result.equilibria)} ways of bidding, and a type loses "
            f"in {harmful} of the others."
        )
    return f"{text} {wording.benchmark}".strip()


def _price_of_safety(result: Design, best: Finalist) -> str:
    if not result.assumptions:
        return ""
    if (bold := result.boldest) is None:
        richer = max(result.finalists, key=lambda one: one.merit)
        if richer.merit <= best.merit or not richer.safe:
            return "Nothing. No scheme that was tried promises more."
        return (
            f"Nothing. A scheme with {described(result, richer.changes, best.changes)} promises "
            "more, but too little more to be worth a further rule."
        )
    safe, risky = ((one.replayed or one.predicted).mean_gain for one in (best, bold))
    price = "Nothing on average."
    if safe < risky:
        price = f"{rounded(1 - safe / risky).capitalize()} of the average gain."
    text = [price, _bolder(result, best)]
    if result.given and _broken(result.given):
        text.append("The scheme as it was given is not safe.")
    return " ".join(text)


def _bolder(result: Design, first: Finalist) -> str:
    """What the stress test turned down, and why."""
    if (bold := result.boldest) is None:
        return ""
    safe, risky = ((one.replayed or one.predicted).mean_gain for one in (first, bold))
    promise, worst = "more" if safe < risky else "more even gains", _broken(bold)[0]
    but = f"if {supposing(result, worst)},"
    if worst.assumption == AS_ASSUMED:
        promise, but = f"{promise} on the log's earlier days", "it loses as assumed:"
    return (
        f"A scheme with {described(result, bold.changes, first.changes)} promises {promise}. "
        f"But {but} {_harm(result, bold, worst)}."
    )


def _harm(result: Design, scheme: Finalist, case: Case) -> str:
    """What happens in that case to the worst-off type, of those that the scheme affects."""
    if (found := case.predicted) is None:
        return "it cannot be solved"
    affected = found.losers or [name for name, gain in found.gain.items() if gain]
    worst = min(affected or found.gain, key=lambda name: found.cost_saved.get(name) or 0)
    text = ""
    if found.without_need > scheme.predicted.without_need + _MORE_IDLE:
        idle = people(found.without_need, case.changes.get("population", result.economy.population))
        text = f"{idle} a day turn up without need, for a share of the karma, and "
    saved, waiting = found.cost_saved.get(worst), wording_of(result.economy).waiting
    if saved is None and case.holds:
        return f"{text}{waiting} costs {worst} users nothing in any case"
    return (
        f"{text}{waiting} costs {worst} users {'only ' if case.holds else ''}{cost_change(saved)}"
    )


def _risks(result: Design, best: Finalist) -> str:
    text = [
        "Other assumptions were not tested, and a small error in one can turn a gain to a loss."
    ]
    if gaining := [case for case in best.stress if case.margin > 0]:
        thinnest = min(gaining, key=_least_saved)
        text = [
            "Errors beyond those tested, or several at once. The gain is thinnest if "
            f"{supposing(result, thinnest)}: {_harm(result, best, thinnest)}."
        ]
    elif best.stress:
        text = ["Errors beyond those tested, or several at once."]
    text.append("Users who bid carelessly also gain less.")
    if not result.log and not result.economy.resources[1:]:
        text.append("Real days can differ too: `--log` lets them decide.")
    return " ".join([*text, _gentler(result, best)]).strip()


def _least_saved(case: Case) -> float:
    saved = case.predicted.cost_saved.values() if case.predicted else ()
    return min((share for share in saved if share is not None), default=0)


def _gentler(result: Design, best: Finalist) -> str:
    gentle = [one for one in result.finalists if one.safe and one.predicted.driven_away <= GENTLE]
    if not gentle or gentle[0] is best:
        return ""
    return (
        f"This scheme makes a type give up {rounded(best.predicted.driven_away)} of its needs. The "
        f"{PLACES[result.finalists.index(gentle[0])]} scheme in the table drives next to "
        "nobody away."
    )
