"""The documents of the studies."""

from __future__ import annotations

from functools import singledispatch
from itertools import groupby
from typing import Any

from validation._output.document import Document, Table, interval, listed, number, percent
from validation._output.run_documents import certificate_warnings
from validation._studies.converge import Convergence
from validation._studies.deviate import Deviation
from validation._studies.fairness import ALLOCATIONS, Fairness
from validation._studies.sweep import Sweep
from validation._studies.table import COLUMNS, PublishedTable

# Further than this from every equilibrium found, a published row counts as not reproduced.
_REPRODUCED = 0.015


@singledispatch
def document_of(result: object) -> Document:
    raise TypeError(f"no document for {type(result).__name__}")


@document_of.register
def _of_convergence(result: Convergence) -> Document:
    sizes = result._sizes()
    overview = [
        [
            f"{size['agents']:,}",
            size["verdict"],
            interval(size["gap_to_limit"], "+.4f"),
            number(size["gain_kept"]["mean"], ".1%"),
            number(size["karma_distance"]),
        ]
        for size in sizes
    ]
    detail = [
        [f"{row['agents']:,}", row["measure"], row["type"], row["verdict"]]
        + [interval(row[key], "+.4f") for key in ("gap", "gap_to_limit")]
        + [interval(row["gain_kept"], ".1%")]
        for row in result._rows()
    ]
    kept = [
        f"{size['gain_kept']['mean']:z.0%} among {size['agents']:,}"
        for size in sizes[:: 2 if len(sizes) > 5 else 1]
        if size["gain_kept"]["mean"] is not None
    ]
    answer = [_holds_text(result, sizes)]
    if kept:
        answer.append(f"Of the predicted gain over the benchmark, users keep {listed(kept)}.")
    answer.append(_rate_text(result))
    if imprecise := [size["agents"] for size in sizes if not size["precise"]]:
        answer.append(
            f"The budget ran out before the precision was reached at N = {listed(imprecise)}."
        )
    return Document(
        f"How many users does {result.equilibrium.economy.name} need?",
        [*answer, f"Seed {result.seed}."],
        [
            Table(
                "The population as a whole",
                ["users", "verdict", "gap to the limit [95%]", "gain kept", "karma distance"],
                overview,
                2,
                "Mean endogenous welfare, against the same policy among infinitely many users with "
                "epsilon → 0. The benchmark is simulated among as many users. The karma distance "
                "is a total variation.",
            ),
            Table(
                "By measure and type, with 95% intervals",
                [
                    "users",
                    "measure",
                    "type",
                    "verdict",
                    "gap to the prediction",
                    "gap to the limit",
                    "gain kept",
                ],
                detail,
                4,
                report_only=True,
            ),
        ],
        [*certificate_warnings(result.equilibrium), *result.warnings],
    )


def _holds_text(result: Convergence, sizes: list[dict[str, Any]]) -> str:
    within = f"within {percent(result.tolerance)}"
    if result.holds_from is None:
        last = sizes[-1]
        return (
            f"The prediction was not shown to hold {within} at the largest size tried: among "
            f"{last['agents']:,} users the verdict is '{last['verdict']}'."
        )
    differing = [size["agents"] for size in sizes if size["verdict"] == "differs"]
    below = (
        f" Among {differing[-1]:,} it does not." if differing else " It may hold for fewer, too."
    )
    return f"The prediction holds {within} from about {result.holds_from:,} users on.{below}"


def _rate_text(result: Convergence) -> str:
    noise = (
        f" Lost in noise, and left out: N = {listed(result.left_out)}." if result.left_out else ""
    )
    if result.rate.mean is None:
        return f"No rate can be fitted, as fewer than two gaps stand clear of the noise.{noise}"
    return f"The gap goes as N to the power {interval(result.rate, '.2f')}.{noise}"


@document_of.register
def _of_deviation(result: Deviation) -> Document:
    economy = result.equilibrium.economy
    rows = [
        [f"{agents:,}", *(interval(row["gain"]) for row in same)]
        for agents, same in groupby(result._rows, key=lambda row: row["agents"])
    ]
    answer = []
    for agents in dict.fromkeys(result._rows[end]["agents"] for end in (0, -1)):
        best = result._largest(agents)
        answer.append(
            f"Among {agents:,} users, one of the type {best['type']} gains "
            f"{interval(best['gain'], '.3f')} a day by deviating."
            if best["gain"]["low"] > 0
            else f"Among {agents:,} users, no gain stands clear of the noise: the largest is "
            f"{interval(best['gain'], '.3f')} a day."
        )
    answer.append(
        "These are lower bounds, as a better deviation may exist. Among infinitely many users the "
        f"gain averages {result.equilibrium.exploitability:.1e}. Seed {result.seed}."
    )
    return Document(
        f"Is it still an equilibrium of {economy.name} among N users?",
        answer,
        [
            Table(
                "One deviator's gain, in payoff a day [95% interval]",
                ["users", *economy.type_names],
                rows,
            )
        ],
        certificate_warnings(result.equilibrium),
    )


