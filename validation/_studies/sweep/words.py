import json
from collections import Counter, defaultdict
from itertools import pairwise

from validation._comparison.congestion import costs_of_going_without
from validation._comparison.gains import simulated_gains
from validation._comparison.schemes import Changes
from validation._output.document import Document, Table, interval, listed, number
from validation._output.gains import gains_text
from validation._output.schemes import PLUS_MINUS, VERBS, fates, plus_minus
from validation._output.wording import wording_of
from validation._studies.sweep.grid import of_users
from validation._studies.sweep.labels import key_label, label, some_of, value_label
from validation._studies.sweep.result import NASH, Point, Scores, Sweep, benchmark_of

Row = tuple[Point, Scores]
# How much is said. The files have it all.
_MOST_ANSWERS, _MOST_ROWS, _MOST_TYPES = 8, 40, 4


def groups_of(result: Sweep) -> list[list[Row]]:
    """The points that did not fail, by kind and number of users, the best of each first."""
    groups: dict[str, list[Row]] = defaultdict(list)
    for point in result.points:
        if point.scores:
            groups[json.dumps([point.agents, point.users])].append((point, point.scores))
    return [sorted(rows, key=lambda row: row[0].rank or 1e9) for rows in groups.values()]


def document(result: Sweep) -> Document:
    groups, name = groups_of(result), result.economy.name
    if not groups:
        answer = ["Every point of the sweep failed, so there is nothing to compare."]
        return Document(f"Which design of {name} is best?", answer, [], result.warnings)
    rows = [row for group in groups for row in group]
    ranked = any(point.rank for point, _ in rows)
    answer = _best(result, groups) if ranked else _no_best(result, rows)
    answer += [_benchmark(result, rows), *_undefined(result, groups)]
    lotteries = dict.fromkeys(wording_of(p.economy).benchmark for p, _ in rows if p.economy)
    answer += [text for text in lotteries if text and text not in answer][:1]
    by_size: dict[int, list[Row]] = defaultdict(list)
    for row in rows:
        by_size[row[0].agents if ranked else 0].append(row)
    tables = [
        table(result, same, f" among {agents:,} users" if agents else "")
        for table in (_ranking, _predictions)
        for agents, same in list(by_size.items())[:_MOST_ANSWERS]
    ]
    others = "users" if all(map(of_users, rows[0][0].users)) else "assumptions"
    title = (
        f"Which design of {name} is best?" if ranked else f"How {name} fares with other {others}"
    )
    return Document(title, answer, tables, result.warnings, _notes(result, rows))


def _gains_of(scores: Scores) -> str:
    return "; ".join(
        f"{name} {VERBS[scores.outcome[name]][0]}, {interval(scores.gain[name], '+.4f')}"
        for name in sorted(scores.outcome, key=lambda name: scores.outcome[name] != "loses")
    )


def _scheme(result: Sweep, point: Point) -> str:
    return label(result, {k: v for k, v in point.changes.items() if k not in point.users})


def _best(result: Sweep, groups: list[list[Row]]) -> list[str]:
    lines, groups = [], [group for group in groups if group[0][0].rank]
    for (top, scores), *rest in groups[:_MOST_ANSWERS]:
        who = f"Among {top.agents:,} users"
        if top.users:
            who += f" with {label(result, top.users)}"
        best = "the best design" if top.ranked_by == NASH else "the best for the worst-off type"
        numbers = set(top.tied_with.tolist())
        tied = [_scheme(result, point) for point, _ in rest if point.point in numbers]
        caveat = f", but it cannot be told apart from {some_of(tied)}" if tied else ""
        line = f"{who} {best} is {_scheme(result, top)}{caveat}."
        in_full = len(groups) == 1 and result.measure == "endogenous"
        if in_full and _same_costs(result, top, scores) and scores.usages and top.economy:
            gains = simulated_gains(top.economy, *scores.usages, top.agents)
            return [f"{line} Under it {fates(scores.outcome)}.", *gains_text(gains)[1:]]
        lines.append(f"{line} Under it, in payoff a round, {_gains_of(scores)}.")
    if len(groups) > 1 and groups[0][0][0].users:
        given = groups[0][0][0].users
        alike = "users" if all(map(of_users, given)) else "assumptions"
        lines.append(f"{_not_chosen(given)} ranked only for the same {alike}.")
    return lines


def _same_costs(result: Sweep, point: Point, scores: Scores) -> bool:
    """Whether going without costs the same as in the benchmark, so that the two can be counted."""
    if scores.own_benchmark or point.economy is None:
        return scores.own_benchmark
    return costs_of_going_without(point.economy) == costs_of_going_without(result.economy)


def _not_chosen(given: Changes) -> str:
    verb = "describe" if len(given) > 1 else "describes"
    what = listed(list(dict.fromkeys("the users" if of_users(k) else "the place" for k in given)))
    return f"Since {listed(list(given))} {verb} {what} and not the scheme, points are"


def _no_best(result: Sweep, rows: list[Row]) -> list[str]:
    """The points with a loser come first."""
    first = sorted(rows, key=lambda row: not row[1].losers)[:_MOST_ANSWERS]
    why = (
        f"{_not_chosen(rows[0][0].users)} not ranked" if rows[0][0].users else "No point has a rank"
    )
    return [
        f"{why}. {_losses(rows) or 'No type is seen to lose at any point'}.",
        *(
            f"With {label(result, point.changes)}, among {point.agents:,} users, in payoff a "
            f"round, {_gains_of(scores)}."
            for point, scores in first
        ),
    ]


