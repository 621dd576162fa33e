"""Who plays: how many users of each type follow which policy, and where they start."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np

from agents._kernels.rules import Rules
from meanfield.data.economy import Array, Economy
from meanfield.data.errors import InputError, notify, one_of, real_number, shown, whole_number
from meanfield.data.layout import layout_of
from meanfield.data.policy import Policy

if TYPE_CHECKING:
    import pandas as pd

MAX_USERS = 10**10
MAX_POLICIES = 16
STARTS = ("mean", "stationary")
Others = Mapping[Policy | str, float]


class Prediction(Protocol):
    """What is read of an equilibrium: its data, and none of the solver's tables."""

    @property
    def policy(self) -> Policy: ...

    @property
    def distribution(self) -> Array: ...


@dataclass(frozen=True, eq=False)
class Lineup:
    """A cohort is policy·types + type. Users are numbered cohort by cohort."""

    policies: tuple[Policy, ...]
    labels: tuple[str, ...]
    sizes: Array  # [policy, type]
    morning: Array | None  # [type, urgency, karma state]: the start, unless it is the mean karma

    @property
    def economy(self) -> Economy:
        return self.policies[0].economy

    @property
    def users(self) -> int:
        return int(self.sizes.sum())

    def roster(self) -> pd.DataFrame:
        return roster(self.economy, self.labels, self.sizes)

    @cached_property
    def rules(self) -> Rules:
        economy, users = self.economy, self.users
        urgency = np.tile(economy.urgencies, self.sizes.size)
        cohort = np.arange(urgency.size) // len(economy.urgencies)
        return Rules(
            users=users,
            urgencies=len(economy.urgencies),
            to_all=economy.redistribution == "all",
            places=layout_of(economy).priority * users,
            general=layout_of(economy).general * users,
            cap=layout_of(economy).caps,
            stride=layout_of(economy).strides,
            weight=layout_of(economy).weights,
            usable=np.array(economy.exchange, dtype=bool),
            served=urgency * economy.nominal_payoff,
            impatience=np.where(urgency > 0, urgency, 1.0),
            user_type=(cohort % len(economy.types)).astype(np.uint16),
        )

    @cached_property
    def transitions(self) -> Array:
        """[resource, group, next urgency]."""
        by_cohort = [user_type.transitions for user_type in self.economy.types] * len(self.policies)
        return np.concatenate(by_cohort, axis=1)

    @cached_property
    def policy_rows(self) -> tuple[Array, Array]:
        """The distinct rows [row, action] in parts of 2^32, and each [resource, cell]'s row."""
        actions = max(policy.probabilities.shape[4] for policy in self.policies)
        known: dict[bytes, int] = {}
        index = np.empty(
            (len(self.economy.resources), *self.sizes.shape, *layout_of(self.economy).shape[2:]),
            int,
        )
        for p, policy in enumerate(self.policies):
            for t, r, u in np.ndindex(layout_of(self.economy).shape[:3]):
                table = policy.probabilities[t, r, u]
                parts = whole_parts(np.pad(table, ((0, 0), (0, actions - table.shape[1]))))
                index[r, p, t, u] = [known.setdefault(row.tobytes(), len(known)) for row in parts]
        rows = np.frombuffer(b"".join(known), np.int64).reshape(-1, actions)
        return rows, index.reshape(len(index), -1)

    def starting_counts(self, rng: np.random.Generator) -> Array:
        """[cohort, urgency, karma state], with each account's total as near its mean as can be."""
        economy = self.economy
        morning = self.morning
        if morning is None:
            nearness = 1 - np.abs(economy.accounts - layout_of(economy).mean_karma)
            morning = layout_of(economy).urgency_shares[:, 0, :, None] * nearness.clip(0).prod(
                axis=1
            )
        within = morning / morning.sum(axis=(1, 2), keepdims=True)
        counts = np.zeros((self.sizes.size, *morning.shape[1:]), np.int64)
        for cohort, size in enumerate(self.sizes.flat):
            chances = within[cohort % len(within)]
            counts[cohort][chances > 0] = rng.multinomial(size, chances[chances > 0])
        # The stock picks the equilibrium, so it must not be left to sampling noise.
        totals = np.rint(
            self.users * (layout_of(economy).shares @ within.sum(axis=1) @ economy.accounts)
        )
        for balance, cap, stride, total in zip(
            economy.accounts.T,
            layout_of(economy).caps,
            layout_of(economy).strides,
            totals,
            strict=True,
        ):
            while missing := int(total) - int((counts @ balance).sum()):
                movable = counts * (balance < cap if missing > 0 else balance > 0)
                drawn = rng.multinomial(abs(missing), movable.ravel() / movable.sum())
                moved = np.minimum(drawn.reshape(counts.shape), movable)
                counts += np.roll(moved, stride * np.sign(missing), axis=2) - moved
        return counts

    def starting_pool(self, held: Array) -> Array:
        """[resource]: a stationary start keeps the rest of the stock where accounts overflow."""
        economy = self.economy
        pool = np.zeros(held.size, np.int64)
        if self.morning is not None:
            holding = self.morning.sum(axis=(0, 1)) @ economy.accounts
            for weights in layout_of(economy).stock_weights:
                r = int(
                    np.argmax(
                        (weights > 0) * (1 + holding / np.maximum(layout_of(economy).caps, 1))
                    )
                )
                missing = weights @ (layout_of(economy).mean_karma - holding)
                pool[r] = max(round(self.users * missing / weights[r]), 0)
        return pool


