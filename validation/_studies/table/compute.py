"""The published values are read here alone, after solving, and only to be compared with."""

from __future__ import annotations

import csv
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

from meanfield import Economy, equilibria
from meanfield.data.economy import MEASURES, restore_economy
from meanfield.data.errors import one_of
from meanfield.data.sources import PRESETS
from meanfield.internal import baseline_welfare
from validation._machinery.records import as_plain, flat_frame
from validation._machinery.study import Study
from validation._machinery.workers import Context, Job
from validation._studies.table.settings import Settings

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = tuple(f"{who}_{measure}" for measure in MEASURES for who in ("suburb", "city", "nash"))
_EXCHANGES = ("none", "unit", "P>H", "P<H")
_DESIGNS = tuple(f"{rule}, {exchange}" for rule in ("active", "all") for exchange in _EXCHANGES)
_NASH = ("nash_endogenous", "nash_exogenous")
_BY_TYPE = tuple(column for column in COLUMNS if column not in _NASH)
_VALUES = ("selected", "nearest", "min", "max", "published", "distance")
# The headings of the wide table. None holds a character that LaTeX treats specially.
_HEADINGS = {
    "benchmark": "Benchmark", "active": "To active", "all": "To all", "": "",
    "none": "No exchange", "unit": "Unit exchange",
    "P>H": "Parking worth more", "P<H": "Parking worth less",
    "endogenous": "Endogenous inactivity", "exogenous": "Exogenous inactivity",
    "suburb": "Suburb", "city": "City", "nash": "Nash",
}  # fmt: skip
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
    "Under redistribution to all, unit exchange beats separate accounts": (
        [("all, unit", "all, none")], COLUMNS,
    ),
    "Under redistribution to active, separate accounts beat unit exchange": (
        [("active, none", "active, unit")], _NASH,
    ),
    "Exchange P<H is worse than separate accounts": (
        [(f"{rule}, none", f"{rule}, P<H") for rule in ("active", "all")], _NASH,
    ),
}  # fmt: skip


@dataclass(frozen=True)
class Cell:
    design: str
    column: str
    published: float | None
    nearest: float | None
    distance: float | None
    selected: float | None
    min: float | None
    max: float | None
    equilibria: int


@dataclass(frozen=True)
class Claim:
    claim: str
    for_selected: bool
    for_all_found: bool
    exceptions: str


@dataclass(frozen=True, eq=False, repr=False)
class PublishedTable:
    """The published values, beside the certified equilibria that were found for each design."""

    starts: int
    published: dict[str, dict[str, float | None]]
    # By design, the documents of its equilibria. The one that `solve` selects is the first.
    found: dict[str, list[dict[str, Any]]]
    warnings: tuple[str, ...] = ()

    def to_frame(self) -> pd.DataFrame:
        """Return each published value with the nearest one found, their distance and the range."""
        return flat_frame(self.cells)

    def wide_frame(self, values: str = "selected") -> pd.DataFrame:
        """Return the paper's Table 1 in its own layout. `to_latex()` prints it for booktabs.

        Parameters
        ----------
        values
            ``"selected"`` gives the equilibrium that `solve` selects, and ``"nearest"`` the one
            nearest to the paper's. ``"min"`` and ``"max"`` are over all that were found.
            ``"published"`` gives the paper's own, and ``"distance"`` how far the nearest is.
        """
        import pandas as pd

        from validation._studies.table.latex import WideFrame

        key, rows = one_of("values", values, _VALUES), dict[tuple[str, str], list[Any]]()
        for cell in self.cells:
            rule, _, exchange = cell.design.partition(", ")
            rows.setdefault((_HEADINGS[rule], _HEADINGS[exchange]), []).append(getattr(cell, key))
        columns = [[_HEADINGS[word] for word in reversed(one.split("_"))] for one in COLUMNS]
        return WideFrame(
            list(rows.values()),
            index=pd.MultiIndex.from_tuples(list(rows)),
            columns=pd.MultiIndex.from_tuples(list(map(tuple, columns))),
            dtype=float,
        )

    def claims_frame(self) -> pd.DataFrame:
        """Return the paper's conclusions, and whether each holds over the equilibria found."""
        return flat_frame(self.claims)

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``multikarma table --json`` prints."""
        return {
            "starts": self.starts,
            "converged": self.converged,
            "rows": as_plain(self.cells),
            "claims": as_plain(self.claims),
            "equilibria": {design: self.found[design] for design in _DESIGNS},
            "warnings": list(self.warnings),
        }

    @property
    def converged(self) -> bool:
        return all(self.found.values())

    def distance(self, design: str, document: dict[str, Any]) -> float:
        """Return how far one equilibrium of a design is from the paper, in its worst column."""
        pairs = ((_cell(document, column), self.published[design][column]) for column in COLUMNS)
        return max(
            abs(ours - theirs) for ours, theirs in pairs if ours is not None and theirs is not None
        )

    def nearest(self, design: str) -> dict[str, Any]:
        return min(self.found[design], key=lambda document: self.distance(design, document))

    def _values(self, design: str, column: str) -> list[float]:
        return [cell for one in self.found[design] if (cell := _cell(one, column)) is not None]

    @cached_property
    def cells(self) -> list[Cell]:
        cells = []
        for design, column in product(self.found, COLUMNS):
            theirs, ours = self.published[design][column], self._values(design, column)
            nearest = _cell(self.nearest(design), column) if ours else None
            distance = None if theirs is None or nearest is None else abs(nearest - theirs)
            found = next(iter(ours), None), min(ours, default=None), max(ours, default=None)
            count = len(self.found[design])
            cells.append(Cell(design, column, theirs, nearest, distance, *found, count))
        return cells

    @property
    def claims(self) -> list[Claim]:
        claims = []
        for claim, (pairs, columns) in _CLAIMS.items() if self.converged else ():
            selected, exceptions = True, {}
            for (better, worse), column in product(pairs, columns):
                high, low = self._values(better, column), self._values(worse, column)
                selected &= high[0] > low[0]
                if min(high) <= max(low):
                    exceptions[f"{worse} over {better}"] = True
            claims.append(Claim(claim, selected, not exceptions, "; ".join(exceptions)))
        return claims

    def __repr__(self) -> str:
        count = sum(len(self.found[design]) for design in _DESIGNS)
        return f"<PublishedTable: {count} equilibria of {len(_DESIGNS)} designs>"


def _cell(document: dict[str, Any], column: str) -> float | None:
    who, measure = column.split("_")
    value = (
        document["nash_welfare"][measure] if who == "nash" else document["welfare"][measure][who]
    )
    return None if value is None else float(value)


def run(study: Study[Settings]) -> PublishedTable:
    starts = study.settings.starts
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
        "welfare": baseline_welfare(commute, "benchmark"),
        "nash_welfare": dict.fromkeys(MEASURES),
    }
    found = {"benchmark": [benchmark]} | study.run(jobs, list)
    missing = [f"No certified equilibrium was found for '{d}'." for d in found if not found[d]]
    return PublishedTable(starts, published, found, tuple(missing))


def _search(scenario: dict[str, Any], starts: int, context: Context) -> list[dict[str, Any]]:
    found = equilibria(restore_economy(scenario), starts=starts, progress=context.check)
    return [one.to_dict() for one in found]
