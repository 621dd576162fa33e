from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from validation._output.axes import (
    GREY,
    Chart,
    colour,
    given_or_new,
    legend,
    literal,
    marker,
    plot_of,
)
from validation._studies.design.compute import Design, trade_off
from validation._studies.design.words import name_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def charts(result: Design) -> list[Chart]:
    if not result.finalists:
        return []
    panels: list[Callable[..., object]] = [partial(plot_design, result)]
    caption = "The schemes tried, as predicted, without the far worse. Above 0, no type loses."
    if any(scheme.predicted for scheme in result.neighbours):
        panels.append(partial(_plot_neighbours, result))
        caption += " On the right, the chosen scheme with one setting changed at a time."
    return [Chart("schemes", caption, panels, len(panels), (5.2, 3.4))]


@plot_of(Design)
def plot_design(result: Design, *, ax: Axes | None = None) -> Axes:
    """The schemes tried, by their predicted gain on average and for the worst-off type.

    Those that are far worse than the finalists are left out.
    """
    ax = given_or_new(ax)
    tried = [scheme.predicted for scheme in result.tried if scheme.predicted]
    if marked := [one.predicted for one in (*result.finalists, result.given) if one]:
        # Schemes that lose far more than any of these gains would squeeze them into a corner.
        far = 2 * max(abs(gain) for p in marked for gain in (p.mean_gain, p.worst_gain))
        tried = [found for found in tried if found.worst_gain >= -far]
    ax.axhline(0, color="k", linewidth=0.8)
    for found, style in ((tried, "."), (trade_off(tried), "-")):
        ax.plot(
            [p.mean_gain for p in found], [p.worst_gain for p in found], style, c=GREY, alpha=0.4
        )
    if result.given:
        given = result.given.predicted
        ax.plot(given.mean_gain, given.worst_gain, "s", c=colour(1), ms=7, label="as given")
    if result.finalists:
        first, label = result.finalists[0].predicted, "best" if result.best else "least harm"
        ax.plot(first.mean_gain, first.worst_gain, "*", c=colour(0), ms=15, label=label)
    ax.set(xlabel="average gain a round", ylabel="gain of the worst-off type")
    ax.locator_params(axis="x", nbins=5)
    legend(ax)
    return ax


def _plot_neighbours(result: Design, *, ax: Axes) -> None:
    first = result.finalists[0]
    rows = {
        name_of(result, one): [
            scheme.predicted
            for scheme in result.neighbours
            if scheme.predicted and scheme.changes[one.key] != first.changes[one.key]
        ]
        for one in result.settings
    } | {"other equilibria": result.equilibria[1:]}
    rows = {name: found for name, found in rows.items() if found}
    for t, name in enumerate(result.economy.type_names):
        at = [(p.gain[name], y) for y, found in enumerate(rows.values()) for p in found]
        ax.axvline(first.predicted.gain[name], color=colour(t), linestyle="--", linewidth=1)
        ax.plot(*zip(*at, strict=True), marker(t), c=colour(t), alpha=0.7, label=literal(name, 16))
    ax.set_yticks(range(len(rows)), [literal(name, 18) for name in rows], fontsize="small")
    ax.set(xlabel="gain a round (dashed: as chosen)", ylim=(len(rows) - 0.5, -0.5))
    ax.locator_params(axis="x", nbins=5)
    legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
