"""A call of each kernel of the path, so that another process can compile them during the start."""

from __future__ import annotations

import numpy as np

from meanfield._model.contest import Odds, contests_of
from meanfield._model.dynamics import bid_shares, starting_distribution
from meanfield._model.market import market_of
from meanfield._solver.kernels.choosing import nearest_distributions
from meanfield._solver.path.choices import choices_at
from meanfield._solver.path.iterate import Iterate
from meanfield._solver.path.local_game import LocalGame
from meanfield._solver.path.slopes import slopes_at
from meanfield.data.economy import among, restore_economy

_SCENARIO = {
    "urgencies": [0, 1],
    "nominal_payoff": 1,
    "discount": 0.5,
    "redistribution": "all",
    "exchange": "none",
    "resources": {"one": {"capacity": 0.5, "priority": 0.25, "mean_karma": 1, "max_karma": 1}},
    "types": {"one": {"share": 1, "urgency_probabilities": [0, 1]}},
}


def rehearse_path() -> None:
    """The numbers mean nothing. They need only none of the kernels that the start compiles."""
    economy = restore_economy(_SCENARIO)
    distribution, actions = starting_distribution(economy), np.full((1, 1, 2, 2, 2), 0.5)
    shares = bid_shares(economy, actions[:, 0], distribution.mass[:, 0])
    odds: list[Odds] = [contests_of(economy)[0].odds(shares)]
    at = Iterate(
        economy, 1.0, False, actions, shares[:, None], odds, market_of(economy, odds, np.zeros(1)),
        distribution, 0 * distribution.mass, 0 * actions, 0 * shares[:, None], 0.0, 0.0, 0.0,
    )  # fmt: skip
    choices = choices_at(at, 1.0)
    LocalGame(at, slopes_at(at, choices, {}), choices, 1.0).follow(1.0, 1.0, 1.0)
    nearest_distributions(choices.probability, choices.first)


def rehearse_rivals() -> None:
    """The kernel behind the odds among N users."""
    contests_of(among(restore_economy(_SCENARIO), 2))[0].chances(np.zeros((1, 2)))
