from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from meanfield.data.errors import one_of
from meanfield.internal import FIXED_POLICY
from validation._output.axes import (
    GREY,
    USERS,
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
from validation._output.document import interval
from validation._output.rates import reference_slope, users_in_powers
from validation._studies.transient.compute import QUANTITIES, Transient

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELS = {
    "spread": "spread of karma (s.d.)",
    "karma": "mean karma",
    "gain": "gain (payoff a round)",
}
# More bands than this hide one another, so only the smallest sizes get one.
_MOST_BANDS = 3
_BANDS = "A band is the runs' mean, give or take two standard deviations of one run."


def charts(result: Transient) -> list[Chart]:
    economy = result.equilibrium.economy

    def chart(file: str, caption: str, quantity: str, names: tuple[str, ...]) -> Chart:
        panels = [partial(plot_transient, result, quantity=quantity, name=name) for name in names]
        return by_resource(file, f"{caption} {_BANDS} {FIXED_POLICY}", panels, 3.8)

    spread = "How far balances spread: the standard deviation over the users, day by day."
    found = [
        chart("path", spread, "spread", economy.resource_names),
        Chart(
            "rate",
            "The distance between the users and the path, with 95% intervals.",
            [partial(plot_transient_rate, result)],
        ),
        chart("gains", "Each type's gain over no karma, day by day.", "gain", economy.type_names),
    ]
    if len(economy.resources) > 1:
        means = chart("karma", "The mean balance in each account.", "karma", economy.resource_names)
        found.append(means._replace(folded=True))
    return found


@plot_of(Transient)
def plot_transient(
    result: Transient, *, quantity: str = "spread", name: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draw the mean field's path, with a band for the runs at each of the three smallest sizes.

    `quantity` is ``"spread"``, ``"karma"`` or ``"gain"``, as in `Transient.to_frame`. `name` is
    its resource or type, and by default the first. A band is the runs' mean, give or take two
    standard deviations of one run.
    """
    quantity, economy = one_of("quantity", quantity, QUANTITIES), result.equilibrium.economy
    names = economy.type_names if quantity == "gain" else economy.resource_names
    name, frame = names[position("name", name, names)], result.to_frame()
    frame, ax = frame[(frame["quantity"] == quantity) & (frame["name"] == name)], given_or_new(ax)
    for place, size in enumerate(result.sizes[:_MOST_BANDS]):
        rows = frame[frame["agents"] == size.agents]
        low, high = (rows["simulated"] + side * rows["run_deviation"] for side in (-2, 2))
        label, alpha = f"N = {size.agents:,}", 0.3 + 0.25 * place
        ax.fill_between(rows["day"], low, high, color=colour(place), alpha=alpha, lw=0, label=label)
    label = "mean field, if users bid from\nday 0 as in the long run"
    ax.plot(rows["day"], rows["predicted"], color="black", linewidth=1, label=label)
    if result.days_to_settle and result.days_to_settle < result.days:
        ax.axvline(result.days_to_settle, color=GREY, linestyle=":", label="settled")
    ax.set(xlabel="day", ylabel=_LABELS[quantity], title=literal(name))
    ax.locator_params("x", integer=True)
    legend(ax)
    return ax


@plot_of(Transient)
def plot_transient_rate(result: Transient, *, ax: Axes | None = None) -> Axes:
    """Draw the distance from the path against the number of users, beside a slope of −1/2."""
    ax, frame = given_or_new(ax), result.sizes_frame()
    agents, distance = frame["agents"].to_numpy(), frame["distance"].to_numpy().clip(1e-12)
    slope = "" if result.rate.mean is None else f": slope {interval(result.rate, '.2f')}"
    bars = np.minimum(error_bars(frame, "distance"), [0.99 * distance, np.inf * distance])
    ax.errorbar(agents, distance, bars, fmt="o", color=colour(0), capsize=3, label=f"runs{slope}")
    reference_slope(ax, agents.tolist(), (agents[0], distance[0]))
    ax.set(xscale="log", yscale="log", xlabel=USERS, ylabel="distance from the path")
    users_in_powers(ax)
    legend(ax)
    return ax
