"""What all plots share. None changes matplotlib's global style, or imports it before drawing."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from meanfield import InputError
from meanfield.data.errors import shown, suggestion

if TYPE_CHECKING:
    from matplotlib.axes import Axes

GREY = "0.45"
USERS = "number of users N"
_MARKERS = "osD^vP*X<>"


class Chart(NamedTuple):
    """A figure. Its file name never holds users' text."""

    name: str
    caption: str
    panels: Sequence[Callable[..., object]]  # each is called with ax=
    columns: int = 1
    panel_inches: tuple[float, float] = (6.4, 4.0)


def by_resource(name: str, caption: str, panels: list[Any], height: float = 3.4) -> Chart:
    columns = min(len(panels), 3)
    return Chart(name, caption, panels, columns, (6.4 if columns == 1 else 4.4, height))


def given_or_new(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    return ax


def colour(index: int) -> Any:
    import seaborn as sns

    return sns.color_palette("colorblind", index + 1)[index]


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


def draw_by_size(ax: Axes, rows: Any, column: str, index: int, label: object) -> None:
    """A column of estimates against the column ``agents``, with its intervals."""
    style: Any = {"marker": marker(index), "color": colour(index), "label": literal(label)}
    ax.errorbar(rows["agents"], rows[column], error_bars(rows, column), capsize=3, **style)


def legend(ax: Axes, **options: Any) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(**({"fontsize": "small", "framealpha": 0.85} | options))