@document_of.register
def _of_fairness(result: Fairness) -> Document:
    rows = {(row["type"], row["quantity"], row["allocation"]): row for row in result._rows()}
    economy, tables = result.equilibrium.economy, []
    for quantity, title in (
        ("payoff", "Payoff a round"),
        ("priority_access", "Share of rounds with priority"),
    ):
        cells = [
            [name, allocation, number(row["mean"]["mean"]), interval(row["sd"])]
            + [number(row[key]["mean"]) for key in ("p10", "p90")]
            for (name, which, allocation), row in rows.items()
            if which == quantity
        ]
        header = ["type", "allocation", "mean", "std. deviation [95%]", "10th pct.", "90th pct."]
        tables.append(Table(f"{title}, across users", header, cells, 2))
    answer = []
    for name in economy.type_names:
        worst = [rows[name, "payoff", way]["p10"]["mean"] for way in ALLOCATIONS]
        spread = [rows[name, "priority_access", way]["sd"]["mean"] for way in ALLOCATIONS]
        answer.append(
            f"Of the type {name}, the worst-off tenth get at most {worst[0]:.2f} a round under "
            f"karma, and {worst[1]:.2f} under the random allocation. Across the type, the share of "
            f"rounds with priority has a standard deviation of {spread[0]:.3f}, against "
            f"{spread[1]:.3f}."
        )
    return Document(
        f"Fairness in {economy.name}: {result.agents:,} users over {result.days:,} days",
        [
            *answer,
            f"The spread of payoff includes the luck of the urgencies drawn. Seed {result.seed}.",
        ],
        tables,
        certificate_warnings(result.equilibrium),
    )


@document_of.register
def _of_sweep(result: Sweep) -> Document:
    nash, answer, tables = f"nash_{result.measure}", [], []
    ranged = any("equilibria" in row for row in result._rows)
    for agents, same_size in groupby(result._rows, key=lambda row: row["agents"]):
        rows = sorted(
            (row for row in same_size if row["status"] == "ok"), key=lambda row: row["rank"] or 1e9
        )
        if not rows:
            continue
        if rows[0]["rank"]:
            tied = [result._label(row) for row in rows if row["point"] in rows[0]["tied_with"]]
            caveat = f", but it cannot be told apart from {'; '.join(tied)}" if tied else ""
            answer.append(
                f"Among {agents:,} users the best design is {result._label(rows[0])}{caveat}."
            )
        cells = [
            [str(row["rank"] or "-"), str(row["point"]), result._label(row), interval(row[nash])]
            + [number(row[f"predicted_{nash}"]), " ".join(map(str, row["tied_with"]))]
            + [" to ".join(number(row.get(f"predicted_{nash}_{end}")) for end in ("min", "max"))]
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
    concerned: dict[tuple[str, str], list[dict[str, Any]]] = {}
    for row in result._rows:
        for remark in filter(None, (row["reason"], row.get("warning"))):
            concerned.setdefault((row["status"], remark), []).append(row)
    return [
        f"Point {first['point']} ({result._label(first)}, {first['agents']:,} users)"
        + f"{' failed' * (status == 'failed')}: {remark.rstrip('.')}."
        + (f" The same holds for {listed([row['point'] for row in more])}." if more else "")
        for (status, remark), (first, *more) in concerned.items()
    ]


@document_of.register
def _of_table(result: PublishedTable) -> Document:
    by_design = {
        design: list(rows)
        for design, rows in groupby(result._rows(), key=lambda row: row["design"])
    }
    distances = {
        design: result._distance(design, result._nearest(design))
        for design in by_design
        if result._found[design]
    }
    lines = ("published", "nearest", "distance", "min", "max")
    detail = [
        [
            design * (line == lines[0]),
            line,
            *("" if row[line] is None else number(row[line]) for row in rows),
        ]
        for design, rows in by_design.items()
        for line in lines[: 3 if design == "benchmark" else None]
    ]
    summary = [
        [design, str(len(found)), number(distances.get(design), ".5f")]
        for design, found in result._found.items()
    ]
    claims = result._claims()
    missed = [
        f"'{design}' ({far:.3f} away)" for design, far in distances.items() if far > _REPRODUCED
    ]
    answer = [
        f"{len(distances) - len(missed)} of the {len(by_design)} published rows are within "
        f"{_REPRODUCED} of a certified result in all six columns."
    ]
    if missed:
        answer.append(
            f"No equilibrium found is near {listed(missed)}. As far as this search can tell, these "
            "published values are not equilibria of the model as written."
        )
    robust = sum(claim["for_all_found"] for claim in claims)
    answer.append(
        f"Of the paper's {len(claims)} conclusions, {robust} hold over all the equilibria found "
        f"from {result.starts:,} starts a design. There may be more equilibria."
    )
    holding = [
        [
            claim["claim"],
            *("yes" if claim[key] else "no" for key in ("for_selected", "for_all_found")),
        ]
        for claim in claims
    ]
    header = [
        "design",
        "",
        *(column.replace("_", " ").replace("genous", ".") for column in COLUMNS),
    ]
    note = "Nearest is the certified equilibrium at the least distance; min and max are over all."
    return Document(
        "The published table, recomputed",
        answer,
        [
            Table("Welfare", header, detail, 2, note),
            Table(
                "Distance to the published row", ["design", "found", "largest distance"], summary
            ),
            Table(
                "The paper's conclusions",
                ["conclusion", "at those selected", "at all found"],
                holding,
            ),
        ],
        [
            f"No certified equilibrium was found for '{d}'."
            for d, found in result._found.items()
            if not found
        ],
    )
