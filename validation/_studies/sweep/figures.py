from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from agents import Estimate
from validation._comparison.statistics import half_width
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
from validation._studies.sweep.labels import label
from validation._studies.sweep.result import Sweep
from validation._studies.sweep.words import Row, groups_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_DESIGNS = 30


def _designs(result: Sweep) -> dict[str, list[Row]]:
    """Each design's rows, from the largest size down. Its rank there gives the order."""
    designs: dict[str, list[Row]] = {}
    for group in sorted(groups_of(result), key=lambda group: -group[0][0].agents):
        for row in group:
            designs.setdefault(label(result, row[0].changes), []).append(row)
    return dict(list(designs.items())[:MOST_DESIGNS])


def _have_nash(result: Sweep) -> bool:
    rows = [row for rows in _designs(result).values() for row in rows]
    return bool(rows) and all(scores.nash[result.measure].mean is not None for _, scores in rows)


def charts(result: Sweep) -> list[Chart]:
    if not (designs := _designs(result)):
        return []
    inches, nash = (8.5, 1.2 + 0.42 * len(designs)), _have_nash(result)
    largest = ", at the largest size" if any(len(rows) > 1 for rows in designs.values()) else ""
    caption = f"Each type's gain over the benchmark{largest}, with 95% intervals."
    gains = Chart("gains", caption, [partial(_plot_gains, result)], 1, inches, folded=nash)
    if not nash:
        return [gains]
    caption = "Nash welfare, with 95% intervals."
    return [Chart("ranking", caption, [partial(plot_sweep, result)], 1, inches), gains]


@plot_of(Sweep)
def plot_sweep(result: Sweep, *, ax: Axes | None = None) -> Axes:
    """Draw the Nash welfare of the 30 best designs at the largest size, with 95% intervals.

    If it is undefined for one of them, each type's gain is drawn instead.
    """
    ax, designs, measure = given_or_new(ax), _designs(result), result.measure
    if not _have_nash(result):
        return _plot_gains(result, ax=ax)
    rows = [(y, point, scores) for y, own in enumerate(designs.values()) for point, scores in own]
    series = {
        f"N = {size:,}": [(y, s.nash[measure]) for y, point, s in rows if point.agents == size]
        for size in sorted({point.agents for _, point, _ in rows})
    }
    offsets = dict(zip(series, _draw(ax, series), strict=True))
    predicted = [
        (scores.predicted_nash[measure], y + offsets[f"N = {point.agents:,}"], scores.spread)
        for y, point, scores in rows
    ]
    if marks := [(x, y) for x, y, _ in predicted if x is not None]:
        ax.plot(*zip(*marks, strict=True), "k|", markersize=8, label="predicted")
    ranges = [(y, s.lowest[measure], s.highest[measure]) for _, y, s in predicted if s]
    if ranges := [one for one in ranges if one[1] is not None]:
        ax.hlines(*zip(*ranges, strict=True), color=GREY, lw=6, alpha=0.3, label="over equilibria")
    return _finish(ax, list(designs), f"Nash welfare ({measure})")


def _plot_gains(result: Sweep, *, ax: Axes) -> Axes:
    designs = _designs(result)
    series: dict[str, list[tuple[int, Estimate]]] = {}
    for y, [(_, scores), *_] in enumerate(designs.values()):
        for name, gain in scores.gain.items():
            series.setdefault(name, []).append((y, gain))
    _draw(ax, series)
    ax.axvline(0, color="k", linewidth=0.8)
    if not designs:
        ax.text(0.5, 0.5, "every point failed", ha="center", transform=ax.transAxes)
    return _finish(ax, list(designs), f"gain a round over the benchmark ({result.measure})")


def _draw(ax: Axes, series: dict[str, list[tuple[int, Estimate]]]) -> list[float]:
    """Each series a little apart from the others. Returns how far from its design's line."""
    offsets = [0.6 * (s + 0.5) / len(series) - 0.3 for s in range(len(series))]
    for s, (name, found) in enumerate(series.items()):
        known = [(e.mean, y + offsets[s], half_width(e)) for y, e in found if e.mean is not None]
        x, y, half = ([one[part] for one in known] for part in range(3))
        ax.errorbar(x, y, xerr=half, fmt=marker(s), c=colour(s), capsize=3, label=literal(name, 20))
    return offsets


def _finish(ax: Axes, designs: list[str], quantity: str) -> Axes:
    ax.set_yticks(range(len(designs)), [literal(name, 45) for name in designs], fontsize="small")
    ax.set(xlabel=quantity, ylim=(len(designs) - 0.4, -0.6))
    legend(ax, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
