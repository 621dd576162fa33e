"""Taking turns: an allocation without karma, in which the least served so far win."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from agents._engines.per_user_run import PerUserRun
from agents._kernels.matching import TOP_ACTION
from agents._kernels.per_user import BID, CLEAR, MOVE, TALLY
from agents._kernels.rules import PRIORITY
from agents._results.simulation import Simulation
from agents._runs.replicates import Progress, play_out
from agents._runs.schedule import Schedule
from agents._users.cohorts import form_cohorts
from meanfield.data.economy import Array, Economy
from meanfield.data.policy import Policy

_COST_OF_RANKING = 3
_COST_OF_PYTHON = 30_000


class _TurnsRun(PerUserRun):
    """A user bids how far it lags behind the most served, and pays nothing."""

    @cached_property
    def _served(self) -> Array:
        return self.lane_map.zeros(np.int32, len(self.cohorts.economy.resources))

    def play_into(self, series: Array, measured: bool, sampled: Array) -> None:
        users = self.game.users
        for number in range(len(series)):
            r, now = number % len(self._served), slice(number, number + 1)
            self._play(r, BID, sampled[now], series[now])
            lag = (self._served[r].max() - self._served[r]).clip(max=TOP_ACTION - 2)
            users.action[:] = (users.action > 0) * (lag + 1)
            self._play(r, CLEAR | TALLY * measured | MOVE, np.zeros(1, bool), series[now])
            self._served[r] += users.outcome == PRIORITY

    @staticmethod
    def round_cost(economy: Economy, users: int) -> int:
        python = _COST_OF_PYTHON // PerUserRun.side_by_side(users)
        return PerUserRun.round_cost(economy, users) + _COST_OF_RANKING * users + python

    @staticmethod
    def bytes_needed(economy: Economy, users: int, tracked: bool) -> int:
        ranks = (12 + 4 * len(economy.resources)) * users * PerUserRun.side_by_side(users)
        return PerUserRun.bytes_needed(economy, users, tracked) + ranks


def take_turns(
    policy: Policy,
    agents: int,
    schedule: Schedule,
    progress: Progress | None = None,
    threads: int | None = 1,
) -> Simulation:
    """Of those who take part, the least served at this resource win; a lottery settles ties.

    The policy says only who takes part. Turns are counted from the first day of the burn-in.
    """
    cohorts = form_cohorts(policy, agents, None, "mean")
    return play_out(_TurnsRun, cohorts, schedule._replace(engine="agents"), threads, progress)
