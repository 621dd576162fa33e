from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from validation._output.axes import (
    GREY,
    Chart,
    colour,
    error_bars,
    given_or_new,
    legend,
    literal,
    marker,
)
from validation._studies.sweep.compute import Sweep

if TYPE_CHECKING:
    from matplotlib.axes import Axes


MOST_DESIGNS = 30


def charts(result: Sweep) -> list[Chart]:
    shown = min(len({result.label(row) for row in result.points}), MOST_DESIGNS)
    panel, inches = partial(plot_sweep, result), (8.5, 1.6 + 0.5 * shown)
    return [Chart("ranking", "The best designs, with 95% intervals.", [panel], 1, inches)]


def plot_sweep(result: Sweep, *, ax: Axes | None = None) -> Axes:
    """Nash welfare with 95% intervals, for the 30 best designs at the largest size."""
    ax, nash = given_or_new(ax), f"nash_{result.measure}"
    frame = result.to_frame().assign(design=[result.label(row) for row in result.points])
    frame = frame.dropna(subset=nash).sort_values(["agents", nash], ascending=False)
    best = frame.drop_duplicates("design").head(MOST_DESIGNS)
    places = {design: place for place, design in enumerate(best["design"])}
    sizes = sorted(set(frame["agents"]))
    for s, agents in enumerate(sizes):
        rows = frame[(frame["agents"] == agents) & frame["design"].isin(places)]
        at = rows["design"].map(places) + 0.5 * (s + 0.5) / len(sizes) - 0.25
        ax.errorbar(
            rows[nash],
            at,
            xerr=error_bars(rows, nash),
            fmt=marker(s),
            color=colour(s),
            capsize=3,
            label=f"N = {agents:,}",
        )
    if len(best):
        ax.plot(best[f"predicted_{nash}"], range(len(best)), "k|", markersize=16, label="predicted")
    if f"predicted_{nash}_min" in best:
        ends = best[f"predicted_{nash}_min"], best[f"predicted_{nash}_max"]
        ax.hlines(
            range(len(best)), *ends, color=GREY, linewidth=8, alpha=0.3, label="over equilibria"
        )
    ax.set_yticks(range(len(places)), [literal(design, 45) for design in places], fontsize="small")
    ax.set(xlabel=f"Nash welfare ({result.measure})", ylim=(len(places) - 0.4, -0.6))
    legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
