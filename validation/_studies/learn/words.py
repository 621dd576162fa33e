from __future__ import annotations

from typing import SupportsFloat

from agents import Estimate
from validation._output.document import Document, Table, interval, listed, number
from validation._output.wording import wording_of
from validation._studies.learn.curves import last_quarter
from validation._studies.learn.result import Learning, Row

_WHO = {
    "beliefs": "users who plan against the market that they have seen",
    "pacing": "users who only pace their own spending",
    "equilibrium": "users who follow the equilibrium",
}
# Bids are far from an equilibrium's beyond one unit of karma, and this share of its highest price.
_FAR = 0.2
_WEEK = 7


def document(result: Learning) -> Document:
    practice = f", after {_days(result.burn_in)} of practice" if result.burn_in else ""
    conserved = "Karma was conserved." if result.karma_conserved else "Karma was NOT conserved."
    benchmark = wording_of(result.equilibrium.economy).benchmark
    return Document(
        f"Do users of {result.equilibrium.economy.name} learn to bid?",
        [_headline(result), _speed(result), _noise(result), _bids(result)],
        [
            _gains_table(result),
            _meanwhile_table(result),
            _bids_table(result),
            *([_equilibria_table(result)] if len(result.candidates) > 1 else []),
            _habits_table(result),
        ],
        result.warnings,
        [
            *([benchmark] if benchmark else []),
            f"{result.replicates:,} replicates of {_days(result.days)}{practice}. {conserved} "
            f"Seed {result.seed}.",
        ],
        picture="learning",
    )


def _headline(result: Learning) -> str:
    erring = f", with an error of {result.noise:g} karma on each bid," if result.noise else ""
    who = f"{result.agents:,} {_WHO[result.learners]}{erring}"
    gain = f"{interval(result.mean_gain, '+.4f')} a round"
    if result.share.mean is None:
        reached = f"end at {gain} against no karma. The equilibrium itself brings no gain."
    elif (result.mean_gain.low or 0) <= 0 < (result.mean_gain.high or 0):
        reached = (
            f"end at {gain}, which cannot be told from no karma. That is "
            f"{interval(result.share, '.0%')} of the equilibrium's gain."
        )
    elif (result.mean_gain.mean or 0) <= 0:
        reached = f"keep none of the equilibrium's gain. They end at {gain} against no karma."
    else:
        share = interval(result.share, ".0%")
        reached = f"reach {share} of the equilibrium's gain over no karma, which makes {gain}."
    if losers := [row.type for row in result.rows if row.outcome == "loses"]:
        reached += f" In the end, karma leaves {listed(losers)} worse off than no karma."
    return f"Within {_days(result.days)}, {who} {reached}"


def _speed(result: Learning) -> str:
    rows = [row for row in result.rows if row.outcome == "gains"]
    sentences = []
    if at_once := [row.type for row in rows if row.days_to_gain.mean == 0]:
        sentences.append(f"Karma beats no karma from the first day for {listed(at_once)}.")
    for row in rows:
        mean, high = row.days_to_gain.mean or 0, row.days_to_gain.high or 0
        if mean:
            sentences.append(f"For {row.type}, karma beats no karma after {_days(mean)}.")
        if high > mean + _WEEK:
            sentences.append(f"For {row.type}, that is certain only after {_days(high)}.")
        if (row.deepest_loss.high or 0) < 0:
            repaid = row.days_to_repay
            made_up = "not made up" if repaid.mean is None else f"made up after {_days(repaid)}"
            sentences.append(
                f"A user of {row.type} is {number(-(row.deepest_loss.mean or 0), '.3g')} payoff "
                f"behind by day {row.deepest_day:,}, which is {made_up}."
            )
    if unclear := [row.type for row in result.rows if row.outcome == "unclear"]:
        alone = ", each taken alone" if len(unclear) > 1 else ""
        sentences.append(f"For {listed(unclear)}{alone}, karma cannot be told from no karma.")
    return " ".join(sentences) or "Karma does not beat no karma for any type."


def _days(count: SupportsFloat) -> str:
    return "1 day" if float(count) == 1 else f"{float(count):,.0f} days"


def _noise(result: Learning) -> str:
    overall = result.noise_limit
    if overall.low == 0:
        runs = _days(result.noise_days)
        return f"In the runs of {runs} that tried errors, there is no clear mean gain to wipe out."
    if overall.mean is None:
        most = result.noise_levels[-1].noise
        mean = f"No error up to {most:g} karma a bid wipes out the mean gain."
    else:
        mean = f"An error of {_crossing(overall, '.1f')} karma a bid wipes out the mean gain."
    return " ".join([mean, *_first_to_go(result.rows)]) if len(result.rows) > 1 else mean


def _first_to_go(rows: list[Row]) -> list[str]:
    """Every type counts, however unsure its gain, since each is a part of the mean."""
    if none := [row.type for row in rows if row.noise_limit.mean == 0]:
        return [f"In those runs, there is no gain for {listed(none)} even without errors."]
    gone = [row for row in rows if row.noise_limit.mean is not None]
    if not gone:
        return []
    first = min(gone, key=lambda row: float(row.noise_limit))
    limit, high = _crossing(first.noise_limit, ".1f"), first.noise_limit.high
    others = [row.noise_limit.low for row in rows if row is not first]
    if high is not None and all(low is None or low > high for low in others):
        return [f"The first gain to go is that of {first.type}, at an error of {limit}."]
    return [
        "The order in which the types' gains go cannot be told. The lowest estimate is that of "
        f"{first.type}, at an error of {limit}."
    ]


