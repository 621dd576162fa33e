"""What the plots of an error against the number of users share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from validation._output.axes import GREY

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def reference_slope(ax: Axes, sizes: Sequence[int], point: tuple[int, float]) -> None:
    """A line of slope −1/2 over the sizes. It passes above `point`, so that it hides no data."""
    if len(sizes) > 1:
        ends, (size, height) = np.array([min(sizes), max(sizes)], dtype=float), point
        ax.plot(ends, 2 * height * (ends / size) ** -0.5, color=GREY, label="slope −1/2")


def users_in_powers(ax: Axes) -> None:
    """Label only the powers of ten, if there are two. At a column's width, more labels collide."""
    from matplotlib import ticker

    low, high = np.log10(ax.get_xlim())
    if len(powers := np.arange(np.ceil(low), np.floor(high) + 1)) > 1:
        ax.set_xticks(10**powers, [f"$10^{{{power:.0f}}}$" for power in powers])
        ax.xaxis.set_minor_formatter(ticker.NullFormatter())