def _losses(rows: list[Row]) -> str:
    counts = Counter(name for _, scores in rows for name in scores.losers)
    parts = [
        f"{name} loses at {'every point' if n == len(rows) else f'{n:,} of {len(rows):,} points'}"
        for name, n in counts.items()
    ]
    return f"In this sweep, {listed(parts)}" if parts else ""


def _benchmark(result: Sweep, rows: list[Row]) -> str:
    opening = "The benchmark is" if rows[0][0].users else "All gains are over one benchmark:"
    text = f"{opening} {benchmark_of(result)}."
    if all(scores.own_benchmark for _, scores in rows):
        return text
    place = "capacity" if wording_of(result.economy).rationed else "capacity or delay"
    return f"{text} They include what a change of {place} would bring by itself."


def _undefined(result: Sweep, groups: list[list[Row]]) -> list[str]:
    rows = [row for group in groups for row in group if row[0].rank]
    without = sum(point.ranked_by != NASH for point, _ in rows)
    if not without:
        return []
    text = f"{_losses(rows) or 'Not every type clearly gains'}. "
    if without == len(rows):
        text += "No design has a Nash welfare, so all are ranked by the worst-off type's gain."
    else:
        text += (
            "Designs with a Nash welfare are ranked by it, and the others after them, by the "
            "worst-off type's gain."
        )
    most = max(rows, key=lambda row: row[1].mean_gain.mean or 0)[0]
    if len(groups) == 1 and most.rank != 1:
        text += f" By mean welfare, {_scheme(result, most)} would come first."
    return [text]


def _labelled(result: Sweep, rows: list[Row], ranks: bool) -> tuple[list[str], list[list[str]]]:
    """The header and the cells of the columns that say which point a row is."""
    points = [point for point, _ in rows]
    columns = [
        (key_label(key), [value_label(result, key, point.changes[key]) for point in points])
        for key in points[0].changes
    ]
    if ranks:
        columns.insert(0, ("rank", [str(point.rank or "-") for point in points]))
    if len({point.agents for point in points}) > 1:
        columns.append(("users", [f"{point.agents:,}" for point in points]))
    cells = [[column[row] for _, column in columns] for row in range(len(points))]
    return [title for title, _ in columns], cells


def _ranking(result: Sweep, every: list[Row], among: str) -> Table:
    rows, ranks = every[:_MOST_ROWS], any(point.rank for point, _ in every)
    header, cells = _labelled(result, rows, ranks)
    labels, scores = len(header), [scores for _, scores in rows]
    names = list(dict.fromkeys(name for one in scores for name in one.gain))
    columns = {}
    if len(names) <= _MOST_TYPES:
        for name in names:
            gains = (one.gain.get(name) for one in scores)
            columns[f"gain of {name}"] = [plus_minus(gain) if gain else "-" for gain in gains]
    else:
        columns["losers"] = [", ".join(one.losers) or "none" for one in scores]
        columns["worst-off gain"] = [plus_minus(one.worst_gain) for one in scores]
    nash = [one.nash[result.measure] for one in scores]
    if len(names) > 1 and any(one.mean is None for one in nash):
        columns["mean gain"] = [plus_minus(one.mean_gain) for one in scores]
    if any(one.mean is not None for one in nash):
        columns["Nash welfare"] = list(map(plus_minus, nash))
    note = f"Simulated, in {result.measure} welfare; {PLUS_MINUS}"
    tied = [False, *(one.ties_with(above) for (above, _), (one, _) in pairwise(rows))]
    if any(tied):
        columns["against row above"] = ["tied" if tie else "" for tie in tied]
        note += " Tied designs cannot be told apart in a run of this length."
    if len(every) > len(rows):
        note += f" These are {len(rows)} of {len(every):,} rows; `--out` and `--json` give all."
    body = [[*own, *more] for own, *more in zip(cells, *columns.values(), strict=True)]
    return Table(f"Gains{among}", [*header, *columns], body, labels, note)


def _predictions(result: Sweep, every: list[Row], among: str) -> Table:
    rows, measure = every[:_MOST_ROWS], result.measure
    header, cells = _labelled(result, rows, any(point.rank for point, _ in every))
    ranged = any(scores.spread for _, scores in rows)
    for row, (_, scores) in zip(cells, rows, strict=True):
        row += [scores.verdict, number(scores.predicted_nash[measure])]
        if found := scores.spread:
            ends = dict.fromkeys(number(end[measure]) for end in (found.lowest, found.highest))
            row += [str(found.equilibria), " to ".join(ends)]
        elif ranged:
            row += ["-", "-"]
    more = ["simulation", "predicted Nash welfare"]
    if ranged:
        more += ["equilibria", "range over them"]
    note = "The simulation agrees with the prediction, or not, as in `validate`."
    return Table(f"Predictions{among}", header + more, cells, len(header) + 1, note, not ranged)


def _notes(result: Sweep, rows: list[Row]) -> list[str]:
    if any(scores.spread for _, scores in rows):
        note = "Where the ranges over equilibria overlap, the order depends on which users reach."
    else:
        note = "Each design is played at one equilibrium. `--starts 24` adds the range over others."
    if result.adapted:
        note += " Each design was solved for the number of users that played it."
    elif any(
        s.verdict == "differs" and p.economy and p.economy.population != p.agents for p, s in rows
    ):
        note += " Real users would adapt their bids to their number: see `--adapted`."
    return [f"{note} Seed {result.seed}."]
