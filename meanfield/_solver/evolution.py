"""The paper's evolutionary dynamics over all bids, with a schedule that needs no tuning.

    π ← π + η·(logit response to Q^π − π),    d ← d·P(d, π)

with one Bellman sweep and one push forward a step. A stage ends when the exploitability stops
falling. If the policy has come to rest, the next stage is colder; if not it is cycling, and η
is halved.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from meanfield._equilibrium import Equilibrium
from meanfield._model.backward import expect_day, respond_day
from meanfield._model.contest import Odds
from meanfield._model.dynamics import ClearedFlow, Distribution
from meanfield._model.tables import starting_mass
from meanfield._model.values import centred
from meanfield._solver.task import Task, payoff_scale
from meanfield.data.economy import Array, Economy
from meanfield.data.layout import layout_of
from meanfield.data.policy import Policy

# The first temperature, in payoff scales, and the first η. With these the policy follows the
# distribution without swinging in the paper's economy.
_FIRST_TEMPERATURE, FIRST_STEP_SIZE = 0.007, 0.05
_STEPS_PER_CHECK = 250
_MOST_CHECKS = 80
# The policy is at rest once it is this near its response, in L1 distance over a day.
_AT_REST = 0.01


class Evolution:
    """The dynamics. By default they start from bids at random, and from the mean karma.

    `actions` is [t, r, u, action, k], and `start` the morning [t, u, k] with the pools [r].
    """

    def __init__(
        self,
        economy: Economy,
        actions: Array | None = None,
        start: tuple[Array, Array] | None = None,
    ) -> None:
        self.actions = _at_random(economy)
        if actions is not None:
            self.actions[:] = 0
            self.actions[:, :, :, : actions.shape[3]] = actions
        self._flow = ClearedFlow(economy, self.actions, with_delays=True)
        self.morning: Array = start[0] if start else starting_mass(economy)
        self._pool: Array = start[1] if start else np.zeros(len(economy.resources))
        self.values = np.zeros(self.morning.shape)  # [t, u, k]: centred, in the morning

    @property
    def distribution(self) -> Distribution:
        return Distribution(self._flow.mass.copy(), self._pool.copy())

    @property
    def market(self) -> tuple[list[Odds], Array]:
        """The latest day's odds and refunds."""
        return self._flow.odds, self._flow.market.refund

    def next_day(self) -> Distribution:
        """The distribution of the day that the next step plays, with the pools as it opens."""
        flow = ClearedFlow(self._flow.economy, self.actions)
        flow.days(1, self.morning, self._pool.copy())
        return Distribution(flow.mass, self._pool.copy())

    def run(self, steps: int, temperature: float, step_size: float) -> float:
        """Returns how far the policy was from its response in the last step."""
        flow, actions, change = self._flow, self.actions, np.empty(self.actions.shape)
        prior, day, residual = np.ones(actions.shape[1:4]), np.empty(flow.mass.shape), np.nan
        for step in range(steps):
            self.morning = flow.days(1, self.morning, self._pool)
            tables, market = flow.tables, flow.market
            self.values = centred(expect_day(tables, market, actions, self.values, True, day))
            respond_day(tables, market, prior, temperature, self.values, change, day)
            change -= actions
            if step == steps - 1:
                residual = np.einsum("truk,truak->", flow.mass, np.abs(change))
            change *= step_size
            actions += change
        actions[actions < 1e-15] = 0
        return float(residual)


def first_temperature(economy: Economy) -> float:
    return _FIRST_TEMPERATURE * payoff_scale(economy)


def _at_random(economy: Economy) -> Array:
    """[t, r, u, action, k]: every feasible action is as likely as any other."""
    types, resources, urgencies, states = layout_of(economy).shape
    bids = np.arange(-1, economy.max_bids.max() + 1)
    actions = np.empty((types, resources, urgencies, bids.size, states))
    actions[:] = (bids[:, None] <= economy.max_bids[:, None])[:, None]
    return np.asarray(actions / actions.sum(axis=3, keepdims=True))


def evolve(task: Task) -> Iterator[Equilibrium]:
    """Yield a candidate after every few hundred steps."""
    economy, dynamics = task.economy, Evolution(task.economy)
    temperature, step_size, last = first_temperature(economy), FIRST_STEP_SIZE, np.inf
    for _ in range(_MOST_CHECKS):
        residual = dynamics.run(_STEPS_PER_CHECK, temperature, step_size)
        played = Policy(economy, dynamics.actions.swapaxes(3, 4))
        found = task.candidate(played, dynamics.distribution, "evolution")
        error = found.exploitability
        task.note(_STEPS_PER_CHECK, temperature, error)
        yield found
        if residual < _AT_REST and error > 0.5 * last:
            temperature, step_size, last = temperature / 10, step_size / 2, np.inf
        elif error > 0.9 * last:
            step_size, last = step_size / 2, np.inf
        else:
            last = error
