"""The path from a start to an equilibrium.

Users drift towards their better actions, and what they expect drifts towards what happens. The
path of these dynamics is followed by implicit steps, which lengthen until they are Newton's. Each

1. settles the distribution and the values that follow from the policy and the expectations
(`iterate`),
2. makes everything but the choice of action linear (`slopes`),
3. moves towards the equilibrium of that small game (`local_game`), as far as is safe (`step`).

Policies stay sparse and no temperature is needed, so the last steps converge quickly. A path has
failed once its error has stopped falling while the prices get nowhere.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from meanfield._equilibrium import Equilibrium
from meanfield._model.dynamics import Distribution
from meanfield._model.rules.payment import price_of
from meanfield._model.tables import never_in_need
from meanfield._solver import real_bids
from meanfield._solver.path.iterate import Iterate, first_iterate
from meanfield._solver.path.step import Stepper
from meanfield._solver.task import Task, payoff_scale
from meanfield.data.economy import Array
from meanfield.data.policy import Policy

# The constants below were tuned by trial on economies from scripts/solver_robustness.py. They bear
# on how soon and how often a path succeeds, and never on what is certified.

# The path needs a sparse policy, so it drops actions that are this much rarer than the likeliest.
_RARE = 0.05
# A state's regret in one round may be this many goals, which leaves room under the certificate's.
_WORST_PER_GOAL = 30
# The candidates to offer, each for a goal that is ten times as strict.
_OFFERS = 4
# The steps in which the error must halve, unless the prices move on by at least so much karma.
_PATIENCE, _ONWARD = 16, 0.02
# The same once the path has used up its work and is still far off, so that only one that is about
# to succeed goes on.
_LAST_PATIENCE = 2
# An error of so many tolerances is far from any certificate.
_FAR = 100
MOST_STEPS = 120


class Start(NamedTuple):
    actions: Array  # [t, r, u, action, k]
    distribution: Distribution  # near the one that they lead to


def follow(
    task: Task, start: Start, most_steps: int = MOST_STEPS, direct: bool = False
) -> Iterator[Equilibrium]:
    """Candidates for the certificate. If the path fails, the last is its nearest miss.

    A `direct` path stays near the real auction: see `first_iterate`.
    """
    economy, scale = task.economy, payoff_scale(task.economy)
    actions = start.actions * (start.actions > _RARE * start.actions.max(axis=3, keepdims=True))
    actions[never_in_need(economy), :, 0] = np.eye(actions.shape[3], 1)
    actions /= actions.sum(axis=3, keepdims=True)
    at = best = first_iterate(economy, scale, actions, start.distribution, direct)
    stepper, trail = Stepper(scale), _Trail()
    for goal in task.tolerance / 10.0 ** np.arange(_OFFERS):
        while (error := max(at.error, at.worst_regret / _WORST_PER_GOAL)) > goal:
            hurried = task.exhausted and error > _FAR * goal
            if trail.add(at, error) > most_steps or trail.has_stalled(hurried):
                hopeless = task.exhausted or best.regret > _FAR * task.tolerance
                yield from _candidates(task, best, hopeless)
                return
            at = stepper.step(at, goal)
            best = min(best, at, key=lambda one: one.error)
            task.note(1, 1 / stepper.step_size, at.error)
        yield from _candidates(task, at)


class _Trail:
    def __init__(self) -> None:
        self._bids: list[Array] = []  # [step][r]: the mean bid to beat
        self._record, self._since = np.inf, 0

    def add(self, at: Iterate, error: float) -> int:
        """Returns the number of steps so far."""
        self._bids.append(np.array([(one.win[0, -1] - one.win[0]).sum() for one in at.odds]))
        if error < self._record / 2:
            self._record, self._since = error, len(self._bids)
        return len(self._bids)

    def has_stalled(self, hurried: bool) -> bool:
        """A price that climbs unit by unit keeps its error, but moves further than it swings."""
        if hurried:
            return len(self._bids) - self._since >= _LAST_PATIENCE
        if len(self._bids) - self._since < _PATIENCE:
            return False
        recent = np.array(self._bids[-_PATIENCE:])
        earlier, later = (half.mean(axis=0) for half in np.split(recent, 2))
        swing = np.abs(np.diff(recent, axis=0)).mean(axis=0).sum()
        return not np.abs(later - earlier).sum() > _ONWARD + 2 * swing


def _candidates(task: Task, at: Iterate, hopeless: bool = False) -> Iterator[Equilibrium]:
    economy, distribution = at.economy, at.distribution._replace(pool=at.distribution.pool.clip(0))
    limit = economy.population is None and economy.matching != "pairs"
    offer = partial(task.candidate, near=distribution, hopeless=hopeless)
    if limit:
        yield offer(Policy(economy, real_bids.settled(at).swapaxes(3, 4)))
    # A second price may rest on losers who bid more than winning is worth to them.
    if not limit or price_of(economy).is_second:
        yield offer(Policy(economy, at.actions.swapaxes(3, 4)))
