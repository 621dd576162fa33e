"""A population that is stepped a round at a time, and can be driven from outside."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from agents._kernels.per_user import BID, CLEAR, MOVE, PAY, REDISTRIBUTE
from agents._kernels.rules import ABSTAIN, CLEARING_BID, DELAY, GENERAL, PRIORITY
from agents._lineup import Lineup, Others, Prediction, line_up
from agents._machine import runs_that_fit
from agents._per_user_run import PerUserRun
from agents._schedule import checked_seed
from agents._seating import unpacked
from meanfield.data.economy import OUTCOMES, Array, Economy, frozen
from meanfield.data.errors import InputError, whole_number
from meanfield.data.frames import describe_state, karma_columns
from meanfield.data.layout import layout_of
from meanfield.data.policy import Policy

if TYPE_CHECKING:
    import pandas as pd

MAX_TRACE_ROWS = 5_000_000
# A step keeps several copies of the accounts, and a record of the round.
_STEP_BYTES_PER_USER_AND_RESOURCE = 100


@dataclass(frozen=True, eq=False)
class Round:
    """What happened in one round. Arrays run over users, then over accounts.

    `bids` has -1 for abstaining. `karma` is as the round opened, `payments` left each account,
    and `refunds` went into the account of this round's resource, from the peer or from all. Under
    pairs, `clearing_bid` is the lowest bid that won.
    """

    day: int
    resource: str
    clearing_bid: int
    delay: float
    urgencies: Array = field(repr=False)
    karma: Array = field(repr=False)
    bids: Array = field(repr=False)
    won: Array = field(repr=False)
    payments: Array = field(repr=False)
    refunds: Array = field(repr=False)
    payoffs: Array = field(repr=False)
    _lineup: Lineup = field(repr=False)

    def to_frame(self) -> pd.DataFrame:
        """One row for each user."""
        names = self._lineup.economy.resource_names
        outcome = np.where(self.won, PRIORITY, np.where(self.bids < 0, ABSTAIN, GENERAL))
        frame = self._lineup.roster().assign(
            urgency=self.urgencies,
            **{f"karma_{name}": column for name, column in zip(names, self.karma.T, strict=True)},
            bid=self.bids,
            outcome=np.array(OUTCOMES)[outcome],
            **{f"paid_{name}": column for name, column in zip(names, self.payments.T, strict=True)},
            refund=self.refunds,
            payoff=self.payoffs,
        )
        frame.insert(0, "day", self.day)
        frame.insert(1, "resource", self.resource)
        return frame


class Population:
    """N users on the per-user engine, between two rounds.

    The parameters are those of `simulate`. Left to itself, a population plays exactly the first
    replicate of `simulate` with the same seed. A copy or a pickle goes on as the original does.
    """

    def __init__(
        self,
        source: Policy | Prediction,
        *,
        agents: int | None = None,
        seed: int | None = None,
        start: str = "mean",
        others: Others | None = None,
    ) -> None:
        self._seed = checked_seed(seed)
        self._lineup = lineup = line_up(source, agents, others, start)
        needed = lineup.users * _STEP_BYTES_PER_USER_AND_RESOURCE * len(lineup.economy.resources)
        runs_that_fit(lineup.users, "agents", needed, 0)
        run = PerUserRun(lineup, np.random.SeedSequence(self._seed, spawn_key=(0,)))
        self._seats = run.seating.seats()[0].astype(np.intp)
        self._types = lineup.user_type.repeat(lineup.sizes.ravel())
        # A step plays a fork and then replaces this pair, so nothing can stop it halfway.
        self._state = run, 0

    @property
    def economy(self) -> Economy:
        return self._lineup.economy

    @property
    def seed(self) -> int:
        return self._seed

    @property
    def day(self) -> int:
        """The day of the next round, from 0."""
        return self._state[1] // len(self.economy.resources)

    @property
    def resource(self) -> str:
        """The resource of the next round."""
        return self.economy.resource_names[self._r]

    @property
    def types(self) -> Array:
        """[user]: the names of the users' types."""
        return frozen(np.array(self.economy.type_names)[self._types])

    @property
    def urgencies(self) -> Array:
        """[user]: the urgencies that the users bring to the next round."""
        return frozen(np.array(self.economy.urgencies)[self._levels(None)])

    @property
    def karma(self) -> Array:
        """[user, resource]: a copy of the balances."""
        return self._karma_in(self._run)

    @property
    def max_bids(self) -> Array:
        """[user]: the most that each can bid in the next round."""
        return frozen(self.economy.max_bids[self._r, self.karma @ layout_of(self.economy).strides])

    @property
    def stock(self) -> tuple[int, ...]:
        """The conserved integer of each group of connected accounts, counted afresh."""
        return tuple(self._run.stock()[0].tolist())

    def step(self, *, urgencies: ArrayLike | None = None, bids: ArrayLike | None = None) -> Round:
        """Play the next round.

        Parameters
        ----------
        urgencies
            One of the economy's levels for each user, in place of the chain's draw.
        bids
            A bid for each user, in place of the policy's: -1 abstains, and None or NaN leaves
            that user to the policy.

        Raises
        ------
        InputError
            If a value is infeasible. The population is then unchanged.
        """
        levels, before = self._levels(urgencies), self.karma
        outside = None if bids is None else self._feasible(bids, levels)
        run, r, seats = self._run.fork(), self._r, self._seats
        rules, users, notes = run.game.rules, run.game.users, run.game.scratch.notes[:, 0]
        users.urgency.put(seats, levels)
        run.play_stages(r, BID)
        if outside is not None:
            given = ~np.isnan(outside)
            users.action.put(seats[given], outside[given].astype(np.int16) + 1)
        run.play_stages(r, CLEAR | PAY)
        after_payment = self._karma_in(run)
        run.play_stages(r, REDISTRIBUTE | MOVE)
        placed, won = users.action.take(seats).astype(np.int64) - 1, unpacked(users.won).take(seats)
        delay_cost = rules.impatience[levels] * notes[DELAY] * ~won
        record = Round(
            day=self.day,
            resource=self.resource,
            clearing_bid=int(notes[CLEARING_BID]),
            delay=float(notes[DELAY]),
            urgencies=frozen(np.array(self.economy.urgencies)[levels]),
            karma=before,
            bids=frozen(placed),
            won=frozen(won),
            payments=frozen(before - after_payment),
            refunds=frozen((self._karma_in(run) - after_payment)[:, r]),
            payoffs=frozen(np.where(placed < 0, 0, rules.served[levels] - delay_cost)),
            _lineup=self._lineup,
        )
        self._state = run, self._state[1] + 1
        return record

    def trace(self, days: int) -> pd.DataFrame:
        """Play `days` days, and return every bid, outcome and payment."""
        import pandas as pd

        resources = len(self.economy.resources)
        most = MAX_TRACE_ROWS // (self._lineup.users * resources)
        days = whole_number(f"days (a trace holds {MAX_TRACE_ROWS:,} rows at most)", days, 1, most)
        return pd.concat(
            [self.step().to_frame() for _ in range(days * resources)], ignore_index=True
        )

    def to_frame(self) -> pd.DataFrame:
        """Each user's state before the next round."""
        balances = dict(zip(karma_columns(self.economy), self.karma.T, strict=True))
        return self._lineup.roster().assign(
            urgency=self.urgencies, **balances, max_bid=self.max_bids
        )

    @property
    def _r(self) -> int:
        return self._state[1] % len(self.economy.resources)

    @property
    def _run(self) -> PerUserRun:
        return self._state[0]

    def _karma_in(self, run: PerUserRun) -> Array:
        karma = run.game.users.karma
        return frozen(karma.reshape(len(karma), -1).take(self._seats, axis=1).T.astype(np.int64))

    def _one_each(self, name: str, values: ArrayLike) -> Array:
        try:
            return np.broadcast_to(np.asarray(values, dtype=float), self._lineup.users)
        except (ValueError, TypeError, OverflowError):
            raise InputError(
                f"{name}: give one number for each of the {self._lineup.users:,} users"
            ) from None

    def _levels(self, urgencies: ArrayLike | None) -> Array:
        known = np.array(self.economy.urgencies)
        if urgencies is None:
            return np.asarray(self._run.game.users.urgency.take(self._seats))
        given = self._one_each("urgencies", urgencies)
        levels = np.searchsorted((known[1:] + known[:-1]) / 2, given)
        unknown = ~np.isclose(given, known[levels], rtol=1e-6, atol=0)
        if unknown.any():
            user = unknown.argmax()
            raise InputError(
                f"urgencies: user {user} has {given[user]:g}; use one of {known.tolist()}"
            )
        return levels

    def _feasible(self, bids: ArrayLike, levels: Array) -> Array:
        given, most = self._one_each("bids", bids), self.max_bids
        infeasible = ~np.isnan(given) & (given != np.rint(given).clip(-1, most))
        if infeasible.any():
            user = infeasible.argmax()
            state = describe_state(
                self.economy,
                self._types[user],
                self._r,
                levels[user],
                self.karma[user] @ layout_of(self.economy).strides,
            )
            raise InputError(
                f"bids: {given[user]:g} is infeasible for user {user}, of {state}; "
                f"bid a whole number from 0 to {most[user]}, or -1 to abstain"
            )
        return given

    def __repr__(self) -> str:
        return (
            f"<Population of {self._lineup.users:,} in {self.economy.name!r}: "
            f"day {self.day}, before {self.resource!r}>"
        )
