"""What all plots share. None changes matplotlib's global style, or imports it before drawing."""

from __future__ import annotations

import functools
import inspect
import math
import os
import sys
import textwrap
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast

import numpy as np

from meanfield import InputError
from meanfield.data.errors import shown, suggestion
from validation._output.narrow import fitted_to_panel

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Plot = TypeVar("Plot", bound=Callable[..., Any])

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
    folded: bool = False  # among the report's details


def by_resource(name: str, caption: str, panels: list[Any], height: float = 3.4) -> Chart:
    columns = min(len(panels), 3)
    return Chart(name, caption, panels, columns, (6.4 if columns == 1 else 4.4, height))


def import_matplotlib() -> None:
    """Import it even if MPLBACKEND names a backend that is not installed, as a notebook's may."""
    backend = None if "matplotlib" in sys.modules else os.environ.pop("MPLBACKEND", None)
    try:
        import matplotlib
    finally:
        if backend is not None:
            os.environ["MPLBACKEND"] = backend
    if backend:
        with suppress(ValueError):
            matplotlib.rcParams["backend"] = backend


def new_figure(inches: tuple[float, float] | None = None) -> Figure:
    import_matplotlib()
    from matplotlib import pyplot

    try:
        return pyplot.figure(figsize=inches, layout="constrained")
    except ImportError:
        pyplot.switch_backend("agg")
        return pyplot.figure(figsize=inches, layout="constrained")


def given_or_new(ax: Axes | None) -> Axes:
    import_matplotlib()
    from matplotlib import axes

    if ax is None:
        return new_figure().add_subplot()
    if not isinstance(ax, axes.Axes):
        raise InputError(f"ax: {shown(ax)} is not one matplotlib Axes; give one, or leave it out")
    return ax


def plot_of(*kinds: type) -> Callable[[Plot], Plot]:
    """Marks a public plot: its first argument must be of these kinds, and it fits its panel."""

    def decorate(draw: Plot) -> Plot:
        first = next(iter(inspect.signature(draw).parameters))

        @functools.wraps(draw)
        def checked(*given: Any, **options: Any) -> Axes:
            subject = given[0] if given else options.get(first)
            if not isinstance(subject, kinds):
                wanted = " or ".join(kind.__name__ for kind in kinds)
                raise InputError(f"{draw.__name__}: {shown(subject)} is no {wanted}")
            import_matplotlib()
            return fitted_to_panel(plain_ticks(draw(*given, **options)))

        return cast(Plot, checked)

    return decorate


def plain_ticks(ax: Axes) -> Axes:
    """On a logarithmic axis, write 30 and 0.002 and not 3×10¹ and 2×10⁻³."""
    from matplotlib import ticker

    for axis in (ax.xaxis, ax.yaxis):
        if isinstance(axis.get_major_formatter(), ticker.LogFormatter):
            ends = axis.get_view_interval()
            decades = math.log10(max(ends) / min(ends))
            if axis.get_scale() == "log" and type(axis.get_major_locator()) is ticker.LogLocator:
                # Within less than a decade, 1, 2 and 5 may leave one tick or none.
                steps = (1.0,) if decades > 3 else (1.0, 2.0, 5.0)
                wide = decades > 0.8
                axis.set_major_locator(
                    ticker.LogLocator(subs=steps) if wide else ticker.MaxNLocator(5)
                )
            axis.set_major_formatter(ticker.FuncFormatter(lambda value, _: _tick(value)))
            axis.set_minor_formatter(ticker.NullFormatter())
    return ax


def _tick(value: float) -> str:
    if 1000 <= abs(value) <= 1e6:
        return f"{value:,.0f}"
    return f"{value:.4g}".replace("e+0", "e").replace("e+", "e").replace("e-0", "e-")


def colour(index: int) -> Any:
    import seaborn as sns

    return sns.color_palette("colorblind", index + 1)[index]


def marker(index: int) -> str:
    return _MARKERS[index % len(_MARKERS)]


def literal(text: object, width: int = 40) -> str:
    """Users' text as a label: "$" starts no formula, and "_" hides no legend entry."""
    wrapped = "\n".join(textwrap.wrap(str(text), width, max_lines=3))
    return (f" {wrapped}" if wrapped.startswith("_") else wrapped).replace("$", r"\$")


def position(kind: str, name: str | None, names: Sequence[str]) -> int:
    """Where `name` stands among `names`; the first if none is given."""
    if name is not None and not (isinstance(name, str) and name in names):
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
