"""Plots of one equilibrium or run. Each draws on `ax`, or on a new figure, and returns the axes."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from agents import Simulation
from agents._estimate import half_widths
from agents._kernels.rules import PRICE
from meanfield import Equilibrium
from validation._output.axes import (
    GREY,
    colour,
    error_bars,
    given_or_new,
    legend,
    literal,
    position,
)
from validation._output.document import percent
from validation._reference import karma_marginals
from validation._validate import Validation

_MOST_POINTS = 2000


def plot_welfare(result: Validation, *, ax: Axes | None = None) -> Axes:
    """Simulated against predicted welfare: each gap with its 95% interval, and the tolerance."""
    ax, frame = given_or_new(ax), result.to_frame().dropna(subset="gap")
    ax.use_sticky_edges = False
    rows, margin = np.arange(len(frame)), result.tolerance * frame["predicted"].abs()
    band = f"within {percent(result.tolerance)}"
    ax.barh(rows, 2 * margin, left=-margin, height=0.6, color=colour(0), alpha=0.2, label=band)
    ax.axvline(0, color=colour(0), label="predicted")
    bars = error_bars(frame, "gap")
    ax.errorbar(
        frame["gap"], rows, xerr=bars, fmt="o", color=colour(3), capsize=3, label="simulated"
    )
    labels = [
        f"{literal(row['type'], 24)}, {row['measure']}\n"
        f"{row['simulated']:.4f} against {row['predicted']:.4f}"
        for row in frame.to_dict("records")
    ]
    ax.set_yticks(rows, labels)
    ax.set(xlabel="simulated − predicted welfare (payoff a round)", ylim=(len(frame) - 0.5, -1.1))
    ax.xaxis.set_major_locator(MaxNLocator(6))
    legend(ax, loc="upper center", ncols=3)
    return ax


def plot_karma(result: Validation, *, resource: str | None = None, ax: Axes | None = None) -> Axes:
    """The predicted distribution of one account (lines) over the simulated one (bars)."""
    ax, economy = given_or_new(ax), result.equilibrium.economy
    r = position("resource", resource, economy.resource_names)
    balances, width = np.arange(economy.resources[r].max_karma + 1), 0.85 / len(economy.types)
    predicted, simulated = karma_marginals(result.equilibrium), result.simulation._karma_values()
    for t, name in enumerate(economy.type_names):
        within = simulated[:, t, r, balances] / simulated[:, t, r].sum(axis=1, keepdims=True)
        at = balances + (t + 0.5) * width - 0.425
        ax.bar(
            at,
            within.mean(axis=0),
            width,
            yerr=half_widths(within),
            color=colour(t),
            alpha=0.45,
            linewidth=0,
            ecolor=GREY,
            label=f"{literal(name, 24)}, simulated",
        )
        mass = predicted[t, r, balances] / economy.types[t].share
        ax.plot(
            at, mass, ".-", color=colour(t), linewidth=1, label=f"{literal(name, 24)}, predicted"
        )
    ax.set(
        xlabel="karma as the round opens",
        ylabel="share of the type",
        title=literal(economy.resources[r].name),
    )
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.margins(y=0.3)
    legend(ax, fontsize="x-small", ncols=2, loc="upper center")
    return ax


def plot_policy(
    equilibrium: Equilibrium,
    *,
    user_type: str | None = None,
    resource: str | None = None,
    urgency: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """A heat map of bids against the most that a user could bid, by default at the top urgency.

    Karma states with the same highest bid are averaged with their stationary mass.
    """
    ax, economy = given_or_new(ax), equilibrium.economy
    t = position("user_type", user_type, economy.type_names)
    r = position("resource", resource, economy.resource_names)
    levels = [f"{level:g}" for level in economy.urgencies]
    u = position("urgency", levels[-1] if urgency is None else f"{urgency:g}", levels)
    # A state of no mass still counts where nobody can afford as much.
    weight = equilibrium.distribution[t, r, u, :, None] + 1e-15
    table = (
        pd.DataFrame(weight * equilibrium.policy.probabilities[t, r, u])
        .groupby(economy.max_bids[r])
        .sum()
    )
    table = table.div(table.sum(axis=1), axis=0).T
    table.index = pd.Index(["abstain", *map(str, range(len(table) - 1))])
    sns.heatmap(
        table, ax=ax, vmin=0, vmax=1, cmap="mako_r", rasterized=True,
        cbar_kws={"label": "probability"},
        xticklabels=max(table.shape[1] // 8, 1), yticklabels=max(len(table) // 10, 1),
    )  # fmt: skip
    ax.invert_yaxis()
    ax.tick_params(rotation=0)
    title = literal(f"{economy.type_names[t]} at {economy.resource_names[r]}, urgency {levels[u]}")
    ax.set(xlabel="highest affordable bid", ylabel="bid", title=title)
    return ax


def draw_use(rows: list[dict[str, Any]], resource: str, ax: Axes) -> Axes:
    frame = pd.DataFrame([row for row in rows if row["resource"] == resource])
    frame = frame[frame[["priority", "general", "abstain"]].sum(axis=1) > 0]
    at = np.arange(len(frame))
    ax.barh(at, frame["priority"], color=colour(0), label="priority")
    ax.barh(at, frame["general"], left=frame["priority"], color=colour(1), label="general")
    ax.set_yticks(
        at,
        [
            literal(f"{t}, urgency {u:g}", 30)
            for t, u in zip(frame["type"], frame["urgency"], strict=True)
        ],
    )
    ax.set(
        xlabel="fraction of the population", title=literal(resource), ylim=(len(frame) - 0.5, -1.4)
    )
    legend(ax, loc="upper center", ncols=2)
    return ax


def plot_use(
    result: Equilibrium | Simulation, *, resource: str | None = None, ax: Axes | None = None
) -> Axes:
    """Priority and general access to one resource, by type and urgency."""
    names = result.economy.resource_names
    return draw_use(
        result.to_dict()["use"], names[position("resource", resource, names)], given_or_new(ax)
    )


def plot_prices(result: Simulation | Validation, *, ax: Axes | None = None) -> Axes:
    """The winners' mean payment by day, with its 95% band. A validation adds the prediction."""
    ax, run = given_or_new(ax), result.simulation if isinstance(result, Validation) else result
    shown = slice(None, None, 1 + (run.burn_in + run.days) // _MOST_POINTS)
    days = np.arange(-run.burn_in, run.days)[shown]
    mean, half = run._series_mean[shown, :, PRICE], run._price_half_width()[shown]
    for r, name in enumerate(run.economy.resource_names):
        ax.plot(days, mean[:, r], color=colour(r), linewidth=1, label=literal(name))
        ax.fill_between(
            days, (mean - half)[:, r], (mean + half)[:, r], color=colour(r), alpha=0.25, linewidth=0
        )
    if isinstance(result, Validation):
        prices = [market["price"] for market in result.equilibrium.market.values()]
        ax.hlines(
            prices, days[0], days[-1], color="black", linestyles=":", linewidth=1, label="predicted"
        )
    if run.burn_in:
        ax.axvspan(-run.burn_in, 0, color=GREY, alpha=0.12, linewidth=0, label="burn-in")
    ax.set(xlabel="day", ylabel="price (karma)", ylim=(0, 1.08 * max(ax.get_ylim()[1], 1)))
    legend(ax)
    return ax


def plot_solver(equilibrium: Equilibrium, *, ax: Axes | None = None) -> Axes:
    """The temperature and the estimated exploitability as the solver worked."""
    ax, (work, temperature, error) = given_or_new(ax), equilibrium.state.history.T
    floor = 1e-16
    ax.plot(work, temperature, "s--", color=colour(1), label="temperature")
    ax.plot(work, error.clip(floor), "o-", color=colour(0), label="exploitability, estimated")
    final = max(equilibrium.exploitability, floor)
    ax.plot(
        work.max(initial=0),
        final,
        "*",
        color="black",
        markersize=11,
        label="exploitability, certificate",
    )
    ax.axhline(equilibrium.tolerance, color=GREY, linestyle=":", label="tolerance")
    unit = "steps" if equilibrium.method == "evolution" else "evaluations of the market"
    ax.set(xlabel=unit, ylabel="payoff a day", yscale="log")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend(ax)
    return ax
