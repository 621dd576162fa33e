from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from meanfield.data.economy import MEASURES
from meanfield.internal import mean_welfare
from validation._output.axes import (
    GREY,
    USERS,
    Chart,
    by_resource,
    colour,
    draw_by_size,
    error_bars,
    given_or_new,
    legend,
    literal,
    marker,
)
from validation._output.document import interval, percent
from validation._reference import karma_marginals
from validation._studies.converge.compute import Convergence

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def charts(result: Convergence) -> list[Chart]:
    resources = range(len(result.equilibrium.economy.resources))
    return [
        Chart(
            "convergence",
            "The gap in mean endogenous welfare against N, with 95% intervals.",
            [partial(plot_convergence, result)],
        ),
        Chart(
            "gain_and_distance",
            "The predicted gain that is kept, and the distance between karma distributions.",
            [
                partial(draw_gain_kept, result),
                partial(draw_karma_distance, result),
            ],
            2,
            (4.4, 3.4),
        ),
        by_resource(
            "karma",
            "Predicted over simulated karma distributions.",
            [partial(draw_karma_by_size, result, r) for r in resources],
        ),
    ]


def plot_convergence(result: Convergence, *, ax: Axes | None = None) -> Axes:
    """The size of the welfare gap against N on log axes, with 95% intervals and the fitted rate."""
    ax, frame, rate = given_or_new(ax), result.sizes_frame(), result.rate
    size, half = frame["gap_to_limit"].abs(), error_bars(frame, "gap_to_limit")[0]
    used = frame["in_fit"].to_numpy()
    if used.any():
        ax.errorbar(
            frame["agents"][used],
            size[used],
            half[used],
            fmt="o",
            color=colour(0),
            capsize=3,
            label="gap",
        )
    if not used.all():
        bound = (size + half)[~used].clip(1e-12)
        ax.plot(
            frame["agents"][~used],
            bound,
            "v",
            color=GREY,
            fillstyle="none",
            label="lost in noise: upper bound",
        )
    if rate.mean is not None:
        x = np.log(frame["agents"][used])
        line = np.exp(np.log(size[used]).mean() + rate.mean * (x - x.mean()))
        ax.plot(
            frame["agents"][used],
            line,
            "--",
            color=colour(1),
            label=f"slope {interval(rate, '.2f')}",
        )
    margin = result.tolerance * abs(
        mean_welfare(result.equilibrium.economy, result.equilibrium.welfare)
    )
    if margin:
        ax.axhline(
            margin,
            color="black",
            linestyle=":",
            label=f"{percent(result.tolerance)} of predicted welfare",
        )
    ax.set(xscale="log", yscale="log", xlabel=USERS, ylabel="|simulated − limit| (payoff a round)")
    legend(ax)
    return ax


def draw_gain_kept(result: Convergence, ax: Axes) -> None:
    frame = result.to_frame()
    for t, name in enumerate(result.equilibrium.economy.type_names):
        rows = frame[(frame["type"] == name) & (frame["measure"] == MEASURES[0])]
        draw_by_size(ax, rows, "gain_kept", t, name)
    ax.axhline(1, color="black", linestyle=":")
    ax.set(xscale="log", xlabel=USERS, ylabel="share of the predicted gain kept")
    ax.yaxis.set_major_formatter("{x:.0%}")
    legend(ax)


def draw_karma_distance(result: Convergence, ax: Axes) -> None:
    frame = result.sizes_frame()
    ax.plot(frame["agents"], frame["karma_distance"].clip(1e-12), "o-", color=colour(0))
    ax.set(xscale="log", yscale="log", xlabel=USERS, ylabel="karma distance (total variation)")


def draw_karma_by_size(result: Convergence, r: int, ax: Axes) -> None:
    resource, points = result.equilibrium.economy.resources[r], result.points
    kept = slice(resource.max_karma + 1)
    for place, at in enumerate(sorted({0, len(points) // 2, len(points) - 1})):
        label = f"N = {points[at].agents:,}"
        ax.plot(
            points[at].karma[r][kept],
            marker=marker(place),
            markersize=4,
            color=colour(place),
            label=label,
        )
    ax.plot(karma_marginals(result.equilibrium).sum(axis=0)[r, kept], "k:", label="predicted")
    ax.set(
        xlabel="karma as the round opens", ylabel="share of the users", title=literal(resource.name)
    )
    ax.locator_params("x", integer=True)
    legend(ax)
