"""`table`: the paper's Table 1, recomputed.

The published values are read here alone, after solving, and only to be compared with.
"""

from __future__ import annotations

import csv
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meanfield import Economy, equilibria
from meanfield.data.economy import MEASURES
from meanfield.data.errors import whole_number
from meanfield.data.files import PathLike
from meanfield.data.sources import PRESETS
from meanfield.internal import DEFAULT_STARTS, MAX_STARTS, yardstick_welfare
from validation._studies.study import Progress, Study, flat_frame
from validation._studies.workers import Context, Job

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = tuple(f"{who}_{measure}" for measure in MEASURES for who in ("suburb", "city", "nash"))
_EXCHANGES = ("none", "unit", "P>H", "P<H")
_DESIGNS = tuple(f"{rule}, {exchange}" for rule in ("active", "all") for exchange in _EXCHANGES)
_NASH = ("nash_endogenous", "nash_exogenous")
_BY_TYPE = tuple(column for column in COLUMNS if column not in _NASH)
# Each conclusion of the paper, as pairs of a better and a worse design, and the columns compared.
_CLAIMS: dict[str, tuple[list[tuple[str, str]], tuple[str, ...]]] = {
    "Every design beats the benchmark, for both types": (
        [(design, "benchmark") for design in _DESIGNS], _BY_TYPE,
    ),
    "Redistribution to all with unit exchange has the highest Nash welfare": (
        [("all, unit", design) for design in _DESIGNS if design != "all, unit"], _NASH,
    ),
    "Redistribution to active favours the suburb type": (
        [(f"active, {exchange}", f"all, {exchange}") for exchange in _EXCHANGES], _BY_TYPE[::2],
    ),
    "Redistribution to all favours the city type": (
        [(f"all, {exchange}", f"active, {exchange}") for exchange in _EXCHANGES], _BY_TYPE[1::2],
    ),
    "Under redistribution to all, unit exchange beats none": (
        [("all, unit", "all, none")], COLUMNS,
    ),
    "Under redistribution to active, no exchange beats unit": (
        [("active, none", "active, unit")], _NASH,
    ),
    "Exchange P<H is worse than none": (
        [(f"{rule}, none", f"{rule}, P<H") for rule in ("active", "all")], _NASH,
    ),
}  # fmt: skip


@dataclass(frozen=True, eq=False, repr=False)
class PublishedTable:
    """The published values beside the certified equilibria found from `starts` starts a design."""

    starts: int
    _published: dict[str, dict[str, float | None]]
    # By design, the documents of its equilibria. The one that `solve` selects is the first.
    _found: dict[str, list[dict[str, Any]]]

    def to_frame(self) -> pd.DataFrame:
        """One row for each design and column: published, nearest, distance and range."""
        return flat_frame(self._rows())

    def claims_frame(self) -> pd.DataFrame:
        """The paper's conclusions, and whether each holds over the equilibria found."""
        return flat_frame(self._claims())

    def to_dict(self) -> dict[str, Any]:
        """The document that ``multikarma table --json`` prints."""
        return {
            "starts": self.starts,
            "converged": self._converged,
            "rows": self._rows(),
            "claims": self._claims(),
            "equilibria": {design: self._found[design] for design in _DESIGNS},
        }

    @property
    def _converged(self) -> bool:
        return all(self._found.values())

    def _distance(self, design: str, document: dict[str, Any]) -> float:
        """The largest over the columns."""
        pairs = ((_cell(document, column), self._published[design][column]) for column in COLUMNS)
        return max(
            abs(ours - theirs) for ours, theirs in pairs if ours is not None and theirs is not None
        )

    def _nearest(self, design: str) -> dict[str, Any]:
        return min(self._found[design], key=lambda document: self._distance(design, document))

    def _rows(self) -> list[dict[str, Any]]:
        rows = []
        for design, found in self._found.items():
            for column in COLUMNS:
                theirs = self._published[design][column]
                ours = [cell for document in found if (cell := _cell(document, column)) is not None]
                nearest = _cell(self._nearest(design), column) if ours else None
                rows.append(
                    {
                        "design": design,
                        "column": column,
                        "published": theirs,
                        "nearest": nearest,
                        "distance": None
                        if theirs is None or nearest is None
                        else abs(nearest - theirs),
                        "selected": ours[0] if ours else None,
                        "min": min(ours, default=None),
                        "max": max(ours, default=None),
                        "equilibria": len(found),
                    }
                )
        return rows

    def _claims(self) -> list[dict[str, Any]]:
        rows = {(row["design"], row["column"]): row for row in self._rows()}
        claims = []
        for claim, (pairs, columns) in _CLAIMS.items() if self._converged else ():
            compared = [
                (rows[better, c], rows[worse, c]) for better, worse in pairs for c in columns
            ]
            exceptions = [
                f"{worse['design']} over {better['design']}"
                for better, worse in compared
                if better["min"] <= worse["max"]
            ]
            claims.append(
                {
                    "claim": claim,
                    "for_selected": all(b["selected"] > w["selected"] for b, w in compared),
                    "for_all_found": not exceptions,
                    "exceptions": "; ".join(dict.fromkeys(exceptions)),
                }
            )
        return claims

    def __repr__(self) -> str:
        count = sum(len(self._found[design]) for design in _DESIGNS)
        return f"<PublishedTable: {count} equilibria of {len(_DESIGNS)} designs>"


def _cell(document: dict[str, Any], column: str) -> float | None:
    who, measure = column.split("_")
    value = (
        document["nash_welfare"][measure] if who == "nash" else document["welfare"][measure][who]
    )
    return None if value is None else float(value)


def table(
    *,
    starts: int = DEFAULT_STARTS,
    threads: int | None = None,
    out: PathLike | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> PublishedTable:
    """Search each of the paper's eight designs from `starts` starts, and compare with its Table 1.

    `out` and `scheduler` are as in `converge`.
    """
    starts = whole_number("starts", starts, 1, MAX_STARTS)
    study = Study("table", None, {"starts": starts}, 0, out, threads, scheduler)
    commute, published, jobs = Economy.load(PRESETS["commute"]), {}, {}
    lines = Path(__file__).with_name("published_table.csv").read_text(encoding="utf-8").splitlines()
    for row in csv.DictReader(lines):
        design = ", ".join(filter(None, (row["redistribution"], row["exchange"])))
        published[design] = {
            column: float(row[column]) if row[column] else None for column in COLUMNS
        }
        if row["exchange"]:
            rate = Fraction(row["chi_highway_parking"])
            exchange = [[1, rate], [rate and 1 / rate, 1]]
            economy = commute.replace(
                {"redistribution": row["redistribution"], "exchange": exchange}
            )
            jobs[design] = Job(_search, (economy.to_dict(), starts))
    benchmark = {
        "welfare": yardstick_welfare(commute, "benchmark"),
        "nash_welfare": dict.fromkeys(MEASURES),
    }
    found = {"benchmark": [benchmark]} | study.run(jobs, progress)
    return study.finish(PublishedTable(starts, published, found))


def _search(scenario: dict[str, Any], starts: int, context: Context) -> list[dict[str, Any]]:
    found = equilibria(Economy(**scenario), starts=starts, progress=context.check)
    return [one.to_dict() for one in found]
