"""What the plots of an error against the number of users share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from validation._output.axes import GREY, legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def reference_slope(ax: Axes, sizes: Sequence[int], point: tuple[int, float]) -> None:
    """A line of slope −1/2 over the sizes. It passes above `point`, so that it hides no data."""
    if len(sizes) > 1:
        ends, (size, height) = np.array([min(sizes), max(sizes)], dtype=float), point
        ax.plot(ends, 2 * height * (ends / size) ** -0.5, color=GREY, label="slope −1/2")


def legend_below(ax: Axes, **options: Any) -> None:
    """At a journal's column width, a legend within the axes would cover the data."""
    from matplotlib.transforms import ScaledTranslation

    # Half an inch clears the ticks and the label of the axis, whatever the figure's size.
    below = ax.transAxes + ScaledTranslation(0, -0.5, ax.figure.dpi_scale_trans)
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "bbox_transform": below}
    tight = {"borderaxespad": 0, "labelspacing": 0.3, "columnspacing": 1, "handlelength": 1.5}
    small = {"fontsize": "x-small", "title_fontsize": "x-small"}
    legend(ax, **place | tight | small | options, frameon=False)
