"""Where a prediction should not be taken at its word, and why an economy is hard to solve."""

from __future__ import annotations

import numpy as np

from meanfield._equilibrium import Equilibrium
from meanfield.data.economy import Economy
from meanfield.data.layout import layout_of

# Rivals are taken to be independent. Below these sizes that was measured to cost over 0.5% of
# welfare: in general, and where an auction's winners have their need reset.
FEW_USERS, FEW_WITH_RESETS = 20, 200
_NEARLY_FULL = 0.75


def cautions(equilibrium: Equilibrium) -> list[str]:
    economy, found = equilibrium.economy, []
    if equilibrium.method != "given" and not equilibrium.converged:
        found += obstacles(economy) or [_likely_cause(economy)]
    users, resets = economy.population, not layout_of(economy).exogenous
    if users and users < FEW_USERS:
        found.append(
            f"The prediction treats a user's rivals as independent. Among fewer than {FEW_USERS} "
            "users it can be off by 1% of welfare or more; `multikarma validate` measures it."
        )
    elif users and users < FEW_WITH_RESETS and resets and economy.matching == "everyone":
        found.append(
            "With after_priority, a fixed number of users has its need changed each day, so demand "
            f"is steadier than predicted. Among fewer than {FEW_WITH_RESETS} users welfare can be "
            "off by about 1%; `multikarma validate` measures by how much."
        )
    return found


def obstacles(economy: Economy) -> list[str]:
    """What is known to defeat the solver, which then does not try for long."""
    layout, found = layout_of(economy), []
    if (
        not economy.population
        and ((layout.priority > 0) & (layout.priority < economy.epsilon)).any()
    ):
        found.append(
            f"A priority share is below epsilon = {economy.epsilon:g}, so no bid wins for certain "
            "and there is no price. Set epsilon far below it, or give the population."
        )
    if layout.caps.any() and np.array_equal(layout.mean_karma, layout.caps):
        found.append(
            "Every account starts full, so users pay and refill in lockstep and the market swings. "
            "Set mean_karma below max_karma: a third of it is usual."
        )
    return found


def _likely_cause(economy: Economy) -> str:
    layout = layout_of(economy)
    if (layout.mean_karma > _NEARLY_FULL * layout.caps).any():
        cause = "mean_karma is near max_karma, where the market swings; try a higher max_karma"
    elif max(t.discount for t in economy.types) > 0.99:
        cause = "the discount is near 1, where small differences add up; try a lower one"
    else:
        cause = "prices near max_karma or karma that barely circulates; try another mean_karma"
    return f"The likely cause: {cause}. `multikarma equilibria` tries other starts."
