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
from validation._output.wording import wording_of
from validation._studies.design.compute import Design
from validation._studies.design.phrases import name_of, supposing
from validation._studies.design.records import Finalist
from validation._studies.design.selection import trade_off
from validation._studies.design.words import PICTURE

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
    return [_picture(result), Chart("schemes", caption, panels, len(panels), (5.2, 3.4))]


def _picture(result: Design) -> Chart:
    caption = (
        "Each dot is a type of user. To the right of the line it is better off than with no "
        "karma, and in the red it is worse off."
    )
    if result.log:
        caption += " The bars are 95% intervals."
    if result.boldest:
        caption += " The two panels have scales of their own."
    rows = 1 + len(result.assumptions) + bool(result.log)
    panels = [partial(_plot_assumptions, result)]
    return Chart(PICTURE, caption, panels, 1, (9.2, 0.95 + 0.19 * rows + 0.2 * (rows < 4)))


def _plot_assumptions(result: Design, *, ax: Axes) -> None:
    """The first finalist, beside the one that the stress test turned down."""
    first = result.finalists[0]
    shown = {"the advised scheme" if result.best else "the nearest scheme": first}
    if result.boldest:
        shown["a bolder one, turned down"] = result.boldest
    labels = ["if all is as assumed", *(f"if {supposing(result, one)}" for one in first.stress)]
    if result.log:
        labels.append("on the log's held-out days")
    figure, place = ax.get_figure(), ax.get_subplotspec()
    assert figure is not None and place is not None
    ax.remove()
    grid = place.subgridspec(1, len(shown))
    for at, (title, scheme) in enumerate(shown.items()):
        panel = figure.add_subplot(grid[at])
        _plot_savings(result, scheme, panel)
        panel.set_title(title, fontsize="medium")
        panel.set_yticks(range(len(labels)), ["" if at else literal(text, 60) for text in labels])
        panel.set_ylim(len(labels) - 0.5, -0.5)
    columns = -(-len(result.economy.types) // (len(labels) + 1))
    legend(panel, loc="upper left", bbox_to_anchor=(1, 1), ncols=columns, frameon=False)


def _plot_savings(result: Design, scheme: Finalist, ax: Axes) -> None:
    from matplotlib.ticker import PercentFormatter

    predictions = [scheme.predicted, *(case.predicted for case in scheme.stress)]
    notes = {y: "not solved" for y, found in enumerate(predictions) if found is None}
    for t, name in enumerate(result.economy.type_names):
        saved = [found.cost_saved.get(name) if found else None for found in predictions]
        if not scheme.predicted.cost_saved:  # A folder of release 1.1 has only the simulated one.
            saved[0] = scheme.simulated.gains.types[t].cost_saved.mean
        for y, found in enumerate(predictions):
            if found and saved[y] is None and found.gain[name] < 0:
                notes[y] = "loses, where no karma costs nothing"
        aside = 0.4 * ((t + 0.5) / len(result.economy.types) - 0.5)  # so that none hides another
        if scheme.held_out:
            held = scheme.held_out.gains.types[t].cost_saved
            ax.plot(
                [held.low or 0, held.high or 0], [len(saved) + aside] * 2, c=colour(t), alpha=0.6
            )
            saved.append(held.mean)
        shares = [share or 0 for share in saved]
        rows = [y for y in range(len(saved)) if y not in notes]
        at = [shares[y] for y in rows], [y + aside for y in rows]
        ax.plot(*at, marker(t), ms=5, c=colour(t), label=literal(name, 14))
    low, high = ax.get_xlim()
    low, high = min(low, -0.15 * high, -1e-3), max(high, -0.15 * low, 1e-3)
    for y, note in notes.items():
        ax.annotate(note, (0, y), (4, 0), textcoords="offset points", va="center", size="small")
    ax.axvspan(low, 0, color="tab:red", alpha=0.1, linewidth=0)
    ax.axvline(0, color="k", linewidth=0.8)
    ax.set(xlim=(low, high), xlabel=f"cost of {wording_of(result.economy).waiting} saved")
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=int(high - low < 0.06)))
    ax.locator_params(axis="x", nbins=5, steps=[1, 2, 5, 10])


@plot_of(Design)
def plot_design(result: Design, *, ax: Axes | None = None) -> Axes:
    """Draw each scheme that was tried, by its predicted gain on average and for the worst-off type.

    Schemes that are far worse than the finalists are left out.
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
    broken = [s.predicted for s in result.tried if not all(case.holds for case in s.stress)]
    if fragile := [found for found in broken if found and found in tried]:
        at = [p.mean_gain for p in fragile], [p.worst_gain for p in fragile]
        ax.plot(*at, "x", c=colour(3), ms=5, label="failed the stress test")
    if result.given:
        given = result.given.predicted
        ax.plot(given.mean_gain, given.worst_gain, "s", c=colour(1), ms=7, label="as given")
    if result.finalists:
        first, label = result.finalists[0].predicted, "best" if result.best else "nearest"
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
