"""A `Population` behind PettingZoo's parallel interface."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any, ClassVar, Self

import numpy as np
from gymnasium import spaces
from pettingzoo import ParallelEnv

from agents._runs.schedule import checked_seed
from agents._stepping.population import Population
from meanfield.data.economy import Array
from meanfield.data.errors import InputError, shown
from meanfield.data.layout import layout_of

Observations = dict[str, dict[str, Array]]
Infos = dict[str, dict[str, Any]]
# TorchRL takes the keys and types of all infos from those of `reset`.
_NO_ROUND_YET = {"action": 0, "clipped": False, "won": False, "clearing_bid": 0, "delay": 0.0}


class KarmaEnv(ParallelEnv):  # type: ignore[misc]
    """Made by `parallel_env`, which describes the observations and actions."""

    metadata: ClassVar[dict[str, Any]] = {"name": "multikarma_v0", "render_modes": []}
    render_mode = None

    def __init__(self, population: Population, days: int) -> None:
        self._population, self._days = population, days
        # It waits for the first reset, so that copies that are made before then differ.
        self._seeds: np.random.Generator | None = None
        self._actions = np.arange(population.economy.max_bids.max() + 2)
        self._numbers = {f"user_{user}": user for user in range(len(population.karma))}
        self.possible_agents = list(self._numbers)
        self.agents: list[str] = []
        layout, actions = layout_of(population.economy), self._actions.size
        # Each user has spaces of its own, since a space holds a seed.
        self.action_spaces = {name: spaces.Discrete(actions) for name in self._numbers}
        self.observation_spaces = {
            name: spaces.Dict(
                observation=spaces.MultiDiscrete(list(layout.shape)),
                karma=spaces.Box(0, layout.caps, dtype=np.int64),
                action_mask=spaces.Box(0, 1, (actions,), np.int8),
            )
            for name in self._numbers
        }
        self.state_space = spaces.MultiDiscrete(np.tile(layout.shape, (len(self._numbers), 1)))

    def __copy__(self) -> Self:
        """A copy that shared the population would move whenever the original does."""
        return copy.deepcopy(self)

    def observation_space(self, agent: str) -> spaces.Dict:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> spaces.Space[Any]:
        return self.action_spaces[agent]

    def state(self) -> Array:
        """[user, 4]: every user's ``observation``."""
        return self._population.states.copy()

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        """Start an episode. Without a seed it is a new one, which follows from the last seed.

        If there has been no seed yet, one is drawn. The infos have the keys of those of `step`,
        with 0 or False for each.
        """
        if seed is None and self._seeds is not None:
            seed = int(self._seeds.integers(2**48))
        else:
            seed = checked_seed(seed)
            self._seeds = np.random.default_rng(seed)
        self._population.reset(seed=seed)
        self.agents = list(self.possible_agents)
        return self._observe(), {name: dict(_NO_ROUND_YET) for name in self.agents}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Play a round. Users without an action follow the policy."""
        if not self.agents:
            raise InputError("step: no episode is under way; call reset first")
        population, names = self._population, self.possible_agents
        wanted, most = self._bids(actions), population.max_bids
        played = population.step(bids=np.minimum(wanted, most))
        outcomes = zip(
            played.bids.tolist(), (wanted > most).tolist(), played.won.tolist(), strict=True
        )
        market = {"clearing_bid": played.clearing_bid, "delay": played.delay}
        infos = {
            name: {"action": bid + 1, "clipped": clipped, "won": won, **market}
            for name, (bid, clipped, won) in zip(names, outcomes, strict=True)
        }
        rewards = dict(zip(names, played.payoffs.tolist(), strict=True))
        over = population.day >= self._days
        if over:
            self.agents = []
        ended, cut_short = dict.fromkeys(names, False), dict.fromkeys(names, over)
        return self._observe(), rewards, ended, cut_short, infos

    def _bids(self, actions: Mapping[str, Any]) -> Array:
        """[user], with NaN where there is no action."""
        if not hasattr(actions, "items"):
            raise InputError(f"actions: {shown(actions)} is not a dict of actions by user")
        bids = np.full(len(self._numbers), np.nan)
        for name, action in actions.items():
            if name not in self._numbers:
                raise InputError(
                    f"actions: {shown(name)} is no user; they are named 'user_0' to "
                    f"{self.possible_agents[-1]!r}"
                )
            try:
                # Learners hand over arrays and tensors of one entry too.
                number = float(action.item() if hasattr(action, "item") else action)
            except (TypeError, ValueError, OverflowError, RuntimeError):
                number = -1.0
            if number < 0 or not number.is_integer():
                raise InputError(
                    f"actions: {name} has {shown(action)}; give 0 to abstain, or b + 1 to bid b"
                )
            bids[self._numbers[name]] = number - 1
        return bids

    def _observe(self) -> Observations:
        population = self._population
        masks = (self._actions <= population.max_bids[:, None] + 1).astype(np.int8)
        rows = zip(self.possible_agents, self.state(), population.karma.copy(), masks, strict=True)
        return {
            name: {"observation": state, "karma": karma, "action_mask": mask}
            for name, state, karma, mask in rows
        }
