from dataclasses import replace

from validation._output.document import Document, Table, number
from validation._output.gains import gains_table, traffic_table
from validation._output.schemes import PLUS_MINUS, plus_minus
from validation._studies.design.advice import PLACES, answer, hurts
from validation._studies.design.compute import BEST, COMPROMISE, Design
from validation._studies.design.phrases import name_of, supposing, value_of
from validation._studies.design.records import GENTLE, Case, Finalist, Prediction, most_driven_away

PICTURE = "assumptions"


def document(result: Design) -> Document:
    title = f"Should {result.economy.name} use karma?"
    if not result.finalists:
        return Document(title, answer(result), [], result.warnings)
    first = result.finalists[0]
    details = gains_table(first.shown.gains), traffic_table(first.shown.gains)
    tables = [_comparison(result), *([_stress_table(result)] if result.assumptions else [])]
    tables += [replace(table, report_only=True) for table in details]
    notes = list(filter(None, [_method(result), _robustness(result, first)]))
    return Document(title, answer(result), tables, result.warnings, notes, PICTURE)


def columns_of(result: Design) -> dict[str, Finalist]:
    """The finalists and the scenario as given, by the names that tables and figures give them."""
    if result.best:
        names = list(PLACES)
    elif result.finalists[0].merit <= 0 and hurts(result):
        between = ["between"] if len(result.finalists) > 2 else []
        names = ["least harm", *between, "most on average"]
    else:
        names = ["nearest", *PLACES[1:]]
    named = zip(names, result.finalists, strict=False)
    columns = {"boldest" if one is result.boldest else name: one for name, one in named}
    if result.given and all(result.given.changes != one.changes for one in result.finalists):
        columns["as given"] = result.given
    return columns


def _comparison(result: Design) -> Table:
    columns = columns_of(result)
    schemes = list(columns.values())
    rows = [
        [name_of(result, one), *(value_of(one, scheme.changes[one.key]) for scheme in schemes)]
        for one in result.settings
    ]
    for t, name in enumerate(result.economy.type_names):
        rows.append(
            [f"gain of {name}", *(plus_minus(s.shown.gains.types[t].gain) for s in schemes)]
        )
    rows += [
        ["average gain", *(plus_minus(s.shown.mean_gain) for s in schemes)],
        ["predicted average", *(number(s.predicted.mean_gain, "+.4f") for s in schemes)],
    ]
    if result.log:
        chose = (s.replayed.mean_gain if s.replayed else None for s in schemes)
        rows.append(["average on the days that chose", *(number(x, "+.4f") for x in chose)])
    elif result.best:
        rows += [
            ["Nash welfare", *(plus_minus(s.simulated.nash) for s in schemes)],
            ["predicted Nash welfare", *(number(s.predicted.nash, "+.4f") for s in schemes)],
        ]
    away = [most_driven_away(scheme.shown.gains) for scheme in schemes]
    if max(away) > GENTLE:
        rows.append(["needs given up, at worst", *(number(share, ".0%") for share in away)])
    how = "on the held-out days" if result.log else "simulated afresh"
    note = f"Gains are in payoff a round against no karma, {how}; {PLUS_MINUS}"
    title = "The finalists" if result.finalists[0].merit > 0 else "The trade-off"
    return Table(title, ["", *columns], rows, 1, note)


def _stress_table(result: Design) -> Table:
    def cell(case: Case | None) -> str:
        if case is None or case.predicted is None:
            return "unsolved"
        margin = number(case.margin, "+.4f")
        return margin if case.holds else f"{margin} loses"

    columns = columns_of(result)
    schemes = list(columns.values())
    rows = [["all is as assumed", *(cell(Case("", {}, one.predicted)) for one in schemes)]]
    for cases in zip(*(one.stress for one in schemes), strict=True):
        rows.append([supposing(result, cases[0]), *map(cell, cases)])
    rows.append(["worst case", *(cell(one.worst_case) for one in schemes)])
    note = (
        "Each figure is the predicted gain of the type that does worst, once users have adapted. "
        "A scheme is safe if none is below 0."
    )
    return Table("The stress test", ["if", *columns], rows, 1, note)


def _robustness(result: Design, first: Finalist) -> str:
    amounts, parts = [one.key for one in result.settings if one.is_amount], []
    near = [
        scheme.predicted
        for scheme in result.neighbours
        if any(scheme.changes[key] != first.changes[key] for key in amounts)
    ]
    if solved := list(filter(None, near)):
        count = "1 scheme" if len(solved) == 1 else f"{len(solved)} schemes"
        count += " with slightly other numbers"
        if near != solved:
            count += f" ({len(near) - len(solved)} more could not be solved)"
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
    harm = "no type loses if all is as assumed"
    if losers:
        harm = f"{' or '.join(losers)} loses in {where} of them"
    return f"the predicted average gain is {' to '.join(ends)}, and {harm}"


def _method(result: Design) -> str:
    failed = sum(scheme.predicted is None for scheme in result.tried)
    text = f"The search tried {len(result.tried):,} schemes with seed {result.seed}"
    text += f", and passed over {failed:,} that it could not solve." if failed else "."
    if result.log and (days := result.log.choosing):
        text += f" It ranked them by their gains from {days.first} to {days.last}."
    tried = [scheme.changes for scheme in result.tried]
    untried = (one.merit for one in result.neighbours if one.changes not in tried)
    if not result.assumptions and any(merit > result.finalists[0].merit for merit in untried):
        text += " A neighbour that it did not try promises more, so more `--solves` may help."
    if result.best or result.compromise:
        text += f" With `--out`, the first is saved as {BEST if result.best else COMPROMISE}."
    return text
