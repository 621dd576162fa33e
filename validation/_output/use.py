"""The plot of who gets priority, who gets general access and who stays away."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from meanfield import Economy
from validation._output.axes import colour, legend, literal
from validation._output.rules import without_priority

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_OURS = "use"  # marks the legend, so that later panels find it


def draw_use(economy: Economy, rows: list[dict[str, Any]], resource: str, ax: Axes) -> Axes:
    """`rows` are those under the key ``use`` of a result's document."""
    labels = {"priority": "priority", "general": without_priority(economy), "abstain": "stay away"}
    own = [row for row in rows if row["resource"] == resource and any(row[key] for key in labels)]
    at, left = np.arange(len(own)), np.zeros(len(own))
    for (key, label), shade in zip(labels.items(), (colour(0), colour(1), "0.85"), strict=True):
        shares = np.array([row[key] for row in own])
        ax.barh(at, shares, left=left, color=shade, label=label)
        left = left + shares
    ax.set_yticks(at, [literal(f"{row['type']}, urgency {row['urgency']:g}", 30) for row in own])
    ax.set(xlabel="fraction of the population", title=literal(resource))
    ax.set(xlim=(0, 1.05 * left.max()), ylim=(len(own) - 0.5, -0.5))
    _one_legend(ax)
    return ax


def _one_legend(ax: Axes) -> None:
    """Below all panels if the figure's layout makes room there, and else in the first panel."""
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    figure: Any = ax.figure
    present = [*figure.legends, *(panel.get_legend() for panel in figure.axes)]
    if any(one is not None and one.get_gid() == _OURS for one in present):
        return
    place = ax.get_subplotspec()
    among_others = place is not None and place.get_gridspec().get_geometry() != (1, 1)
    if among_others and isinstance(figure.figure.get_layout_engine(), ConstrainedLayoutEngine):
        handles, labels = ax.get_legend_handles_labels()
        look = {"ncols": 3, "fontsize": "small", "frameon": False}
        made = figure.legend(handles, labels, loc="outside lower center", **look)
    else:
        legend(ax)
        made = ax.get_legend()
    made.set_gid(_OURS)
