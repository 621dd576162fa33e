"""Plots of an equilibrium. Each draws on `ax`, or on a new figure, and returns the axes."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from meanfield import Equilibrium
from meanfield.data.errors import real_number
from meanfield.data.frames import use_rows
from validation._comparison.gains import Gains
from validation._output.axes import (
    GREY,
    Chart,
    by_resource,
    colour,
    given_or_new,
    legend,
    literal,
    plot_of,
    position,
)
from validation._output.document import number
from validation._output.use import draw_use

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TYPES_SHOWN = 6
_SHOWN_MASS, _FEWEST_SHOWN = 0.9999, 25
_FLOOR = 1e-16  # A logarithmic axis cannot show 0.


@plot_of(Equilibrium)
def plot_policy(
    equilibrium: Equilibrium,
    *,
    user_type: str | None = None,
    resource: str | None = None,
    urgency: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw a heat map of what users bid, against the most that they could bid.

    By default it shows the highest urgency. Balances that allow the same highest bid are averaged,
    each weighted by how many users hold it. The axes end where almost nobody holds or bids more.
    """
    import pandas as pd
    import seaborn as sns

    ax, economy = given_or_new(ax), equilibrium.economy
    t = position("user_type", user_type, economy.type_names)
    r = position("resource", resource, economy.resource_names)
    levels = [f"{level:g}" for level in economy.urgencies]
    level = economy.urgencies[-1] if urgency is None else real_number("urgency", urgency, 0, np.inf)
    u = position("urgency", f"{level:g}", levels)
    # A state of no mass still counts where nobody can afford as much.
    weight = equilibrium.distribution[t, r, u, :, None] + 1e-15
    table = (
        pd.DataFrame(weight * equilibrium.policy.probabilities[t, r, u])
        .groupby(economy.max_bids[r])
        .sum()
    )
    # Under a high cap, the few who are rich would leave no room for all the others.
    reached = table.sum(axis=1).cumsum() / table.to_numpy().sum()
    table = table.iloc[: max(int((reached < _SHOWN_MASS).sum()) + 1, _FEWEST_SHOWN)]
    table = table.div(table.sum(axis=1), axis=0).T
    table = table.iloc[: np.flatnonzero(table.max(axis=1) > 1 - _SHOWN_MASS)[-1] + 3]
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


@plot_of(Equilibrium)
def plot_solver(equilibrium: Equilibrium, *, ax: Axes | None = None) -> Axes:
    """Draw how the solver's error and temperature fell, step by step.

    The error is the solver's own estimate of the exploitability. The star is the exploitability
    that the certificate found at the end. A policy that was given has only the star.
    """
    ax, (work, temperature, error) = given_or_new(ax), equilibrium.state.history.T
    last, size = work.max(initial=0), 6 if len(work) < 30 else 3
    if len(work):
        ax.plot(work, temperature, "s--", ms=size, color=colour(1), label="temperature")
        ax.plot(work, error.clip(_FLOOR), "o-", ms=size, color=colour(0), label="solver's error")
    final = max(equilibrium.exploitability, _FLOOR)
    ax.plot(last, final, "*", color="black", ms=11, label="exploitability at the end")
    ax.axhline(equilibrium.tolerance, color=GREY, linestyle=":", label="tolerance")
    ax.set(xlabel="steps of the solver", ylabel="payoff a day", yscale="log")
    ax.set_xlim(-0.04 * max(last, 1), 1.04 * max(last, 1))
    ax.locator_params("x", integer=True)
    legend(ax)
    return ax


def draw_gains(gains: Gains, ax: Axes) -> None:
    """Each type's gain against no karma, with its interval if it has one."""
    for place, one in enumerate(gains.types):
        mean, high = one.gain.mean or 0, one.gain.high
        shade = {"gains": colour(0), "loses": colour(3)}.get(one.outcome, GREY)
        bar = ax.barh(place, mean, 0.6, xerr=None if high is None else high - mean, color=shade)
        ax.bar_label(bar, [number(mean, "+.4f")], padding=4, fontsize="small")
    ax.axvline(0, color="black", linewidth=1)
    ax.set_yticks(range(len(gains.types)), [literal(one.type, 24) for one in gains.types])
    ax.use_sticky_edges = False
    ax.margins(x=0.18)
    ax.grid(False, axis="y")
    ax.set(xlabel="gain against no karma (payoff a round)", ylim=(len(gains.types) - 0.4, -0.6))


def gains_chart(gains: Gains) -> Chart:
    caption = "What each type gains or loses" + (", with 95% intervals" if gains.simulated else "")
    inches = 6.4, min(1.0 + 0.4 * len(gains.types), 20)
    return Chart("gains", f"{caption}.", [partial(draw_gains, gains)], 1, inches)


def equilibrium_charts(equilibrium: Equilibrium) -> list[Chart]:
    economy = equilibrium.economy
    names, states = economy.resource_names, len(economy.types) * len(economy.urgencies)
    policies = [
        partial(plot_policy, equilibrium, user_type=user_type, resource=name)
        for user_type in economy.type_names[:_MOST_TYPES_SHOWN]
        for name in names
    ]
    rows = use_rows(economy, equilibrium.state.use)
    use = [partial(draw_use, economy, rows, name) for name in names]
    charts = [
        by_resource(
            "use", "Predicted access, by type and urgency.", use, min(1.6 + 0.3 * states, 20)
        ),
        Chart(
            "policy",
            "What the most urgent users bid.",
            policies,
            min(max(len(names), 2), 3, len(policies)),
            (4.4, 3.0),
        ),
    ]
    if len(equilibrium.state.history):
        charts.append(
            Chart("solver", "The solver's progress.", [partial(plot_solver, equilibrium)])
        )
    return [chart._replace(folded=True) for chart in charts]
