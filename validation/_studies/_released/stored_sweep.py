"""The columns that a sweep of release 1.0 stored for each point, in place of a `Played`."""

from typing import Any

import numpy as np

from agents.internal import half_widths
from meanfield import Economy
from meanfield.data.economy import MEASURES
from validation._studies.sweep.jobs import Played


def played_from_columns(stored: dict[str, Any], economy: Economy, replicates: int) -> Played:
    """The columns have each welfare's interval, but no replicates.

    Stand-ins with that mean and interval move together across the types, which can only widen the
    interval of Nash welfare.
    """
    names = [[f"{measure}[{name}]" for name in economy.type_names] for measure in MEASURES]
    mean, high = (
        np.array([[stored[name][part] for name in row] for row in names], dtype=float)
        for part in ("mean", "high")
    )
    pattern = np.linspace(-1, 1, replicates)
    return Played(
        mean + np.multiply.outer(pattern / half_widths(pattern), high - mean),
        np.array([[stored[f"predicted_{name}"] for name in row] for row in names], dtype=float),
        stored["exploitability"],
        stored["engine"],
        stored["warning"],
    )
