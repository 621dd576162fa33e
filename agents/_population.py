"""A population that is stepped a round at a time, and can be driven from outside."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from agents._engines import PerUserRun
from agents._kernels import per_user
from agents._kernels.rules import ABSTAIN, CLEARING_BID, DELAY, GENERAL, PRIORITY, SERIES
from agents._lineup import Lineup, Others, Prediction, line_up
from agents._memory import runs_that_fit
from agents._simulate import checked_seed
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
    and `refunds` went into the account of this round's resource.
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
    replicate of `simulate` with the same seed.
    """

    def __init__(
        self,
        source: Policy | Prediction,
        *,
        agents: int,
        seed: int | None = None,
        start: str = "mean",
        others: Others | None = None,
    ) -> None:
        self._seed = checked_seed(seed)
        self._lineup = lineup = line_up(source, agents, others, start)
        needed = lineup.users * _STEP_BYTES_PER_USER_AND_RESOURCE * len(lineup.economy.resources)
        runs_that_fit(lineup.users, "agents", needed, 0)
        self._run = PerUserRun(lineup, np.random.SeedSequence(self._seed, spawn_key=(0,)), False)
        self._present = slice(lineup.users)
        self._rounds = 0

    @property
    def economy(self) -> Economy:
        return self._lineup.economy

    @property
    def seed(self) -> int:
        return self._seed

    @property
    def day(self) -> int:
        """The day of the next round, from 0."""
        return self._rounds // len(self.economy.resources)

    @property
    def resource(self) -> str:
        """The resource of the next round."""
        return self.economy.resource_names[self._r]

    @property
    def types(self) -> Array:
        """[user]: the names of the users' types."""
        return frozen(np.array(self.economy.type_names)[self._lineup.rules.user_type[self._groups]])

    @property
    def urgencies(self) -> Array:
        """[user]: the urgencies that the users bring to the next round."""
        return frozen(np.array(self.economy.urgencies)[self._groups % len(self.economy.urgencies)])

    @property
    def karma(self) -> Array:
        """[user, resource]: a copy of the balances."""
        return frozen(self._run.game.users.karma[:, self._present].T.astype(np.int64))

    @property
    def max_bids(self) -> Array:
        """[user]: the most that each can bid in the next round."""
        return frozen(self.economy.max_bids[self._r, self.karma @ layout_of(self.economy).strides])

    @property
    def stock(self) -> tuple[int, ...]:
        """The conserved integer of each group of connected accounts, counted afresh."""
        return self._run.stock()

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
        game, r, present = self._run.game, self._r, self._present
        levels = self._levels(urgencies)
        outside = None if bids is None else self._feasible(bids, levels)
        game.users.group[present] = game.users.calm_group[present] + levels
        row, before = np.zeros(len(SERIES)), self.karma
        per_user.draw_bids(game, r)
        if outside is not None:
            given = ~np.isnan(outside)
            game.users.action[present][given] = outside[given] + 1
        per_user.clear(game, r, row)
        per_user.pay(game, r)
        after_payment = self.karma
        per_user.redistribute(game, r, row)
        placed = game.users.action[present].astype(np.int64) - 1
        won = game.users.won[present] >= per_user.CHOSEN
        delay_cost = game.rules.impatience[self._groups] * row[DELAY] * ~won
        record = Round(
            day=self.day,
            resource=self.resource,
            clearing_bid=int(row[CLEARING_BID]),
            delay=float(row[DELAY]),
            urgencies=self.urgencies,
            karma=before,
            bids=frozen(placed),
            won=frozen(won),
            payments=frozen(before - after_payment),
            refunds=frozen((self.karma - after_payment)[:, r]),
            payoffs=frozen(np.where(placed < 0, 0, game.rules.served[self._groups] - delay_cost)),
            _lineup=self._lineup,
        )
        per_user.move(game, r)
        self._rounds += 1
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
        return self._rounds % len(self.economy.resources)

    @property
    def _groups(self) -> Array:
        return self._run.game.users.group[self._present]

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
            return np.asarray(self._groups % known.size)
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
                self._lineup.rules.user_type[self._groups[user]],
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
