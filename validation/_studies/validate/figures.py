from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from agents import Simulation
from agents.internal import PRICE, half_widths
from meanfield import Equilibrium
from validation._comparison.reference import karma_marginals
from validation._output.axes import (
    GREY,
    Chart,
    by_resource,
    colour,
    error_bars,
    given_or_new,
    legend,
    literal,
    plot_of,
    position,
)
from validation._output.document import number
from validation._output.plots import equilibrium_charts, gains_chart
from validation._studies.validate.compute import Validation

if TYPE_CHECKING:
    from matplotlib.axes import Axes


_MOST_POINTS = 2000


def charts(result: Validation) -> list[Chart]:
    economy = result.equilibrium.economy
    karma = [partial(plot_karma, result, resource=name) for name in economy.resource_names]
    return [
        gains_chart(result.gains),
        Chart(
            "welfare",
            "Simulated against predicted welfare, with 95% intervals.",
            [partial(plot_welfare, result)],
            panel_inches=(7.0, 1.6 + 1.1 * len(economy.types)),
        ),
        by_resource("karma", "Predicted over simulated karma distributions.", karma)._replace(
            folded=True
        ),
        Chart(
            "prices", "Prices by day, with 95% bands.", [partial(plot_prices, result)], folded=True
        ),
        *equilibrium_charts(result.equilibrium),
    ]


@plot_of(Validation)
def plot_welfare(result: Validation, *, ax: Axes | None = None) -> Axes:
    """Draw each gap between simulated and predicted welfare, with its 95% interval and margin."""
    ax, frame = given_or_new(ax), result.to_frame().dropna(subset="gap")
    ax.use_sticky_edges = False
    rows, margin = np.arange(len(frame)), frame["margin"]
    ax.barh(rows, 2 * margin, left=-margin, height=0.6, color=colour(0), alpha=0.2, label="margin")
    ax.axvline(0, color=colour(0), label="predicted")
    bars = error_bars(frame, "gap")
    ax.errorbar(
        frame["gap"], rows, xerr=bars, fmt="o", color=colour(3), capsize=3, label="simulated"
    )
    if result.n_user_prediction is not result.equilibrium:
        label = f"predicted for {result.simulation.agents:,}"
        ax.plot(
            frame["n_user_prediction"] - frame["predicted"], rows, "k|", markersize=12, label=label
        )
    labels = [
        f"{literal(row['type'], 24)}, {row['measure']}\n"
        f"{number(row['simulated'])} against {number(row['predicted'])}"
        for row in frame.to_dict("records")
    ]
    ax.set_yticks(rows, labels)
    ax.set(xlabel="simulated − predicted welfare (payoff a round)", ylim=(len(frame) - 0.5, -1.4))
    ax.locator_params("x", nbins=6)
    legend(ax, loc="upper center", ncols=2)
    return ax


@plot_of(Validation, Equilibrium, Simulation)
def plot_karma(
    result: Validation | Equilibrium | Simulation,
    *,
    resource: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the balances of one account: a prediction as lines, and a simulation as bars.

    The bars have 95% intervals. The result of `validate` has both.
    """
    parts = (result.equilibrium, result.simulation) if isinstance(result, Validation) else (result,)
    ax, economy = given_or_new(ax), parts[0].economy
    r = position("resource", resource, economy.resource_names)
    balances, width = np.arange(economy.resources[r].max_karma + 1), 0.85 / len(economy.types)
    for part in parts:
        mass = (
            part.raw.karma_values() if isinstance(part, Simulation) else karma_marginals(part)[None]
        )
        for t, name in enumerate(economy.type_names):
            within = mass[:, t, r, balances] / mass[:, t, r].sum(axis=1, keepdims=True)
            at, mean = balances + (t + 0.5) * width - 0.425, within.mean(axis=0)
            style: Any = {
                "color": colour(t),
                "label": literal(name, 24) if part is parts[0] else "",
            }
            if isinstance(part, Simulation):
                bars = {"yerr": half_widths(within), "error_kw": {"ecolor": GREY, "linewidth": 0.8}}
                ax.bar(at, mean, width, alpha=0.45, linewidth=0, **bars | style)
            else:
                ax.plot(at if len(parts) > 1 else balances, mean, ".-", linewidth=1, **style)
    if len(parts) > 1:
        ax.plot([], [], ".-", color=GREY, linewidth=1, label="predicted")
        ax.fill_between([], [], color=GREY, alpha=0.45, linewidth=0, label="simulated")
    ax.set(
        xlabel="karma as the round opens",
        ylabel="share of the type",
        title=literal(economy.resources[r].name),
    )
    ax.locator_params("x", integer=True)
    ax.set_ylim(0, None)
    legend(ax)
    return ax


@plot_of(Simulation, Validation)
def plot_prices(result: Simulation | Validation, *, ax: Axes | None = None) -> Axes:
    """Draw the winners' mean payment by day, with its 95% band and any prediction."""
    ax, run = given_or_new(ax), result.simulation if isinstance(result, Validation) else result
    shown = slice(None, None, 1 + (run.burn_in + run.days) // _MOST_POINTS)
    days = np.arange(-run.burn_in, run.days)[shown]
    mean, half = run.raw.series[shown, :, PRICE], run.raw.price_half_width()[shown]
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
