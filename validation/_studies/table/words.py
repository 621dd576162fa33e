from itertools import groupby

from validation._output.document import Document, Table, listed, number
from validation._studies.table.compute import COLUMNS, PublishedTable

# Further than this from every equilibrium found, a published row counts as not reproduced.
_REPRODUCED = 0.015
_COUNTS = ("None", "One", "Two", "Three", "Four", "Five", "Six", "Seven", "All")


def document(result: PublishedTable) -> Document:
    by_design = {
        design: list(rows) for design, rows in groupby(result.cells, key=lambda row: row.design)
    }
    distances = {
        design: result.distance(design, result.nearest(design))
        for design in by_design
        if result.found[design]
    }
    lines = ("published", "nearest", "distance", "min", "max")
    detail = [
        [
            design if line == lines[0] else "",
            line,
            *("" if (value := getattr(row, line)) is None else f"{value:z.4f}" for row in rows),
        ]
        for design, rows in by_design.items()
        for line in lines[: 3 if design == "benchmark" else None]
    ]
    summary = [
        [design, str(len(found)), number(distances.get(design), ".5f")]
        for design, found in result.found.items()
    ]
    claims = result.claims
    designs = [design for design in by_design if design != "benchmark"]
    near = [design for design in designs if distances.get(design, 1) <= _REPRODUCED]
    missed = [
        f"'{d}' ({distances[d]:.3f} away)" for d in designs if d in distances and d not in near
    ]
    benchmark = distances["benchmark"]
    match = "matches to its last digit" if benchmark < 5e-5 else f"is {benchmark:.4f} away"
    answer = [
        f"{_COUNTS[len(near)]} of the eight designs {'is' if len(near) < 2 else 'are'} reproduced: "
        f"a certified equilibrium is within {_REPRODUCED} of the published row in all six columns.",
        f"The ninth row, the benchmark, {match}.",
    ]
    if missed:
        answer.append(
            f"No equilibrium found is near {listed(missed)}. As far as this search can tell, these "
            "published values are not equilibria of the model as written."
        )
    starts = f"{result.starts:,} starts" if result.starts > 1 else "1 start"
    robust = sum(claim.for_all_found for claim in claims)
    answer.append(
        f"Of the paper's {len(claims)} conclusions, {robust} hold over all the equilibria found "
        f"from {starts} a design. There may be more."
    )
    holding = [
        [
            claim.claim,
            *("yes" if holds else "no" for holds in (claim.for_selected, claim.for_all_found)),
        ]
        for claim in claims
    ]
    header = [
        "design",
        "",
        *(column.replace("_", " ").replace("genous", ".") for column in COLUMNS),
    ]
    note = "Nearest is the certified equilibrium at the least distance; min and max are over all."
    naming = (
        "A design is who gets the payments back (all users, or the active), and the exchange "
        "between the accounts: none (separate accounts), unit, or a parking karma worth more (P>H) "
        "or less (P<H) than a highway karma."
    )
    return Document(
        "The published table, recomputed",
        answer,
        [
            Table("Welfare", header, detail, 2, folded=True, note=note),
            Table(
                "Distance to the published row",
                ["design", "found", "largest distance"],
                summary,
                note=naming,
            ),
            Table(
                "The paper's conclusions",
                ["conclusion", "at those selected", "at all found"],
                holding,
                note="Selected is the equilibrium that `solve` gives. At all found, the worst "
                "equilibrium of the better design must beat the best of the other.",
            ),
        ],
        result.warnings,
    )
