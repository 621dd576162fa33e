from collections import defaultdict
from dataclasses import replace

from validation._output.document import Document, Table, listed, number, percent
from validation._output.gains import gains_text, traffic_table
from validation._output.schemes import PLUS_MINUS, fates, plus_minus
from validation._schemes import Changes, as_text
from validation._studies.design.compute import BEST, COMPROMISE, GENTLE, Design, Finalist
from validation._studies.design.jobs import Prediction, most_driven_away
from validation._studies.design.space import Setting

# By field: its name in a table, and how a sentence gives its value.
_WORDS = {
    "priority": ("priority places", "priority places for {} of users"),
    "priority_places": ("priority places", "{} priority places"),
    "mean_karma": ("karma per user", "{} karma per user"),
    "max_karma": ("karma cap", "a cap of {} karma"),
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
}
_PLACES = ("best", "second", "third")


def document(result: Design) -> Document:
    title = f"Which karma scheme suits {result.economy.name}?"
    if not result.finalists:
        none = f"None of the {len(result.tried):,} schemes tried has a certified equilibrium."
        return Document(title, [none, "Try other values with `--vary`."], [])
    first = result.finalists[0]
    answer = [
        _decision(result, first),
        f"It has {_described(result, first.changes)}.",
        *gains_text(first.simulated.gains)[1:],
        " ".join(filter(None, [_alternative(result, first), _gentler(result, first)])),
        _robustness(result, first),
    ]
    tables = [_comparison(result), replace(traffic_table(first.simulated.gains), report_only=True)]
    warnings = _warnings(result, first)
    return Document(title, list(filter(None, answer)), tables, warnings, [_method(result)])


def name_of(result: Design, setting: Setting) -> str:
    return _WORDS[setting.field][0] + _place(result, setting)


def _place(result: Design, setting: Setting) -> str:
    return f" at {setting.resource}" if setting.resource and result.economy.resources[1:] else ""


def _value(setting: Setting, value: object) -> str:
    if isinstance(value, int | float):
        return percent(float(f"{value:.4g}")) if setting.field == "priority" else f"{value:,.10g}"
    return _VALUES.get(str(value), str(as_text(value)))


def _described(result: Design, changes: Changes, beside: Changes | None = None) -> str:
    """The settings, or those that differ from the ones `beside`, resource by resource."""
    phrases: dict[str, list[str]] = defaultdict(list)
    for one in result.settings:
        if beside is None or changes[one.key] != beside[one.key]:
            phrase = _WORDS[one.field][1].format(_value(one, changes[one.key]))
            phrases[_place(result, one)].append(_IRREGULAR.get(phrase, phrase))
    return "; ".join(listed(some) + place for place, some in phrases.items())


def _decision(result: Design, first: Finalist) -> str:
    gains = first.simulated.gains
    outcome = fates({one.type: one.outcome for one in gains.types})
    among = f" (against no karma, simulated among {gains.agents:,} users)."
    if not result.best:
        aim = "no type loses" if _hurts(result) else "every type gains"
        return f"No scheme was found under which {aim}. Under the least harmful, {outcome}{among}"
    kept = result.given is not None and result.given.changes == first.changes
    return f"Under the best scheme found{', the one given' * kept}, {outcome}{among}"


def _hurts(result: Design) -> bool:
    return all(one.predicted.losers or one.simulated.gains.losers for one in result.finalists)


def _alternative(result: Design, first: Finalist) -> str:
    """What the planner gives up, or would have had."""
    mean = plus_minus(first.simulated.mean_gain)
    if not result.best and len(result.finalists) > 1:
        most = max(result.finalists, key=lambda one: one.predicted.mean_gain)
        return (
            f"The trade-off: the average gain can rise from {mean} to "
            f"{plus_minus(most.simulated.mean_gain)} a round, with "
            f"{_described(result, most.changes, first.changes)}. Then {_losses(most)}."
        )
    given = result.given
    if given is None or given.changes == first.changes:
        return ""
    return (
        f"The average gain is {mean} a round. As the scenario was "
        f"given it is {plus_minus(given.simulated.mean_gain)}, and {_losses(given)}."
    )


def _losses(one: Finalist) -> str:
    losses = [
        f"{each.type} loses {plus_minus(each.gain).removeprefix('-')}"
        for each in one.simulated.gains.types
        if each.outcome == "loses"
    ]
    return listed(losses) if losses else "no type is seen to lose"


