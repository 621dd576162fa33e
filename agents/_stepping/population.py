"""A population that is stepped a round at a time, and can be driven from outside."""

from __future__ import annotations

import copy
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
from numba import typeof
from numpy.typing import ArrayLike

from agents._engines.per_user_run import PerUserRun
from agents._kernels import stepping
from agents._kernels.rules import ABSTAINED, CLEARING_BID, COLUMNS, DELAY, GENERAL, PRIORITY
from agents._kernels.stepping import (
    ACCOUNTS,
    BIDS,
    PAYOFFS,
    REFUNDS,
    TAXES,
    URGENCIES,
    URGENCY_INDEX,
    Desk,
)
from agents._runs.hardware import runs_that_fit
from agents._runs.schedule import checked_seed
from agents._users.balances import Balances, balance_table, checked_balances
from agents._users.cohorts import Cohorts, Others, Prediction, form_cohorts
from agents._users.numbering import by_user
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
_NOT_GIVEN = np.empty(0)


@dataclass(frozen=True, eq=False)
class Round:
    """What happened in one round. Each array has one row for each user.

    Attributes
    ----------
    day, resource
        These say which round it was.
    clearing_bid
        The bid at which the priority places ran out. Under pairs, it is the lowest bid that won.
    delay
        The delay of a user who took part without priority.
    urgencies, bids, won, payoffs
        Each user's urgency, its bid, whether it got priority, and its payoff. A bid of -1 means
        that the user abstained.
    karma
        The balances when the round opened, with one column for each account.
    payments
        The karma that left each account, with one column for each account.
    refunds
        The karma that each user received in the account of this round's resource.
    taxes
        The part of each user's payments from that account that was tax.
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
    taxes: Array = field(repr=False)
    _cohorts: Cohorts = field(repr=False)

    def to_frame(self) -> pd.DataFrame:
        """Return the round as a table with one row for each user."""
        names = self._cohorts.economy.resource_names
        outcome = np.where(self.won, PRIORITY, np.where(self.bids < 0, ABSTAINED, GENERAL))
        frame = self._cohorts.roster().assign(
            urgency=self.urgencies,
            **{f"karma_{name}": column for name, column in zip(names, self.karma.T, strict=True)},
            bid=self.bids,
            outcome=np.array(OUTCOMES)[outcome],
            **{f"paid_{name}": column for name, column in zip(names, self.payments.T, strict=True)},
            refund=self.refunds,
            payoff=self.payoffs,
        )
        if self._cohorts.rules.mean_tax.any():
            frame["tax"] = self.taxes
        frame.insert(0, "day", self.day)
        frame.insert(1, "resource", self.resource)
        return frame


class Population:
    """N users whose rounds you play one at a time, with `step`.

    If you give it no bids and no urgencies, a population plays exactly the first replicate of
    `simulate` with the same seed. A copy or a pickle goes on just as the original does.

    Parameters
    ----------
    source, agents, seed, start, others
        These mean the same as in `simulate`.
    karma
        The balances to start from, with a row for each user and a column for each resource. A
        dict or a frame may name the columns, as `to_frame` does. The users of the first type come
        first, then those of the second, and so on. If there is a column or an index named
        ``user``, its numbers say whose each row is.
    """

    _run: PerUserRun
    _desk: Desk
    _kernel: Callable[..., tuple[int, int]] | None = None

    def __init__(
        self,
        source: Policy | Prediction,
        *,
        agents: int | None = None,
        seed: int | None = None,
        start: str = "mean",
        others: Others | None = None,
        karma: Balances | None = None,
    ) -> None:
        self._seed = checked_seed(seed)
        self._cohorts = cohorts = form_cohorts(source, agents, others, start)
        needed = cohorts.users * _STEP_BYTES_PER_USER_AND_RESOURCE * len(cohorts.economy.resources)
        runs_that_fit(cohorts.users, "agents", needed, 0)
        self._types = cohorts.user_type.repeat(cohorts.sizes.ravel())
        self._names = cohorts.economy.resource_names
        self._first_balances: Array | None = None
        self.reset(karma=karma)

    def reset(self, *, seed: int | None = None, karma: Balances | None = None) -> None:
        """Go back to day 0. If you leave out `seed` or `karma`, the last one given is used."""
        cohorts, economy, balances = self._cohorts, self.economy, self._first_balances
        seed = self._seed if seed is None else checked_seed(seed)
        if karma is not None:
            balances = checked_balances(economy, cohorts.users, karma, self._types)
        run = PerUserRun(cohorts, np.random.SeedSequence(seed, spawn_key=(0,)))
        if balances is not None:
            run.start_from(balances)
        desk = Desk(
            positions=run.lane_map.positions()[0].copy(),
            urgencies=np.array(economy.urgencies, float),
            max_bids=economy.max_bids.astype(np.int64),
            rounds=np.zeros(1, np.int64),
            sampled=np.zeros(1, bool),
            series=np.zeros((1, COLUMNS)),
        )
        vars(self).update(_seed=seed, _first_balances=balances, _run=run, _desk=desk)

    def set_karma(self, karma: Balances) -> None:
        """Replace the balances, and nothing else. `karma` takes the same forms as at the start.

        The day, the urgencies, `pool`, `ledger` and the random stream stay as they are, and so do
        the balances that `reset` goes back to. `stock` changes by what you add or take away.

        Raises
        ------
        InputError
            If a balance is not allowed. The population is then unchanged.
        """
        table = balance_table(self.economy, self._types.size, karma, self._types)
        # Only these users' positions change: the other lanes take part in the draws of lotteries.
        for by_lane, own in zip(self._run.game.users.karma, table.T, strict=True):
            by_lane.put(self._desk.positions, own)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_kernel": None}

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _run=self._run.fork(), _desk=copy.deepcopy(self._desk))
        return twin

    @property
    def economy(self) -> Economy:
        return self._cohorts.economy

    @property
    def seed(self) -> int:
        return self._seed

    @property
    def day(self) -> int:
        """The day of the next round. The first day is day 0."""
        return int(self._desk.rounds[0]) // len(self._names)

    @property
    def resource(self) -> str:
        """The resource of the next round."""
        return self._names[self._r]

    @property
    def types(self) -> Array:
        """The name of each user's type."""
        return frozen(np.array(self.economy.type_names)[self._types])

    @property
    def urgencies(self) -> Array:
        """The urgency that each user brings to the next round."""
        return frozen(self._desk.urgencies.take(self._levels))

    @property
    def karma(self) -> Array:
        """A copy of the balances, with a row for each user and a column for each resource."""
        karma = self._run.game.users.karma
        return frozen(
            karma.reshape(len(karma), -1).take(self._desk.positions, 1).T.astype(np.int64)
        )

    @property
    def states(self) -> Array:
        """Each user's place in a policy's table.

        The four columns are the indices of its type, the resource, its urgency and its karma state.
        """
        columns = self._types, np.full(self._types.size, self._r), self._levels, self._karma_states
        return frozen(np.array(columns, np.int64).T)

    @property
    def max_bids(self) -> Array:
        """The most that each user can bid in the next round."""
        return frozen(self._desk.max_bids[self._r].take(self._karma_states))

    @property
    def pool(self) -> Array:
        """By resource, the karma that was paid in and that nobody had room for.

        It is handed out in that resource's next round.
        """
        return frozen(self._run.game.books.pool[:, 0].astype(np.int64))

    @property
    def weights(self) -> Array:
        """By resource, the stock in one unit of karma.

        These are the least whole numbers whose ratios are the exchange rates. With no exchange,
        or at a rate of 1, all are 1.
        """
        return frozen(layout_of(self.economy).weights.astype(np.int64))

    @property
    def ledger(self) -> Array:
        """By resource, the stock that is owed from its accounts and was not yet collected.

        An exchange rate can leave a winner owing a fraction of a unit. Such fractions add up
        here until they make a whole unit, which one of those winners pays. So each entry is at
        least 0 and less than its weight. At the start it is drawn, to make the rounding fair.
        """
        return frozen(self._run.game.books.ledger[:, 0].astype(np.int64))

    @property
    def stock(self) -> tuple[int, ...]:
        """What no round changes: the weighted balances and pools, less the ledger.

        There is one total for each group of accounts that are linked by exchange, in the order
        of their first resources. Their sum is ``(karma.sum(0) + pool) @ weights - ledger.sum()``.
        The balances alone are not conserved.
        """
        return tuple(self._run.stock()[0].tolist())

    def step(self, *, urgencies: ArrayLike | None = None, bids: ArrayLike | None = None) -> Round:
        """Play the next round.

        Parameters
        ----------
        urgencies
            An urgency for each user, which must be one of the economy's levels. By default the
            urgencies are drawn as the economy describes.
        bids
            A bid for each user. A bid of -1 abstains. A user whose bid is None or NaN follows the
            policy, as everyone does by default.

        Raises
        ------
        InputError
            If an urgency or a bid is not allowed. The population is then unchanged.
        """
        run, desk, users, accounts = self._run, self._desk, self._types.size, len(self._names)
        felt, placed = self._one_each("urgencies", urgencies), self._one_each("bids", bids)
        day, r = divmod(desk.rounds.item(), accounts)
        whole = np.empty((ACCOUNTS + 2 * accounts, users), np.int64)
        real, won = np.empty((2, users)), np.empty(users, bool)
        arguments = *run.records, desk, felt, placed, whole, real, won
        if self._kernel is None:
            # Their types never change, and finding them out each time would cost more than a round.
            self._kernel = cast(Any, stepping.step).compile(tuple(map(typeof, arguments)))
        # One call plays the whole round, so nothing can stop it halfway.
        fault, user = self._kernel(*arguments)
        if fault == stepping.UNKNOWN_URGENCY:
            raise InputError(
                f"urgencies: user {user} has {felt[user]:g}; use one of {desk.urgencies.tolist()}"
            )
        if fault == stepping.INFEASIBLE_BID:
            raise self._infeasible(placed[user], user, whole[URGENCY_INDEX, user])
        whole, real, notes = frozen(whole), frozen(real), run.game.scratch.notes
        return Round(
            day=day,
            resource=self._names[r],
            clearing_bid=int(notes.item(CLEARING_BID, 0)),
            delay=notes.item(DELAY, 0),
            urgencies=real[URGENCIES],
            karma=whole[ACCOUNTS : ACCOUNTS + accounts].T,
            bids=whole[BIDS],
            won=frozen(won),
            payments=whole[ACCOUNTS + accounts :].T,
            refunds=whole[REFUNDS],
            payoffs=real[PAYOFFS],
            taxes=whole[TAXES],
            _cohorts=self._cohorts,
        )

    def trace(self, days: int) -> pd.DataFrame:
        """Play `days` days, and return every bid, outcome and payment."""
        import pandas as pd

        resources = len(self.economy.resources)
        most = MAX_TRACE_ROWS // (self._cohorts.users * resources)
        days = whole_number(f"days (a trace holds {MAX_TRACE_ROWS:,} rows at most)", days, 1, most)
        return pd.concat(
            [self.step().to_frame() for _ in range(days * resources)], ignore_index=True
        )

    def to_frame(self) -> pd.DataFrame:
        """Return each user's state before the next round, as a table."""
        balances = dict(zip(karma_columns(self.economy), self.karma.T, strict=True))
        return self._cohorts.roster().assign(
            urgency=self.urgencies, **balances, max_bid=self.max_bids
        )

    @property
    def _r(self) -> int:
        return int(self._desk.rounds[0]) % len(self._names)

    @property
    def _levels(self) -> Array:
        return self._run.game.users.urgency.take(self._desk.positions)

    @property
    def _karma_states(self) -> Array:
        return np.asarray(self.karma @ self._cohorts.rules.stride)

    def _one_each(self, name: str, values: ArrayLike | None) -> Array:
        if values is None:
            return _NOT_GIVEN
        if not isinstance(values, np.ndarray):
            values = by_user(name, values, self._types.size)
        try:
            given = np.array(values, dtype=float)
            if given.shape == self._types.shape:
                return given
            return np.broadcast_to(given, self._types.shape).copy()
        except (ValueError, TypeError, OverflowError):
            raise InputError(
                f"{name}: give one number for each of the {self._cohorts.users:,} users"
            ) from None

    def _infeasible(self, bid: float, user: int, level: int) -> InputError:
        state = describe_state(
            self.economy, self._types[user], self._r, level, self._karma_states[user]
        )
        return InputError(
            f"bids: {bid:g} is infeasible for user {user}, of {state}; "
            f"bid a whole number from 0 to {self.max_bids[user]}, or -1 to abstain"
        )

    def __repr__(self) -> str:
        return (
            f"<Population of {self._cohorts.users:,} in {self.economy.name!r}: "
            f"day {self.day}, before {self.resource!r}>"
        )
