from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from agents import Estimate
from meanfield.data.economy import MEASURES
from meanfield.data.layout import layout_of
from meanfield.internal import mean_welfare
from validation._comparison.reference import karma_marginals
from validation._comparison.statistics import half_width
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
    plot_of,
)
from validation._output.document import interval
from validation._output.rates import reference_slope, users_in_powers
from validation._studies.converge.compute import Convergence
from validation._studies.converge.series import Series

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def charts(result: Convergence) -> list[Chart]:
    resources = range(len(result.equilibrium.economy.resources))
    gains = [
        partial(_draw_gains, result, adapted)
        for adapted in (False, True)[: 1 + bool(result.adapted)]
    ]
    return [
        Chart(
            "sizes",
            "Mean welfare against the number of users: simulated (points, with 95% intervals) and "
            "predicted (lines).",
            [partial(plot_sizes, result)],
            panel_inches=(7.0, 4.4),
        ),
        by_resource(
            "gains", "Each type's gain over no karma, with 95% intervals. Below 0 it loses.", gains
        ),
        Chart(
            "convergence",
            "The error of each prediction of mean welfare, and the distance between the predicted "
            "and simulated karma.",
            [partial(plot_convergence, result), partial(_draw_karma_distance, result)],
            2,
            (5.0, 3.8),
        ),
        by_resource(
            "karma",
            "Predicted over simulated karma distributions.",
            [partial(_draw_karma_by_size, result, r) for r in resources],
        )._replace(folded=True),
    ]


@plot_of(Convergence)
def plot_sizes(result: Convergence, *, ax: Axes | None = None) -> Axes:
    """Draw mean endogenous welfare against the number of users, as simulated and as predicted."""
    ax, found = given_or_new(ax), result.played.mean_field
    ax.axhline(
        mean_welfare(found.economy, found.welfare),
        color="black",
        linestyle=":",
        label="mean-field prediction",
    )
    solved_for = result.equilibrium.economy.population
    names = [
        f"policy for {solved_for:,} users" if solved_for else "mean-field policy",
        "N-user equilibrium",
    ]
    for place, name in enumerate(names[: 1 + bool(result.adapted)]):
        frame = result.sizes_frame(adapted=bool(place))
        style: Any = {"color": colour(place), "fmt": marker(place), "capsize": 3}
        bars = error_bars(frame, "simulated")
        ax.errorbar(frame["agents"], frame["simulated"], bars, **style, label=f"{name}, simulated")
        line = "-" if len(frame) > 1 else "_"
        label = f"{name}, predicted for N"
        ax.plot(
            frame["agents"],
            frame["n_user_prediction"],
            line,
            markersize=30,
            color=colour(place),
            label=label,
        )
    frame = result.sizes_frame()
    ax.plot(frame["agents"], frame["benchmark"], ".--", color=GREY, label="no karma, simulated")
    ax.set(xscale="log", xlabel=USERS, ylabel="mean welfare (payoff a round)")
    legend(ax)
    return ax


@plot_of(Convergence)
def plot_convergence(result: Convergence, *, ax: Axes | None = None) -> Axes:
    """Draw the welfare gap against the number of users, with 95% intervals and the fitted rate.

    A line of slope −1/2 is drawn for reference. That is the order of the noise among N users.
    """
    ax, series = given_or_new(ax), result.played
    _draw_gaps(ax, series, "gap_to_limit", series.rate, 0, "mean field")
    _draw_gaps(ax, series, "n_user_gap", series.n_user_rate, 2, "N-user prediction")
    if margin := float(series.margins[0] @ layout_of(result.equilibrium.economy).shares):
        ax.axhline(margin, color="black", linestyle=":", label="mean margin")
    largest = max(series.sizes, key=lambda size: abs(size.gap_to_limit.mean or 0))
    if height := abs(largest.gap_to_limit.mean or 0):
        reference_slope(ax, [size.agents for size in series.sizes], (largest.agents, height))
    ax.set(xscale="log", yscale="log", xlabel=USERS, ylabel="|error| (payoff a round)")
    users_in_powers(ax)
    legend(ax, fontsize="x-small")
    return ax


def _draw_gaps(ax: Axes, series: Series, key: str, rate: Estimate, index: int, name: str) -> None:
    gaps = [getattr(size, key) for size in series.sizes]
    agents, used = (
        np.array([size.agents for size in series.sizes]),
        np.array(list(map(series.clear_of_noise, gaps))),
    )
    size, half = np.abs([gap.mean for gap in gaps]), np.array(list(map(half_width, gaps)))
    shade = colour(index)
    if used.any():
        slope = "" if rate.mean is None else f": slope {interval(rate, '.2f')}"
        ax.errorbar(
            agents[used],
            size[used],
            half[used],
            fmt="o",
            color=shade,
            capsize=3,
            label=name + slope,
        )
    if not used.all():
        label = f"{name}: at most (lost in noise)"
        ax.plot(
            agents[~used],
            (size + half)[~used].clip(1e-12),
            "v",
            color=shade,
            fillstyle="none",
            label=label,
        )
    if rate.mean is not None:
        x = np.log(agents[used])
        ax.plot(
            agents[used],
            np.exp(np.log(size[used]).mean() + rate.mean * (x - x.mean())),
            "--",
            color=shade,
        )


def _draw_gains(result: Convergence, adapted: bool, ax: Axes) -> None:
    frame = result.to_frame(adapted=adapted)
    for t, (name, rows) in enumerate(
        frame[frame["measure"] == MEASURES[0]].groupby("type", sort=False)
    ):
        draw_by_size(ax, rows, "gain", t, name)
    ax.axhline(0, color="black", linestyle=":")
    title = "adapted to their number" if adapted else "one policy at every size"
    ax.set(xscale="log", xlabel=USERS, ylabel="gain over no karma (payoff a round)", title=title)
    legend(ax)


def _draw_karma_distance(result: Convergence, ax: Axes) -> None:
    frame = result.sizes_frame()
    ax.plot(frame["agents"], frame["karma_distance"].clip(1e-12), "o-", color=colour(0))
    ax.set(xscale="log", yscale="log", xlabel=USERS, ylabel="karma distance (total variation)")


def _draw_karma_by_size(result: Convergence, r: int, ax: Axes) -> None:
    resource, points = result.equilibrium.economy.resources[r], result.played.points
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
    ax.plot(karma_marginals(result.played.mean_field).sum(axis=0)[r, kept], "k:", label="predicted")
    ax.set(
        xlabel="karma as the round opens", ylabel="share of the users", title=literal(resource.name)
    )
    ax.locator_params("x", integer=True)
    legend(ax)
