"""The game in which the economy is linear, and only the choice among actions is not.

One implicit step of the projection dynamics, of length η, solves

    π′ = the distribution nearest to π − η·(gap − pull·δy),    δy = what π′ brings about

for δy, by Newton's method on its few numbers. Expectations lag behind, the less so the longer the
step, so that a short step moves nothing far. Bids for a place chase each other in circles, which an
explicit step would widen, and an implicit one damps. Steps grow while they are easy to solve, and a
long one lands on the equilibrium itself.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from meanfield._model.contest import contests_of
from meanfield._model.tables import totals_of, type_masses
from meanfield._solver.kernels.choosing import Answer, Contested, respond
from meanfield._solver.path.choices import Choices
from meanfield._solver.path.iterate import REGRET_PER_MISS, Iterate
from meanfield._solver.path.slopes import Slopes
from meanfield.data.economy import Array

# The constants below were tuned by trial on economies from scripts/solver_robustness.py. They bear
# on how soon and how often a path succeeds, and never on what is certified.

# The most Newton steps for one implicit step, and for all the implicit steps of one move.
_MOST_NEWTON_STEPS, _MOST_WORK = 6, 60
# An implicit step is solved once its residual has fallen to this part of the first.
_SOLVED = 0.01
# The trust radius is in shares of the population. The policy's change, weighted by mass, is divided
# by this to be compared with it.
_MASS_PER_SHARE = 10
# Likewise, the refund's change is divided by the refund plus this much karma.
_REFUND_PER_SHARE = 4
# A state with less mass than this gets a longer step in proportion, since it barely moves the
# market.
_LIGHT = 1e-4
# The game is not solved while any one state's regret is over this many times the goal for the mean.
_WORST_PER_MEAN = 300


class Move(NamedTuple):
    policy: Array  # [contested choice]
    shares: Array  # [t, column of a bid]: the change in the share that bids that much or more
    refunds: Array  # [r]: their change
    step_size: float  # the η of the first step that could be taken
    distance: float
    regret: float  # as foreseen
    behind: float  # how far expectations still are from the bids


class _Change(NamedTuple):
    shares: Array  # [t, column of a bid]
    refunds: Array  # [r]


class _Clearing:
    """The expected shares are to be the actual ones, and each round is to leave the stock as it is.

    Types meet only through the pooled shares and the refunds. So each type's own shares are solved
    for first, in terms of those, which keeps the cost in proportion to the number of types.
    """

    def __init__(self, at: Iterate, slopes: Slopes) -> None:
        self.masses, resources, users = type_masses(at.economy), len(at.odds), at.economy.population
        # A user's rivals hold one fewer of its own type.
        self._own = 1 / (users - 1) if users else 0.0
        self._carry, (r, bid) = slopes.carry, slopes.columns[:-resources].T
        self._residual, self._bids = at.residual[:, r, bid], bid.size
        totals = totals_of(at.economy)
        full, group = (
            at.market.refund >= totals.highest_refund - 1e-9,
            totals.weights.argmax(axis=0),
        )
        self._units = totals.weights.max(axis=0)
        # No stock can move a refund that is at the cap, or that has no payment to hand back.
        self._stuck = full | (at.market.refund < 1e-6)
        self._stocks, self._missing = np.zeros((resources, resources)), np.zeros(resources)
        for r in np.flatnonzero(~self._stuck):
            members = np.flatnonzero(group == group[r])
            self._stocks[r, r] += 1
            self._stocks[r, members[(np.searchsorted(members, r) + 1) % members.size]] -= 1
            # The pool of a full account takes up whatever the others do not hold.
            if not full[members].any():
                self._stocks[r, members] -= 1 / members.size**2
                self._missing[r] = totals.weights[group[r]] @ at.distribution.pool / members.size

    def none(self) -> _Change:
        return _Change(0 * self._residual, 0 * self._missing)

    def caught_up(self) -> _Change:
        """The change once users expect what their present policy brings about."""
        x, nothing = self.none(), np.zeros(self._carry.shape[:2])
        return self.corrected(x, self.residual(x, nothing, nothing), 0 * self._carry, 0.0)

    def seen(self, x: _Change) -> Array:
        """[t, y]: δy."""
        seen = np.empty(self._carry.shape[:2])
        seen[:, : self._bids] = (1 + self._own) * (self.masses @ x.shares) - self._own * x.shares
        seen[:, self._bids :] = x.refunds
        return seen

    def residual(self, x: _Change, seen: Array, pushed: Array) -> _Change:
        moved = (self._carry @ seen[..., None])[..., 0] + pushed
        return _Change(
            moved[:, : self._bids] / self.masses[:, None] + self._residual - x.shares,
            (self._stocks @ moved[:, self._bids :].sum(axis=0) + self._missing) / self._units,
        )

    def corrected(self, x: _Change, residual: _Change, slope: Array, lag: float) -> _Change:
        """After a step of Newton's method, where `slope` [t, y, y] is that of `pushed`."""
        bids, own, size = self._bids, self._own, slope.shape[1]
        # [t, y, common]: by the pooled shares and the refunds, and last a column of constants.
        moved = np.zeros((len(slope), size, size + 1))
        np.add(self._carry, slope, out=moved[..., :size])
        by_own = own * moved[..., :bids]
        moved[..., :bids] += by_own
        weight = 1 / ((1 + lag) * self.masses[:, None, None])
        shares, held = moved[:, :bids] * weight, moved[:, bids:]
        shares[..., size] = residual.shares / (1 + lag)
        if own:
            shares = _solve(np.eye(bids) + by_own[:, :bids] * weight, shares)
            held = held - by_own[:, bids:] @ shares
        stocks = self._stocks @ held.sum(axis=0) / self._units[:, None]
        system = np.vstack([self.masses @ shares.swapaxes(0, 1), stocks])
        system[bids:, size] += residual.refunds
        diagonal = np.diag(np.append(np.ones(bids), self._stuck + lag))
        common = np.append(_solve(diagonal - system[:, :size], system[:, size:]), 1)
        return _Change(x.shares + shares @ common, x.refunds + common[bids:size])


