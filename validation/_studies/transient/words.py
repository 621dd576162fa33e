from meanfield.data.economy import rules_of
from meanfield.data.rules import SecondPrice
from meanfield.internal import FIXED_POLICY
from validation._comparison.gains import rounding_of
from validation._output.document import Document, Table, interval, listed, number
from validation._output.wording import wording_of
from validation._studies.transient.compute import Meanwhile, Transient
from validation._studies.transient.measuring import HORIZON, SETTLED


def document(result: Transient) -> Document:
    karma = "Karma was conserved exactly." if result.karma_conserved else "Karma was NOT conserved."
    texts = _verdict_text, _jump_text, _settling_text, _gain_text
    runs = len(result.runs[0].gain)
    return Document(
        f"The first days of {result.equilibrium.economy.name}",
        [*filter(None, (text(result) for text in texts)), FIXED_POLICY],
        [_distances(result), _gains(result)],
        result.warnings,
        [f"Seed {result.seed}: {runs:,} runs of {result.days:,} days at each size. {karma}"],
        "path",
    )


def _verdict_text(result: Transient) -> str:
    if result.rate.mean is None or result.last_rate.mean is None:
        if result.verdict == "agrees":
            return "The users follow the mean field's path exactly, at every size."
        return "Give `--agents` several sizes to see whether users approach the mean field's path."
    rate = (
        f"Their distance from it goes as N to the power {interval(result.rate, '.2f')}, where "
        "theory gives -0.5."
    )
    last = f"Among the most users the power is {interval(result.last_rate, '.2f')}"
    match result.verdict:
        case "agrees":
            return f"N users follow the mean field's path. {rate}"
        case "differs":
            return f"N users do NOT close in on the mean field's path. {rate} {last}."
    return (
        f"It is unclear whether N users close in on the mean field's path. {rate} {last}. More "
        "`--replicates`, or sizes further apart, would tell."
    )


def _jump_text(result: Transient) -> str:
    second = isinstance(rules_of(result.equilibrium.economy).payment, SecondPrice)
    if not second or result.verdict == "agrees" or result.rate.mean is None:
        return ""
    return (
        "A second price jumps by a whole unit as demand passes the places. Where the path runs "
        "along such a jump, chance sets the price among any number of users, and theory gives no "
        "rate."
    )


def _settling_text(result: Transient) -> str:
    days = result.days_to_settle
    if days is None:
        return f"The path does not settle within {HORIZON:,} days."
    near = f"within a total variation of {SETTLED:g} of where it ends"
    if days == 0:
        return f"The path is settled from the start: it stays {near}."
    return f"The path takes {_days(days)} to settle. From then on it stays {near}."


def _gain_text(result: Transient) -> str:
    rounding = rounding_of(result.equilibrium.economy)

    def change(gain: float) -> str:
        if abs(gain) <= rounding:
            return "fares the same"
        return f"{'gains' if gain > 0 else 'loses'} {number(abs(gain))}"

    def fate(one: Meanwhile) -> str:
        return f"{one.type} {change(one.predicted)} (in the long run it {change(one.long_run)})"

    fates = listed([fate(one) for one in sorted(result.meanwhile, key=lambda one: one.predicted)])
    text = f"{_window(result)}, in payoff a round against no karma, {fates}."
    if (result.days_to_settle or 0) > result.path.window:
        text += f" `--days {result.days_to_settle}` covers the whole wait."
    return f"{text} {wording_of(result.equilibrium.economy).benchmark}".strip()


def _window(result: Transient) -> str:
    days = result.path.window
    return "On the first day" if days == 1 else f"Over the first {_days(days)}"


def _days(days: int) -> str:
    return "1 day" if days == 1 else f"{days:,} days"


def _distances(result: Transient) -> Table:
    return Table(
        "Distance from the path",
        ["users", "distance [95%]", "times the root of N"],
        [
            [
                f"{size.agents:,}",
                interval(size.distance, ".3g"),
                number(float(size.distance) * size.agents**0.5, ".2f"),
            ]
            for size in result.sizes
        ],
        0,
        "The distance compares each type's urgencies, and the cumulative distributions of its "
        "balances. At a power of -0.5 the last column is level.",
    )


def _gains(result: Transient) -> Table:
    rows = []
    for one in result.meanwhile:
        path = (number(gain, "+.4f") for gain in (one.predicted, one.worst_day, one.long_run))
        rows.append([one.type, "mean field", *path])
        rows += [
            [one.type, f"{agents:,}", interval(gain, "+.4f"), "", ""]
            for agents, gain in one.simulated.items()
        ]
    return Table(
        f"{_window(result)}: gain over no karma, in payoff a round",
        ["type", "users", "gain [95%]", "worst day", "long run"],
        rows,
        2,
        "No karma is predicted for as many users, on the same days.",
    )