def _bids(result: Learning) -> str:
    nearest, count = result.candidates[result.approached - 1], len(result.candidates)
    distance = f"{interval(nearest.bid_distance, '.2f')} karma"
    if count == 1:
        return (
            f"Their bids are on average {distance} from the equilibrium's. No other equilibrium "
            "was found; more `--starts` would search further."
        )
    if (nearest.bid_distance.mean or 0) > max(1, _FAR * max(nearest.price.values())):
        verdict = f"they come near none. The nearest is number {nearest.number}"
    elif result.clearly:
        verdict = f"they approach number {nearest.number}"
    else:
        verdict = f"it cannot be told which they approach. The nearest is number {nearest.number}"
    gain = sum(row.users * nearest.gain[row.type] for row in result.rows) / result.agents
    text = f"Of the {count} equilibria found, {verdict}, whose bids are {distance} from theirs."
    if nearest.number > 1:
        text += f" It is not the reference, and its own mean gain is {number(gain, '+.4f')}."
    return text


def _crossing(found: Estimate, form: str, beyond: str = "more") -> str:
    mean, low, high = (
        beyond if x is None else format(x, form) for x in (found.mean, found.low, found.high)
    )
    return mean if found.low is None else f"{mean} [{low}, {high}]"


def _gains_table(result: Learning) -> Table:
    return Table(
        f"Gain over no karma in the days {last_quarter(result.days) + 1:,} to {result.days:,}, "
        "in payoff a round",
        ["type", "users", "gain [95%]", "equilibrium's", "share of it"],
        [
            [
                row.type,
                f"{row.users:,}",
                interval(row.gain, "+.4f"),
                number(row.equilibrium_gain, "+.4f"),
                interval(row.share, ".0%"),
            ]
            for row in result.rows
        ],
    )


def _meanwhile_table(result: Learning) -> Table:
    return Table(
        "On the way there",
        ["type", "days to gain", "days to repay", "deepest loss", "users behind"],
        [_meanwhile(row) for row in result.rows],
        note=(
            "After the days to gain, every period beats no karma. After the days to repay, so does "
            "the sum since the first day. The deepest loss is that sum at its lowest, in payoff "
            "for each user. Users are behind if their own sum is below 0 on the last day. "
            '"Never" means not within the days that were played.'
        ),
    )


def _meanwhile(row: Row) -> list[str]:
    return [
        row.type,
        _crossing(row.days_to_gain, ",.0f", "never"),
        _crossing(row.days_to_repay, ",.0f", "never"),
        interval(row.deepest_loss, ".3g") if row.deepest_day else "none",
        interval(row.behind, ".0%"),
    ]


def _bids_table(result: Learning) -> Table:
    return Table(
        "Bids, in karma",
        ["type", "from the equilibrium's", "within 1", "error that leaves no gain"],
        [
            [
                row.type,
                interval(row.bid_distance, ".2f"),
                interval(row.bids_within_one, ".0%"),
                _crossing(row.noise_limit, ".1f"),
            ]
            for row in result.rows
        ],
        note=(
            "Bids are compared at the same urgency and balances, before any error. Bids that "
            "are sure to lose count as one. The error is a "
            f"standard deviation, found in runs of {_days(result.noise_days)}. "
            f'"More" means above the {result.noise_levels[-1].noise:g} that was tried.'
        ),
    )


def _equilibria_table(result: Learning) -> Table:
    economy = result.equilibrium.economy
    return Table(
        "The equilibria that were found",
        [
            "number",
            *(f"gain of {name}" for name in economy.type_names),
            *(f"price of {name}" for name in economy.resource_names),
            "distance of the bids",
            "nearest in",
        ],
        [
            [
                str(one.number),
                *(number(gain, "+.4f") for gain in one.gain.values()),
                *(number(price, ".2f") for price in one.price.values()),
                interval(one.bid_distance, ".2f"),
                f"{one.nearest_in} of {result.replicates}",
            ]
            for one in result.candidates
        ],
        note="Number 1 is the reference: the learners' share is of its gain.",
    )


def _habits_table(result: Learning) -> Table:
    return Table(
        "The learned bids beside the nearest equilibrium's",
        [
            "type",
            "resource",
            "urgency",
            "takes part",
            "in equilibrium",
            "mean bid",
            "in equilibrium",
        ],
        [
            [
                one.type,
                one.resource,
                f"{one.urgency:g}",
                number(one.taking_part.mean, ".0%"),
                number(one.equilibrium_taking_part, ".0%"),
                "" if one.mean_bid.mean is None else interval(one.mean_bid, ".2f"),
                "" if one.equilibrium_mean_bid is None else number(one.equilibrium_mean_bid, ".2f"),
            ]
            for one in result.habits
        ],
        2,
        report_only=True,
    )
