"""A bidding policy π as data."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from meanfield.data.economy import Array, Economy, as_economy, frozen
from meanfield.data.errors import InputError, one_of, real_number, refuse, shown, whole_number
from meanfield.data.files import PathLike, as_path
from meanfield.data.frames import describe_state, state_frame
from meanfield.data.layout import layout_of

if TYPE_CHECKING:
    import pandas as pd

ABSTAIN = -1
BEHAVIOURS = ("random", "everything", "urgency")
Rule = Callable[[str, str, float, dict[str, int]], int | Mapping[int, float]]


@dataclass(frozen=True, eq=False, repr=False)
class Policy:
    """The probability of each action in each state of an economy, checked to be feasible.

    Attributes
    ----------
    economy
        The economy that it is played in.
    probabilities
        Axes [type, resource, urgency, karma state, action]. The karma state indexes
        `economy.accounts`. Action 0 is abstaining and action b + 1 is the bid b; the axis
        ends at the highest bid that is used.
    """

    economy: Economy
    probabilities: Array

    def __post_init__(self) -> None:
        object.__setattr__(self, "economy", as_economy(self.economy))
        try:
            table = np.asarray(self.probabilities, dtype=float)
        except (TypeError, ValueError):
            raise InputError(
                f"policy: {shown(self.probabilities)} is not an array of probabilities"
            ) from None
        if table.ndim != 5 or table.shape[:4] != layout_of(self.economy).shape or not table.size:
            raise InputError(
                f"policy: its shape is {table.shape}, but this economy needs "
                f"{layout_of(self.economy).shape} and an axis of actions; the types, resources, "
                "urgencies and max_karma must be those that the policy was made for"
            )
        refuse("policy", policy_faults(self.economy, table))
        actions = max(2, np.flatnonzero(table.any(axis=(0, 1, 2, 3)))[-1] + 1)
        kept = np.zeros((*table.shape[:4], actions))
        kept[..., : table.shape[4]] = table[..., :actions]
        object.__setattr__(self, "probabilities", frozen(kept))

    @classmethod
    def from_function(cls, economy: Economy | PathLike, rule: Rule) -> Policy:
        """Tabulate ``rule(type, resource, urgency, karma)``, where `karma` maps names to balances.

        The rule returns a bid (-1 abstains), or a dict of probabilities by bid.
        """
        economy = as_economy(economy)
        if not callable(rule):
            raise InputError(f"rule: {shown(rule)} is not a function; give one of four arguments")
        table = np.zeros((*layout_of(economy).shape, economy.max_bids.max() + 2))
        balances = economy.accounts.tolist()
        for t, r, u, k in np.ndindex(layout_of(economy).shape):
            karma = dict(zip(economy.resource_names, balances[k], strict=True))
            choice = rule(
                economy.types[t].name, economy.resources[r].name, economy.urgencies[u], karma
            )
            try:
                for bid, chance in choice.items() if hasattr(choice, "items") else [(choice, 1)]:
                    action = whole_number("bid", bid, ABSTAIN, int(economy.max_bids[r, k])) + 1
                    table[t, r, u, k, action] = real_number("probability", chance, 0, 1)
            except InputError as error:
                raise InputError(f"{describe_state(economy, t, r, u, k)}: {error}") from None
        return cls(economy, table)

    @classmethod
    def simple(cls, economy: Economy | PathLike, behaviour: str) -> Policy:
        """A rule of thumb. Users abstain at urgency 0, and else bid as `behaviour` says.

        ``"random"`` bids uniformly over the feasible bids, ``"everything"`` the highest of them,
        and ``"urgency"`` the highest times urgency / top urgency, rounded down.
        """
        economy = as_economy(economy)
        behaviour = one_of("behaviour", behaviour, BEHAVIOURS)
        top = economy.max_bids[:, None, :, None]
        bids = np.arange(top.max() + 1)
        table = np.zeros((*layout_of(economy).shape, bids.size + 1))
        table[:, :, 0, :, 0] = 1
        if behaviour == "random":
            table[:, :, 1:, :, 1:] = (bids <= top) / (top + 1)
        elif behaviour == "everything":
            table[:, :, 1:, :, 1:] = bids == top
        else:
            needs = np.array(economy.urgencies[1:])[:, None, None]
            table[:, :, 1:, :, 1:] = bids == np.floor(top * needs / needs[-1] + 1e-9)
        return cls(economy, table)

    @classmethod
    def read_csv(cls, path: PathLike, economy: Economy | PathLike) -> Policy:
        """Read an exported `policy.csv`, even one that went through a spreadsheet."""
        from meanfield.data._policy_csv import read_probabilities

        economy = as_economy(economy)
        table = read_probabilities(as_path("path", path), economy)
        refuse(str(path), policy_faults(economy, table))
        return cls(economy, table)

    def to_frame(self) -> pd.DataFrame:
        """One row for each state and each action that it may take. Bid -1 is abstaining."""
        *state, action = where = np.nonzero(self.probabilities)
        frame = state_frame(self.economy, *state)
        return frame.assign(bid=action - 1, probability=self.probabilities[where])

    def __repr__(self) -> str:
        return f"<Policy for {self.economy.name!r}: bids up to {self.probabilities.shape[4] - 2}>"


def policy_faults(economy: Economy, table: Array) -> list[str]:
    """What keeps a table of probabilities from being a feasible policy: the first of each kind."""
    faults = []

    def report(wrong: Array, cause: Callable[[tuple[int, ...]], str]) -> None:
        if wrong.any():
            state = tuple(int(i) for i in np.unravel_index(wrong.argmax(), wrong.shape))
            others = f" (and {wrong.sum() - 1:,} more states)" if wrong.sum() > 1 else ""
            faults.append(f"{describe_state(economy, *state)}{others}: {cause(state)}")

    total = table.sum(axis=4)
    negative = np.asarray(~(table >= 0).all(axis=4))
    report(negative, lambda _: "a probability is negative or NaN; use 0 to 1")
    report(total == 0, lambda _: "no action is given; every state needs one")
    report(
        (total != 0) & (np.abs(total - 1) > 1e-9),
        lambda state: f"the probabilities sum to {total[state]:.6g}; make them sum to 1",
    )
    highest = table.shape[4] - 2 - (table[..., ::-1] > 0).argmax(axis=4)
    report(
        (total > 0) & (highest > economy.max_bids[:, None, :]),
        lambda state: (
            f"the bid {highest[state]} is infeasible; "
            f"bid at most {economy.max_bids[state[1], state[3]]}"
        ),
    )
    return faults
