"""A social state (d, π), with the market and the use that follow from it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from meanfield._model.contest import Odds
from meanfield._model.covariance.correction import Correction, corrected, is_corrected
from meanfield._model.dynamics import ClearedFlow, Distribution, kernel_layout, odds_of
from meanfield._model.market import market_of, up_to
from meanfield._model.rules.refund import shares_of
from meanfield._model.welfare import Usage, usage_of
from meanfield._threads import one_thread
from meanfield.data.economy import Array
from meanfield.data.policy import Policy

# The covariance is that around a stationary distribution, so a distribution that drifts more gets
# none.
_AT_REST = 1e-6


@dataclass(eq=False)
class SocialState:
    policy: Policy
    distribution: Distribution
    # How a solver got here: rows of work done, temperature and estimated exploitability.
    history: Array = field(default_factory=lambda: np.empty((0, 3)))

    @cached_property
    @one_thread
    def odds(self) -> list[Odds]:
        """By resource, for every bid that anyone can afford."""
        economy, actions = self.policy.economy, kernel_layout(self.policy)
        top_bid = max(int(economy.max_bids.max()), actions.shape[3] - 2)
        return odds_of(economy, actions, self.distribution.mass, top_bid)

    @property
    def refund(self) -> Array:
        """[r]: g."""
        return self._pushed[0]

    @property
    def drift(self) -> float:
        """The largest L1 distance between the distribution and its push forward by a round."""
        return self._pushed[1]

    @cached_property
    def independent_usage(self) -> Usage:
        """That of the model, in which users are independent draws from the distribution."""
        return usage_of(self.policy.economy, self._acting, self.odds)

    @cached_property
    @one_thread
    def correction(self) -> Correction | None:
        """What the users' covariance makes of it, where that is worked out."""
        if not is_corrected(self.policy.economy) or not self.drift < _AT_REST:
            return None
        return corrected(self.policy, self.distribution, self.odds)

    @property
    def usage(self) -> Usage:
        """The prediction."""
        return self.correction.usage if self.correction else self.independent_usage

    @property
    def use(self) -> Array:
        return self.usage.use

    def markets(self) -> list[dict[str, float]]:
        """By resource, what `Equilibrium.market` reports."""
        economy, bidding = self.policy.economy, self._acting.sum(axis=2)[..., 1:]
        prices = market_of(economy, up_to(self.odds, bidding.shape[2] - 1), self.refund).prices
        paid = np.einsum("trj,trje,rje->r", bidding, prices.chance, prices.amount)
        price = paid / np.maximum(self.independent_usage.use[..., 0].sum(axis=(0, 2)), 1e-300)
        masses, rows = self.distribution.mass[:, 0].sum(axis=(1, 2)), []
        for r, odds in enumerate(self.odds):
            win = masses @ odds.win
            if economy.population or economy.matching == "pairs":
                margin = int(
                    (masses @ odds.outright[:, 1:] >= masses @ odds.win[:, -1] / 2).argmax()
                )
            else:
                margin = int((win > 0).argmax())
            rows.append(
                {
                    "price": float(price[r]),
                    "clearing_bid": margin,
                    "win_probability": float(win[margin]),
                    "delay": odds.delay,
                    "redistribution": float(self.refund[r]) / shares_of(economy).scale,
                    "pool": float(self.distribution.pool[r]),
                }
            )
        return rows

    @cached_property
    @one_thread
    def _acting(self) -> Array:
        """[t, r, u, action]: the mass that takes each action."""
        return np.asarray(
            (self.distribution.mass[..., None, :] @ self.policy.probabilities)[..., 0, :]
        )

    @cached_property
    @one_thread
    def _pushed(self) -> tuple[Array, float]:
        flow = ClearedFlow(self.policy.economy, kernel_layout(self.policy))
        mass, pool, drift = self.distribution.mass, self.distribution.pool.copy(), []
        for r in range(pool.size):
            moved = flow.rounds(r, 1, mass[:, r].copy(), pool) - mass[:, (r + 1) % pool.size]
            drift.append(np.abs(moved).sum() + abs(pool[r] - self.distribution.pool[r]))
        return flow.market.refund, float(np.max(drift))
