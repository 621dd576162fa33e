"""A social state (d, π), with the market and the use that follow from it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from meanfield._model.certificate import observe
from meanfield._model.dynamics import Crowd
from meanfield._model.tables import Market
from meanfield._model.welfare import Usage, payoffs, resource_use
from meanfield.data.economy import Array
from meanfield.data.layout import layout_of
from meanfield.data.policy import Policy


@dataclass(eq=False)
class SocialState:
    policy: Policy
    crowd: Crowd
    # How a solver got here: rows of work done, temperature and estimated exploitability.
    history: Array = field(default_factory=lambda: np.empty((0, 3)))

    @cached_property
    def market(self) -> Market:
        return observe(self.policy, self.crowd)[0]

    @cached_property
    def usage(self) -> Usage:
        economy, use = self.policy.economy, resource_use(self.policy, self.crowd.mass, self.market)
        return Usage(use, payoffs(economy, use, layout_of(economy).general))

    @property
    def use(self) -> Array:
        return self.usage.use
