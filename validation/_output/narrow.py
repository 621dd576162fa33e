"""Fitting a finished plot to a narrow panel, such as a journal's column.

Its legend moves below it, and its labels wrap. No text shrinks below "x-small", which is 7 points
in matplotlib's default style.
"""

from __future__ import annotations

import textwrap
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.text import Text

# In points. A journal's column has 230 to 250, and the narrowest panel of a report has 317.
_NARROW = 300
# The mean width of a letter in matplotlib's default font, as a share of the font's size.
_LETTER = 0.56
# The share of the panel's width that the names of the rows may take.
_NAMES = 0.4


def fitted_to_panel(ax: Axes) -> Axes:
    from matplotlib.ticker import MaxNLocator

    width, height = _panel_points(ax)
    if width >= _NARROW:
        return ax
    names = _wrap_row_names(ax, _NAMES * width)
    for one in (ax, *(drawn.colorbar.ax for drawn in ax.collections if drawn.colorbar)):
        one.tick_params(labelsize="small")
        for text in (one.yaxis.label, one.xaxis.offsetText, one.yaxis.offsetText):
            text.set_fontsize("small")
    if names:
        ax.tick_params("y", labelsize="x-small")
        if isinstance(ax.xaxis.get_major_locator(), MaxNLocator):
            ax.locator_params("x", nbins=4, steps=[1, 2, 5, 10])
    # A label is centred on the axes, which the names of the rows push to one side.
    across = (0.6 if names else 0.8) * width
    for text in (ax.title, ax.xaxis.label):
        _wrap(text, across)
    below = _legend_below(ax, 0.9 * width)
    _wrap(ax.yaxis.label, 0.8 * (height - below))
    return ax


def _panel_points(ax: Axes) -> tuple[float, float]:
    """The part of the figure that the axes have with their labels."""
    figure: Any = ax.figure
    width, height = figure.bbox.size * 72 / figure.dpi
    if (place := ax.get_subplotspec()) is None:
        return width * ax.get_position().width, height * ax.get_position().height
    place = place.get_topmost_subplotspec()  # A colour bar splits the panel.
    rows, columns = place.get_gridspec().get_geometry()
    return width * len(place.colspan) / columns, height * len(place.rowspan) / rows


def _filled(text: str, points: float, size: float) -> str:
    """Its own line breaks stay, and so does a word that is too long."""
    fill = textwrap.TextWrapper(max(int(points / (_LETTER * size)), 8), break_long_words=False).fill
    return "\n".join(map(fill, text.split("\n")))


def _wrap(text: Text, points: float) -> None:
    text.set_fontsize("small")
    words, size = text.get_text(), float(text.get_fontsize())
    if _filled(words, points, size) != words:
        # Units in brackets take a line of their own.
        text.set_text(_filled(words.replace(" (", "\n("), points, size))


def _wrap_row_names(ax: Axes, points: float) -> bool:
    """Whether the rows have names, and not numbers."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.ticker import FixedLocator

    if not isinstance(ax.yaxis.get_major_locator(), FixedLocator):
        return False
    size = FontProperties(size="x-small").get_size_in_points()
    names = [_filled(label.get_text(), points, size) for label in ax.get_yticklabels()]
    ax.set_yticks(ax.get_yticks(), names)
    return True


def _legend_below(ax: Axes, points: float) -> float:
    """In as many columns as fit. Returns the height that it takes from the panel, in points."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.transforms import ScaledTranslation

    if (old := ax.get_legend()) is None:
        return 0
    figure: Any = ax.figure
    handles: Any = old.legend_handles
    labels = [text.get_text() for text in old.get_texts()]
    # The originals draw error bars and bands in the legend, which its copies of them do not.
    originals = {label: one for one, label in zip(*ax.get_legend_handles_labels(), strict=True)}
    handles = [originals.get(label, one) for one, label in zip(handles, labels, strict=True)]
    line = 1.25 * FontProperties(size="small").get_size_in_points()
    drop = line * (ax.get_xlabel().count("\n") + 2) + 13  # the ticks, their labels and the axis's
    below = ax.transAxes + ScaledTranslation(0, -drop / 72, figure.dpi_scale_trans)
    for columns in range(min(len(labels), 4), 0, -1):
        legend = ax.legend(
            handles, labels, loc="upper right", bbox_to_anchor=(1, 0), bbox_transform=below,
            ncols=columns, fontsize="x-small", frameon=False, borderaxespad=0, borderpad=0.1,
            labelspacing=0.3, columnspacing=1, handlelength=1.8, handletextpad=0.5,
        )  # fmt: skip
        size = legend.get_window_extent().size * 72 / figure.dpi
        if size[0] <= points:
            break
    legend.set_gid(old.get_gid())
    return float(size[1])