def _gentler(result: Design, first: Finalist) -> str:
    gentle = [
        one for one in result.finalists if one.harmless and one.predicted.driven_away <= GENTLE
    ]
    if not gentle or gentle[0] is first:
        return ""
    return (
        f"The {_PLACES[result.finalists.index(gentle[0])]} scheme in the table drives next to "
        f"nobody away, and gains {plus_minus(gentle[0].simulated.mean_gain)}."
    )


def _robustness(result: Design, first: Finalist) -> str:
    amounts, parts = [one.key for one in result.settings if one.resource], []
    near = [
        scheme.predicted
        for scheme in result.neighbours
        if any(scheme.changes[key] != first.changes[key] for key in amounts)
    ]
    if solved := list(filter(None, near)):
        count = f"{len(solved)} scheme{'s' * (len(solved) > 1)} with slightly other numbers"
        count += f" ({len(near) - len(solved)} more could not be solved)" * (near != solved)
        parts.append(f"In {count}, {_range(solved)}.")
    elif near:
        parts.append("No scheme with slightly other numbers could be solved.")
    if len(result.equilibria) > 1:
        parts.append(
            f"Users could settle into any of {len(result.equilibria)} equilibria that were found. "
            f"Over these, {_range(result.equilibria)}."
        )
    elif result.equilibria:
        parts.append("No other equilibrium was found for users to settle into.")
    return " ".join(parts)


def _range(predictions: list[Prediction]) -> str:
    means = [found.mean_gain for found in predictions]
    ends = dict.fromkeys(number(end, "+.4f") for end in (min(means), max(means)))
    losers = list(dict.fromkeys(name for found in predictions for name in found.losers))
    count = sum(bool(found.losers) for found in predictions)
    where = "all" if count == len(predictions) else str(count)
    harm = f"{' or '.join(losers)} loses in {where} of them" if losers else "no type loses"
    return f"the predicted average gain is {' to '.join(ends)}, and {harm}"


def _method(result: Design) -> str:
    failed = sum(scheme.predicted is None for scheme in result.tried)
    merits = (scheme.predicted.merit for scheme in result.neighbours if scheme.predicted)
    tried = max(scheme.predicted.merit for scheme in result.tried if scheme.predicted)
    return (
        f"The search tried {len(result.tried):,} schemes with seed {result.seed}"
        + f", and passed over {failed:,} that it could not solve within its limit" * bool(failed)
        + ". A neighbour is predicted to do better still, so more `--solves` would help"
        * any(merit > tried for merit in merits)
        + f". With `--out`, the chosen one is saved as {BEST if result.best else COMPROMISE}."
    )


def _comparison(result: Design) -> Table:
    if result.best:
        names = list(_PLACES)
    elif _hurts(result):
        names = ["least harm", *["between"] * (len(result.finalists) > 2), "most on average"]
    else:
        names = ["first", *_PLACES[1:]]
    columns = dict(zip(names, result.finalists, strict=False))
    if result.given and all(result.given.changes != one.changes for one in result.finalists):
        columns["as given"] = result.given
    schemes = list(columns.values())
    rows = [
        [name_of(result, one), *(_value(one, scheme.changes[one.key]) for scheme in schemes)]
        for one in result.settings
    ]
    for t, name in enumerate(result.economy.type_names):
        rows.append(
            [f"gain of {name}", *(plus_minus(s.simulated.gains.types[t].gain) for s in schemes)]
        )
    rows += [
        ["average gain", *(plus_minus(s.simulated.mean_gain) for s in schemes)],
        ["predicted average", *(number(s.predicted.mean_gain, "+.4f") for s in schemes)],
    ]
    if result.best:
        rows += [
            ["Nash welfare", *(plus_minus(s.simulated.nash) for s in schemes)],
            ["predicted Nash welfare", *(number(s.predicted.nash, "+.4f") for s in schemes)],
        ]
    away = [most_driven_away(scheme.simulated.gains) for scheme in schemes]
    if max(away) > GENTLE:
        rows.append(["needs given up, at worst", *(number(share, ".0%") for share in away)])
    note = f"Gains are in payoff a round against no karma, simulated afresh; {PLUS_MINUS}"
    return Table("The finalists" if result.best else "The trade-off", ["", *columns], rows, 1, note)


def _warnings(result: Design, first: Finalist) -> list[str]:
    warnings = list(first.simulated.warnings)
    if first.harmless and not first.confirmed:
        warnings.append("The simulation cannot show that every type gains. Try more `--days`.")
    if result.economy.population is None:
        warnings.append(
            "The scenario has no population, so this scheme is for very many users. Among fewer "
            "than a few thousand another may be better: give their number with `--agents`."
        )
    return warnings