def roster(economy: Economy, labels: tuple[str, ...], sizes: Array) -> pd.DataFrame:
    """Each user's number, type and policy."""
    import pandas as pd

    cohort = np.repeat(np.arange(sizes.size, dtype=np.int16), sizes.ravel())
    policy, user_type = np.divmod(cohort, sizes.shape[1])
    return pd.DataFrame(
        {
            "user": np.arange(cohort.size),
            "type": pd.Categorical.from_codes(user_type, pd.Index(economy.type_names)),
            "policy": pd.Categorical.from_codes(policy, pd.Index(labels)),
        }
    )


def whole_parts(probabilities: Array) -> Array:
    """Rows as integers that sum to 2^32. Each is within 1 of its share, and 0 stays 0."""
    cumulative = probabilities.cumsum(axis=-1)
    edges = np.rint(cumulative / cumulative[..., -1:] * 2**32).astype(np.int64)
    return np.asarray(np.diff(edges, axis=-1, prepend=0))


def largest_remainder(total: int, shares: Array) -> Array:
    exact = total * shares / shares.sum()
    counts = np.floor(exact + 1e-9).astype(np.int64)
    counts[np.argsort(np.round(counts - exact, 9), kind="stable")[: total - counts.sum()]] += 1
    return np.asarray(counts)


def type_counts(economy: Economy, agents: int) -> Array:
    users = whole_number("agents", agents, 1, MAX_USERS)
    counts = largest_remainder(users, layout_of(economy).shares)
    if not counts.all():
        enough = np.ceil(1 / layout_of(economy).shares.min())
        raise InputError(
            f"agents: {users:,} leaves the type {economy.type_names[counts.argmin()]!r} without a "
            f"user, and every type needs one; use {enough:,.0f} or more"
        )
    return counts


def line_up(source: Policy | Prediction, agents: int, others: Others | None, start: str) -> Lineup:
    policy = source if isinstance(source, Policy) else getattr(source, "policy", None)
    if not isinstance(policy, Policy):
        raise InputError(f"{shown(source)} is neither an equilibrium nor a policy; solve it first")
    economy, morning = policy.economy, None
    if one_of("start", start, STARTS) == "stationary":
        if isinstance(source, Policy):
            raise InputError("start: a bare policy has no stationary distribution; use 'mean'")
        morning = source.distribution[:, 0]
    policies, labels, shares = [policy], ["main"], []
    for other, share in (others or {}).items():
        if isinstance(other, Policy):
            policies.append(Policy(economy, other.probabilities))
        else:
            policies.append(Policy.simple(economy, other))
        labels.append(other if isinstance(other, str) else f"other {len(labels)}")
        shares.append(real_number(f"others, share of {labels[-1]!r}", share, 0, 1))
    if sum(shares) > 1 + 1e-9 or len(policies) > MAX_POLICIES:
        raise InputError(
            f"others: give fewer than {MAX_POLICIES}, with shares that sum to 1 or less"
        )
    split = np.array([max(1 - sum(shares), 0), *shares])
    sizes = np.array([largest_remainder(count, split) for count in type_counts(economy, agents)]).T
    for label, share, size in zip(labels, split, sizes.sum(axis=1), strict=True):
        if share > 1e-9 and not size:
            notify(f"others: a share of {share:g} rounds to no user for the policy {label!r}")
    return Lineup(tuple(policies), tuple(labels), sizes, morning)
