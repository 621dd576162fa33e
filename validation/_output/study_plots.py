"""Plots of the studies. Each draws on `ax`, or on a new figure, and returns the axes."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from agents._estimate import half_widths
from meanfield.data.economy import MEASURES
from meanfield.data.errors import one_of
from meanfield.internal import mean_welfare
from validation._output.axes import (
    GREY,
    colour,
    error_bars,
    given_or_new,
    legend,
    literal,
    marker,
    position,
)
from validation._output.document import interval, percent
from validation._reference import karma_marginals
from validation._studies.converge import Convergence
from validation._studies.deviate import Deviation
from validation._studies.fairness import ALLOCATIONS, PERCENTILES, QUANTITIES, Fairness
from validation._studies.sweep import Sweep
from validation._studies.table import PublishedTable

_USERS = "number of users N"
MOST_DESIGNS = 30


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
    ax.set(xscale="log", yscale="log", xlabel=_USERS, ylabel="|simulated − limit| (payoff a round)")
    legend(ax)
    return ax


def draw_gain_kept(result: Convergence, ax: Axes) -> None:
    frame = result.to_frame()
    for t, name in enumerate(result.equilibrium.economy.type_names):
        rows = frame[(frame["type"] == name) & (frame["measure"] == MEASURES[0])]
        bars = error_bars(rows, "gain_kept")
        ax.errorbar(
            rows["agents"],
            rows["gain_kept"],
            bars,
            marker=marker(t),
            color=colour(t),
            capsize=3,
            label=literal(name),
        )
    ax.axhline(1, color="black", linestyle=":")
    ax.set(xscale="log", xlabel=_USERS, ylabel="share of the predicted gain kept")
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    legend(ax)


def draw_karma_distance(result: Convergence, ax: Axes) -> None:
    frame = result.sizes_frame()
    ax.plot(frame["agents"], frame["karma_distance"].clip(1e-12), "o-", color=colour(0))
    ax.set(xscale="log", yscale="log", xlabel=_USERS, ylabel="karma distance (total variation)")


def draw_karma_by_size(result: Convergence, r: int, ax: Axes) -> None:
    resource, points = result.equilibrium.economy.resources[r], result._points
    kept = slice(resource.max_karma + 1)
    for place, at in enumerate(sorted({0, len(points) // 2, len(points) - 1})):
        label = f"N = {points[at]['agents']:,}"
        ax.plot(
            points[at]["karma"][r][kept],
            marker=marker(place),
            markersize=4,
            color=colour(place),
            label=label,
        )
    ax.plot(karma_marginals(result.equilibrium).sum(axis=0)[r, kept], "k:", label="predicted")
    ax.set(
        xlabel="karma as the round opens", ylabel="share of the users", title=literal(resource.name)
    )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(ax)


def plot_deviation(result: Deviation, *, ax: Axes | None = None) -> Axes:
    """One deviator's gain against N, with 95% intervals."""
    ax, frame = given_or_new(ax), result.to_frame()
    for t, (name, rows) in enumerate(frame.groupby("type", sort=False)):
        bars = error_bars(rows, "gain")
        ax.errorbar(
            rows["agents"],
            rows["gain"],
            bars,
            marker=marker(t),
            color=colour(t),
            capsize=3,
            label=literal(name),
        )
    ax.axhline(0, color="black", linestyle=":")
    ax.set(xscale="log", xlabel=_USERS, ylabel="gain from deviating (payoff a day)")
    legend(ax)
    return ax


def plot_fairness(result: Fairness, *, quantity: str = "payoff", ax: Axes | None = None) -> Axes:
    """Users from worst to best off, by ``"payoff"`` or ``"priority_access"``, with 95% bands."""
    ax, q = given_or_new(ax), QUANTITIES.index(one_of("quantity", quantity, QUANTITIES))
    for t, name in enumerate(result.equilibrium.economy.type_names):
        for allocation, style in zip(ALLOCATIONS, ("-", "--"), strict=True):
            values = result._summaries[allocation][:, t, q, 2:]
            mean, half = values.mean(axis=0), half_widths(values)
            ax.plot(
                PERCENTILES,
                mean,
                style,
                color=colour(t),
                label=f"{literal(name, 24)}, {allocation}",
            )
            ax.fill_between(
                PERCENTILES, mean - half, mean + half, color=colour(t), alpha=0.25, linewidth=0
            )
    label = ("payoff a round", "share of rounds with priority")[q]
    ax.set(xlabel="percentile of the type's users", ylabel=f"{label}, over {result.days:,} days")
    legend(ax)
    return ax


def plot_sweep(result: Sweep, *, ax: Axes | None = None) -> Axes:
    """Nash welfare with 95% intervals, for the 30 best designs at the largest size."""
    ax, nash = given_or_new(ax), f"nash_{result.measure}"
    frame = result.to_frame().assign(design=[result._label(row) for row in result._rows])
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


def plot_table(
    result: PublishedTable, *, measure: str = "endogenous", ax: Axes | None = None
) -> Axes:
    """The Nash welfare of every equilibrium found, beside the published value."""
    ax, measure = given_or_new(ax), MEASURES[position("measure", measure, MEASURES)]
    designs = [design for design, found in result._found.items() if found and design != "benchmark"]
    values = [[one["nash_welfare"][measure] for one in result._found[design]] for design in designs]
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
    published = np.array([result._published[design][f"nash_{measure}"] for design in designs])
    ax.plot(
        published, rows, "x", color=colour(3), markersize=9, markeredgewidth=1.6, label="published"
    )
    ax.set_yticks(rows, designs)
    ax.set(xlabel=f"Nash welfare ({measure})", ylim=(len(designs) - 0.5, -1.3))
    legend(ax, loc="upper center", ncols=3)
    return ax
