"""How many came each day, beside what independent users of the scenario's types would do."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from meanfield import Economy
from meanfield.data.economy import Array
from meanfield.data.layout import layout_of
from validation._logs.inferred.attendance import Attendance


@dataclass(frozen=True)
class Demand:
    """The model's figures are for the users who were present, so growth is no part of a spread.

    Arrays run over the log's days. Only the `established` ones are compared.
    """

    dates: list[str]
    established: list[bool]
    present: Array
    came: Array
    expected: Array
    variance: Array

    def summary(self) -> dict[str, Any]:
        days = np.array(self.established)
        surplus = (self.came - self.expected)[days]
        return {
            "days": int(days.sum()),
            "present": float(self.present[days].mean()),
            "log": {"mean": float(self.came[days].mean()), "sd": float(surplus.std())},
            "model": {
                "mean": float(self.expected[days].mean()),
                "sd": float(np.sqrt(self.variance[days].mean())),
            },
        }


def needs(economy: Economy) -> Array:
    """[type]: the share of days with need, at the first resource."""
    return np.asarray(layout_of(economy).urgency_shares[:, 0, 1:].sum(axis=1).clip(0, 1))


def demand_of(attendance: Attendance, types: Array, economy: Economy) -> Demand:
    """`types` [user] are positions among the economy's."""
    visitors, size = attendance.visitors & (types >= 0), len(economy.types)
    present = np.array([attendance.present((types == t) & ~visitors) for t in range(size)], float)
    stays = np.bincount(types[visitors], attendance.user_days[visitors], size)
    present += np.outer(stays / max(stays.sum(), 1), attendance.guests)
    return compared(attendance.dates, attendance.established, present, attendance.demand, economy)


def compared(
    dates: Array, established: Array, present: Array, came: Array, economy: Economy
) -> Demand:
    """`present` is [type, day]."""
    need = needs(economy)
    return Demand(
        dates.astype(str).tolist(),
        established.tolist(),
        present.sum(axis=0),
        came.astype(float),
        need @ present,
        (need * (1 - need)) @ present,
    )