class LocalGame:
    """Among the contested choices. Expectations follow what happens after `lag` / payoff scales."""

    def __init__(self, at: Iterate, slopes: Slopes, choices: Choices, lag: float) -> None:
        self._scale, self._refund, self._lag = at.scale, at.market.refund, lag
        state = choices.state[choices.contested]
        first = np.flatnonzero(np.diff(state, prepend=-1, append=-1))
        first = first if state.size else np.zeros(1, np.int64)
        mass = at.distribution.mass.take(state[first[:-1]])
        self._states = Contested(
            first=first,
            kind=state[first[:-1]] // at.values[0].size,
            mass=mass,
            haste=np.maximum(_LIGHT / mass, 1),
            start=choices.probability[choices.contested],
            gap=choices.gap[choices.contested],
            pull=slopes.pull,
            push=slopes.push,
        )
        self._mass, self._clearing = at.distribution.mass.take(state), _Clearing(at, slopes)
        self._scratch = np.empty((2, *slopes.pull.shape))
        self._blur = min(contest.blur for contest in contests_of(at.economy))

    def follow(self, step_size: float, radius: float, goal: float) -> Move:
        """Take steps until the regret is within `goal`, or the market has moved by `radius`."""
        start, most_work = self._states.start, _MOST_WORK
        x = origin = self._clearing.none() if self._lag else self._clearing.caught_up()
        move, first = Move(start, x.shares, x.refunds, step_size, 0.0, np.inf, 0.0), 0.0
        while most_work > 0:
            lag = self._lag / (step_size * self._scale)
            answer, reached, work = self._step(move.policy, x, step_size, lag)
            most_work -= min(work, _MOST_NEWTON_STEPS)
            distance = max(
                np.abs(self._clearing.masses @ (reached.shares - origin.shares)).max(),
                (
                    np.abs(reached.refunds - origin.refunds) / (_REFUND_PER_SHARE + self._refund)
                ).max(),
                self._mass @ np.abs(answer.policy - start) / _MASS_PER_SHARE,
            )
            if work > _MOST_NEWTON_STEPS or not distance <= 2 * radius:
                step_size /= 3
                move = move if first else move._replace(step_size=step_size)
                continue
            behind = lag * max(np.abs(new - old).max() for new, old in zip(reached, x, strict=True))
            x, first, regret = reached, first or step_size, self._regret(answer.policy, answer.gap)
            move = Move(answer.policy, *x, first**0.6 * step_size**0.4, distance, regret, behind)
            if distance > radius or regret + REGRET_PER_MISS * self._scale * behind <= goal:
                break
            step_size *= 4 if work <= 2 else 2 if work <= 4 else 1
        return move

    def _step(
        self, policy: Array, start: _Change, step_size: float, lag: float
    ) -> tuple[Answer, _Change, int]:
        """What the step leads to, and the Newton steps that it took: too many if it failed."""
        enough, x = 0.0, start
        for work in range(_MOST_NEWTON_STEPS + 1):
            answer, (shares, refunds) = self._respond(policy, x, step_size)
            residual = _Change(
                shares - lag * (x.shares - start.shares),
                refunds - lag * (x.refunds - start.refunds),
            )
            size = np.abs(residual.shares).max()
            if work and size <= enough:
                return answer, x, work
            enough = enough or max(_SOLVED * min(size + np.abs(refunds).max(), self._blur), 1e-14)
            if work < _MOST_NEWTON_STEPS:
                ends = answer.rows.cumsum().tolist()
                own = map(slice, [0, *ends], ends)
                slope = np.array([answer.pushes[rows].T @ answer.pulls[rows] for rows in own])
                x = self._clearing.corrected(x, residual, slope, lag)
        return answer, x, _MOST_NEWTON_STEPS + 1

    def _respond(self, policy: Array, x: _Change, step_size: float) -> tuple[Answer, _Change]:
        seen = self._clearing.seen(x)
        found, gap = np.empty((2, policy.size))
        pushes, pulls = self._scratch
        rows = np.zeros(len(seen), np.int64)
        answer = Answer(found, gap, 0 * seen, pushes, pulls, rows, np.empty(seen.shape[1]))
        respond(self._states, policy, seen, step_size, answer)
        return answer, self._clearing.residual(x, seen, answer.pushed)

    def _regret(self, policy: Array, gap: Array) -> float:
        if not gap.size:
            return 0.0
        first = self._states.first[:-1]
        lost = np.add.reduceat(policy * gap, first) - np.minimum.reduceat(gap, first)
        return float(max(self._states.mass @ lost, lost.max() / _WORST_PER_MEAN))


def _solve(matrix: Array, target: Array) -> Array:
    try:
        return np.asarray(np.linalg.solve(matrix, target))
    except np.linalg.LinAlgError:
        return np.asarray(np.linalg.pinv(np.nan_to_num(matrix)) @ np.nan_to_num(target))
