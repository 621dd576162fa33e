from itertools import groupby

from validation._output.document import Document, Table, interval, listed, number
from validation._studies.sweep.compute import Point, Sweep


def document(result: Sweep) -> Document:
    nash, answer, tables = f"nash_{result.measure}", [], []
    ranged = any("equilibria" in row.scores for row in result.points)
    for agents, same_size in groupby(result.points, key=lambda row: row.agents):
        rows = sorted(
            (row for row in same_size if row.status == "ok"), key=lambda row: row.rank or 1e9
        )
        if not rows:
            continue
        if rows[0].rank:
            tied = [result.label(row) for row in rows if row.point in rows[0].tied_with]
            caveat = f", but it cannot be told apart from {'; '.join(tied)}" if tied else ""
            answer.append(
                f"Among {agents:,} users the best design is {result.label(rows[0])}{caveat}."
            )
        cells = [
            [
                str(row.rank or "-"),
                str(row.point),
                result.label(row),
                interval(row.nash(result.measure)),
            ]
            + [number(row.scores[f"predicted_{nash}"]), " ".join(map(str, row.tied_with))]
            + [
                " to ".join(
                    number(row.scores.get(f"predicted_{nash}_{end}")) for end in ("min", "max")
                )
            ]
            * ranged
            for row in rows
        ]
        header = ["rank", "point", "design", "simulated [95%]", "predicted", "tied with"]
        header += ["over equilibria"] * ranged
        tables.append(
            Table(f"Nash welfare ({result.measure}) among {agents:,} users", header, cells, 3)
        )
    answer.append(
        "Where the ranges over equilibria overlap, the ranking depends on which one users reach."
        if ranged
        else "Each design is played at one equilibrium. `--starts 24` adds the range over others."
    )
    title = f"Which design of {result.economy.name} is best?"
    return Document(title, [*answer, f"Seed {result.seed}."], tables, _sweep_warnings(result))


def _sweep_warnings(result: Sweep) -> list[str]:
    """Each remark once, with the points that it concerns."""
    concerned: dict[tuple[str, str], list[Point]] = {}
    for row in result.points:
        for remark in filter(None, (row.reason, row.scores.get("warning"))):
            concerned.setdefault((row.status, remark), []).append(row)
    return [
        f"Point {first.point} ({result.label(first)}, {first.agents:,} users)"
        + f"{' failed' * (status == 'failed')}: {remark.rstrip('.')}."
        + (f" The same holds for {listed([row.point for row in more])}." if more else "")
        for (status, remark), (first, *more) in concerned.items()
    ]
