from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from validation._logs.inferred.attendance import MIN_DAYS
from validation._output.axes import (
    GREY,
    Chart,
    colour,
    error_bars,
    given_or_new,
    legend,
    literal,
    plot_of,
)
from validation._studies.replay.compute import Replay

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_USERS = 300  # Of more, evenly spaced ones are drawn.


def charts(result: Replay) -> list[Chart]:
    height = 1.6 + 0.5 * len(result.gain)
    return [
        Chart(
            "gain",
            "Each type's gain over no karma, with 95% intervals. Left of the line it loses.",
            [partial(plot_replay, result)],
            panel_inches=(6.4, height),
        ),
        Chart(
            "users",
            "The gain of each user who was present for a week or more, with its 95% interval.",
            [partial(_plot_users, result)] if result.individuals else [],
        ),
        Chart(
            "demand",
            "The users who came on each day, and the range that independent users would keep to.",
            [partial(plot_demand, result)],
        ),
    ]


@plot_of(Replay)
def plot_replay(result: Replay, *, ax: Axes | None = None) -> Axes:
    """Draw each type's gain on the logged days, with its 95% interval, beside the prediction."""
    ax, frame = given_or_new(ax), result.to_frame()
    rows, bars = np.arange(len(frame)), error_bars(frame, "gain")
    ax.errorbar(
        frame["gain"], rows - 0.2, None, bars, "o", color=colour(0), capsize=3, label="real days"
    )
    ax.plot(frame["shifted_gain"], rows, "D", color=GREY, fillstyle="none", label="days shifted")
    ax.plot(frame["predicted_gain"], rows + 0.2, "s", color=colour(1), label="predicted")
    ax.axvline(0, color="black", linestyle=":")
    ax.set_yticks(rows, [literal(name, 20) for name in frame["type"]])
    ax.set(xlabel="gain over no karma (payoff a round)", ylim=(len(frame) - 0.5, -0.5))
    legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return ax


def _plot_users(result: Replay, *, ax: Axes) -> Axes:
    users = result.users_frame()
    users = users[users["days"] >= min(MIN_DAYS, users["days"].max())].sort_values("gain")
    users = users.assign(rank=np.arange(len(users)) + 1)[:: -(-len(users) // _MOST_USERS)]
    for t, name in enumerate(result.gain):
        if len(own := users[users["type"] == name]):
            ax.vlines(own["rank"], own["gain_low"], own["gain_high"], colour(t), alpha=0.3, lw=1)
            ax.plot(own["rank"], own["gain"], "o", color=colour(t), ms=3, label=literal(name, 20))
    ax.axhline(0, color="black", linestyle=":")
    ax.set(xlabel="users, from the worst off", ylabel="gain over no karma (payoff a round)")
    ax.locator_params(axis="x", integer=True)
    legend(ax, loc="upper left", ncols=2)
    return ax


@plot_of(Replay)
def plot_demand(result: Replay, *, ax: Axes | None = None) -> Axes:
    """Draw how many users came on each day, beside the model's range and the number of places."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    ax, demand = given_or_new(ax), result.logged.demand
    dates, band = np.array(demand.dates, "datetime64[D]"), 1.96 * np.sqrt(demand.variance)
    # A day with no value breaks the lines at each gap in the recording, but not at a weekend.
    gaps = np.flatnonzero(np.diff(dates).astype(int) > 3) + 1
    dates, counted = np.insert(dates, gaps, dates[gaps] - 1), np.insert(demand.established, gaps, 1)
    low, high, came, places = (
        np.insert(values, gaps, np.nan)
        for values in (demand.expected - band, demand.expected + band, demand.came, result.places)
    )
    model = "model, 95% of days"
    ax.fill_between(dates, low.clip(0), high, color=colour(1), alpha=0.3, lw=0, label=model)
    ax.plot(dates, came, color=colour(0), linewidth=1, label="log")
    if np.isfinite(places).any():
        ax.plot(dates, places, color="black", linestyle="--", linewidth=1, label="places")
    if not counted.all():
        across, label = ax.get_xaxis_transform(), "under half of the usual users: left out"
        ax.fill_between(
            dates, 0, 1, where=~counted, transform=across, color=GREY, alpha=0.12, lw=0, label=label
        )
    ax.xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
    ax.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    ax.set(ylabel="users who came", ylim=(0, 1.3 * np.nanmax([high, came])))
    ax.locator_params(axis="y", integer=True)
    legend(ax, loc="upper left", ncols=2)
    return ax
