"""What all plots share. Nothing here changes matplotlib's global style."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import seaborn as sns
from matplotlib.axes import Axes

from meanfield import InputError
from meanfield.data.errors import shown, suggestion

GREY = "0.45"
_PALETTE = sns.color_palette("colorblind")
_MARKERS = "osD^vP*X<>"


def given_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    return ax


def colour(index: int) -> Any:
    return _PALETTE[index % len(_PALETTE)]


def marker(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]


def literal(text: object, width: int = 40) -> str:
    """Users' text as a label: "$" starts no formula, and "_" hides no legend entry."""
    wrapped = "\n".join(textwrap.wrap(str(text), width, max_lines=3))
    return " " * wrapped.startswith("_") + wrapped.replace("$", r"\$")


def position(kind: str, name: str | None, names: Sequence[str]) -> int:
    """Where `name` stands among `names`; the first if none is given."""
    if name is not None and name not in names:
        raise InputError(f"{kind}: {shown(name)} is unknown; {suggestion(name, names)}")
    return 0 if name is None else names.index(name)


def error_bars(frame: Any, column: str) -> Any:
    """The [2, rows] lengths of the bars, from the columns COLUMN_low and COLUMN_high."""
    lengths = [frame[column] - frame[f"{column}_low"], frame[f"{column}_high"] - frame[column]]
    return np.nan_to_num(np.array(lengths, dtype=float)).clip(0)


def legend(ax: Axes, **options: Any) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(**({"fontsize": "small", "framealpha": 0.85} | options))
