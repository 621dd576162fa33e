from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from agents import Simulation
from meanfield import Economy, Equilibrium, InputError
from meanfield.data.economy import MEASURES
from meanfield.data.sources import PRESETS
from validation._output.axes import (
    Chart,
    colour,
    given_or_new,
    legend,
    new_figure,
    plot_of,
    position,
)
from validation._output.narrow import fitted_to_panel
from validation._output.use import draw_use
from validation._studies.table.compute import PublishedTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_RESOURCES = ("highway", "parking")
_USE_INCHES = 3.5, 2.0  # Two of these panels span a journal's page.


def charts(result: PublishedTable) -> list[Chart]:
    nash = [partial(plot_table, result, measure=measure) for measure in MEASURES]
    return [
        Chart(
            "nash_welfare",
            "Every equilibrium found, beside the published value.",
            nash,
            2,
            (5.0, 4.0),
        ),
        Chart(
            "use",
            "Priority and general access by type and urgency, with no and unit exchange.",
            _use_panels(result, _pictured(result), _RESOURCES),
            2,
            (4.8, 2.6),
        ),
    ]


def _pictured(result: PublishedTable) -> list[str]:
    """The designs of the paper's figure: those with no exchange, and with unit exchange."""
    return [one for one, found in result.found.items() if found and one.endswith(("none", "unit"))]


def _use_panels(
    result: PublishedTable, designs: Sequence[str], resources: Sequence[str]
) -> list[Callable[..., Axes]]:
    commute = Economy.load(PRESETS["commute"])

    def panel(design: str, resource: str, ax: Axes) -> Axes:
        draw_use(commute, result.nearest(design)["use"], resource, ax)
        ax.set(title=f"{design}: {resource}", xlim=(0, 0.4))
        return ax

    return [partial(panel, design, resource) for design in designs for resource in resources]


@plot_of(Equilibrium, Simulation, PublishedTable)
def plot_use(
    result: Equilibrium | Simulation | PublishedTable,
    *,
    resource: str | None = None,
    design: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw who gets priority, who gets general access and who stays away, at one resource.

    Panels that share a figure share one legend. For the result of `table`, `design` names a row,
    such as ``"all, unit"``, whose equilibrium nearest to the paper's is drawn. With neither
    `design` nor `ax`, the paper's whole figure is drawn, and its first panel is returned.
    """
    if not isinstance(result, PublishedTable):
        if design is not None:
            raise InputError("design: only the result of `table` has designs; leave it out")
        names = result.economy.resource_names
        name = names[position("resource", resource, names)]
        return draw_use(result.economy, result.to_dict()["use"], name, given_or_new(ax))
    solved = [one for one, found in result.found.items() if found and one != "benchmark"]
    if not solved:
        raise InputError("plot_use: the table holds no certified equilibrium")
    chosen = (
        solved[position("design", design, solved)],
        _RESOURCES[position("resource", resource, _RESOURCES)],
    )
    if design is not None or ax is not None or not (designs := _pictured(result)):
        return _use_panels(result, chosen[:1], chosen[1:])[0](given_or_new(ax))
    resources = _RESOURCES if resource is None else chosen[1:]
    figure = new_figure((_USE_INCHES[0] * len(resources), _USE_INCHES[1] * len(designs)))
    grid = figure.subplots(len(designs), len(resources), sharex=True, squeeze=False)
    for panel, place in zip(_use_panels(result, designs, resources), grid.flat, strict=True):
        fitted_to_panel(panel(place))
    for place in grid[:-1].flat:
        place.set_xlabel("")
    return figure.axes[0]


@plot_of(PublishedTable)
def plot_table(
    result: PublishedTable, *, measure: str = "endogenous", ax: Axes | None = None
) -> Axes:
    """Draw the Nash welfare of every equilibrium found, beside the published value."""
    ax, measure = given_or_new(ax), MEASURES[position("measure", measure, MEASURES)]
    designs = [design for design, found in result.found.items() if found and design != "benchmark"]
    values = [[one["nash_welfare"][measure] for one in result.found[design]] for design in designs]
    rows = np.arange(len(designs))
    others = np.repeat(rows, [len(found) - 1 for found in values])
    ax.plot(
        [x for found in values for x in found[1:]],
        others,
        "o",
        color=colour(0),
        fillstyle="none",
        label="others found",
    )
    ax.plot([found[0] for found in values], rows, "o", color=colour(0), label="selected")
    published = np.array([result.published[design][f"nash_{measure}"] for design in designs])
    ax.plot(
        published, rows, "x", color=colour(3), markersize=9, markeredgewidth=1.6, label="published"
    )
    ax.set_yticks(rows, designs)
    ax.set(xlabel=f"Nash welfare ({measure})", ylim=(len(designs) - 0.5, -1.3))
    legend(ax, loc="upper center", ncols=3)
    return ax
