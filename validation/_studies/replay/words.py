from dataclasses import replace

import numpy as np

from validation._logs.inferred.demand import needs
from validation._output.demand import demand_table, spread_text
from validation._output.document import Document, Table, interval, listed, number
from validation._output.gains import gains_table, gains_text
from validation._output.wording import wording_of
from validation._studies.replay.compute import Replay
from validation._studies.replay.individuals import Individuals
from validation._studies.replay.settings import LOOPED
from validation._studies.replay.verdict import margin_of, mean_gain, too_many_lose

_VERDICTS = {
    "agrees": "The real days bear the prediction out.",
    "differs": "The real days contradict the prediction, so trust them and not the scenario.",
    "inconclusive": "The real days neither confirm nor contradict the prediction.",
}


def document(result: Replay) -> Document:
    economy, logged, people = result.equilibrium.economy, result.logged, result.individuals
    dates = np.array(logged.demand.dates)[logged.demand.established]
    headline, *types = gains_text(result.replayed)
    answer = [
        headline.replace("(simulated)", f"(on {len(dates):,} real days)"),
        f"Verdict: {result.verdict}. {_VERDICTS[result.verdict]} The mean gain is "
        f"{interval(result.mean_gain, '+.4f')} payoff a round, and "
        f"{number(mean_gain(economy, result.predicted), '+.4f')} was predicted.",
        *([_people_text(people)] if people else []),
        *types,
        _against_prediction(result),
    ]
    tables = [
        _comparison(result),
        *([_people_table(people)] if people else []),
        replace(gains_table(result.replayed), report_only=True),
        demand_table(logged.demand),
        _matching(result),
    ]
    notes = [
        f"A 95% interval is of the gain in the long run, if further days were like those from "
        f"{dates[0]} to {dates[-1]}. It covers the luck of the auction and of which days were "
        "logged. It does not cover the assumed urgencies, users who bid otherwise or would change "
        "their days under karma, or seasons outside the log.",
        f"The verdict is agrees if every interval lies within {margin_of(economy):.2g} of its "
        f"prediction, which is 5% of what {wording_of(economy).delay} costs a user with no karma. "
        "It is differs if one lies wholly further off, or if far more users lose than luck "
        "explains.",
        f"The days were played {result.settings.replicates:,} times. Seed {result.seed}.",
    ]
    return Document(
        f"Does {economy.name} hold on the real days?",
        answer,
        tables,
        result.warnings,
        notes,
    )


def _people_text(people: Individuals) -> str:
    found, luck, (low, high) = people.found, people.by_luck, people.lose_by_luck
    text = (
        f"{people.lose:,} of the {people.users:,} users who took part lost on these days. If the "
        f"scenario were right, and the users of a type differed by luck alone, about "
        f"{luck.lose:,.0f} would ({low:,} to {high:,})."
    )
    if too_many_lose(people):
        text += " So the scenario's types hide users who lose."
    if found.worst < 0:
        text += (
            f" Of those present for a week or more, the worst off lost {number(-found.worst)} "
            f"payoff a round. By luck alone, that gain would be {number(luck.worst, '+.4f')}."
        )
    return text


def _people_table(people: Individuals) -> Table:
    both = people.found, people.by_luck
    rows = [
        ["users who lose", *(f"{one.lose:,.0f}" for one in both)],
        ["gain of the worst-off tenth", *(number(one.worst_tenth, "+.4f") for one in both)],
        ["gain of the worst-off user", *(number(one.worst, "+.4f") for one in both)],
    ]
    note = (
        "By luck alone is the mean over logs drawn from the scenario, and so includes the users of "
        "any type that is predicted to lose. The worst-off are taken from those who were present "
        f"for a week or more. The whole interval lies below 0 for {people.clearly_lose:,} of the "
        "users. The option --users writes each user's gain to a file."
    )
    header = ["", "on the real days", "by luck alone"]
    return Table(f"The {people.users:,} users, one by one", header, rows, note=note)


def _against_prediction(result: Replay) -> str:
    better, worse = [], []
    for real, predicted in zip(result.replayed.types, result.predicted.types, strict=True):
        low, high, expected = real.gain.low, real.gain.high, predicted.gain.mean or 0
        if low is not None and low > expected + 1e-9:
            better.append(real.type)
        elif high is not None and high < expected - 1e-9:
            worse.append(real.type)
    parts = [
        f"{word} than predicted for {listed(names)}"
        for word, names in (("worse", worse), ("better", better))
        if names
    ]
    spread = spread_text(result.logged.demand)
    if not parts:
        return f"Each type's predicted gain lies within its interval. {spread}"
    gap = f"On the real days, karma does {', and '.join(parts)}"
    if result.verdict == "agrees":
        return f"{gap}, but by too little to matter. {spread}"
    if result.verdict == "inconclusive":
        gap += ", though perhaps by too little to matter"
    return f"{gap}. {spread} {_cause(result)}"


def _cause(result: Replay) -> str:
    frame = result.to_frame()
    gap, left = (
        frame["users"] @ (frame[column] - frame["predicted_gain"]).abs()
        for column in ("gain", "shifted_gain")
    )
    if left < gap / 2:
        return "Most of the gap goes once each user's days are shifted, so it lies in their timing."
    return (
        "Most of the gap stays when each user's days are shifted, so it lies less in their timing "
        "than in how each differs from their type: in how often they come, or how much they take."
    )


def _comparison(result: Replay) -> Table:
    rows = [
        [real.type, interval(real.gain, "+.4f"), *(number(one.gain.mean, "+.4f") for one in others)]
        for real, *others in zip(
            result.replayed.types, result.shifted.types, result.predicted.types, strict=True
        )
    ]
    places = (
        "Places are fixed, however many users were present."
        if result.settings.fixed_places
        else "Each day has places in proportion to the users present, to keep the scenario's load."
    )
    note = (
        f"{places} With days shifted, each user keeps their own days but begins at a random one, "
        "so users are independent."
    )
    header = ["type", "on the real days", "days shifted", "predicted"]
    return Table("Gain over no karma, in payoff a round [95% interval]", header, rows, note=note)


def _matching(result: Replay) -> Table:
    economy, amount = result.equilibrium.economy, result.settings.amount
    rows = [
        [name, f"{came:.0%}", f"{need:.0%}"]
        for name, came, need in zip(
            economy.type_names, result.logged.need, needs(economy), strict=True
        )
    ]
    levels = f"by their {amount}" if amount else "at random"
    alike = "how often they come"
    if amount and result.settings.method != LOOPED:
        alike += " and how urgent their days are"
    note = (
        f"Days get their urgencies {levels}, and users their types by {alike}. Both fill the "
        "scenario's shares."
    )
    return Table("Share of days on which a user comes", ["type", "log", "model"], rows, note=note)
