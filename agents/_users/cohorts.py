"""Who plays: how many users of each type follow which policy, and where they start."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from agents._kernels.congestion import curves_of
from agents._kernels.payment import price_parts
from agents._kernels.refund import refund_weights
from agents._kernels.rules import ABSTAINED, Books, Rules
from agents._kernels.tax import mean_tax
from agents._users.balances import Balances, checked_balances
from meanfield.data.economy import Array, Economy, rules_of
from meanfield.data.errors import InputError, notify, one_of, real_number, shown
from meanfield.data.headcount import largest_remainder
from meanfield.data.layout import layout_of, type_counts
from meanfield.data.policy import Policy

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_AGENTS = 100_000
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
class Cohorts:
    """A cohort is policy·types + type. Users are numbered cohort by cohort."""

    policies: tuple[Policy, ...]
    labels: tuple[str, ...]
    sizes: Array  # [policy, type]
    start: Array | None  # [type, urgency, karma state]: the mass, or None for the mean karma
    own_stock: bool = False  # whether `start` keeps its own stock, and not that of the economy
    balances: Array | None = None  # [user, resource] or one row for all; they replace the start's

    @property
    def economy(self) -> Economy:
        return self.policies[0].economy

    @property
    def users(self) -> int:
        return int(self.sizes.sum())

    @property
    def start_name(self) -> str:
        if self.balances is not None or self.own_stock:
            return "given"
        return "mean" if self.start is None else "stationary"

    def starting_with(self, karma: Balances) -> Cohorts:
        """One row for all stays one row, so that it costs nothing among very many users."""
        if _same_for_all(karma, len(self.economy.resources)):
            return replace(self, balances=checked_balances(self.economy, 1, karma))
        # Beyond this, only the counts engine plays, and a row each would not fit in memory.
        types = self.user_type.repeat(self.sizes.ravel()) if self.users < 2**31 else None
        return replace(self, balances=checked_balances(self.economy, self.users, karma, types))

    def roster(self) -> pd.DataFrame:
        return roster(self.economy, self.labels, self.sizes)

    @cached_property
    def user_type(self) -> Array:
        """[cohort]."""
        return np.arange(self.sizes.size) % len(self.economy.types)

    @cached_property
    def rules(self) -> Rules:
        return rule_arrays(self.economy, self.users)

    def payoff(self, use: Array, waited: Array) -> Array:
        """[..., urgency], from the rounds [..., urgency, outcome] and the delay suffered."""
        active = use[..., :ABSTAINED].sum(axis=-1)
        return np.asarray(active * self.rules.served - waited * self.rules.impatience)

    @cached_property
    def _first_day(self) -> tuple[Array, Array]:
        """The chances [type, urgency, karma state] of a user's start, and each account's total."""
        economy, layout, start = self.economy, layout_of(self.economy), self.start
        if start is None:
            nearness = (1 - np.abs(economy.accounts - layout.mean_karma)).clip(0).prod(axis=1)
            start = layout.urgency_shares[:, 0, :, None] * nearness
        within = start / start.sum(axis=(1, 2), keepdims=True)
        return within, np.rint(self.users * (layout.shares @ within.sum(axis=1) @ economy.accounts))

    def first_urgencies(self, cohort: int) -> Array:
        """[urgency]: the chances on the first morning."""
        return np.asarray(self._first_day[0][self.user_type[cohort]].sum(axis=1).clip(max=1))

    def starting_counts(self, rng: np.random.Generator) -> Array:
        """[cohort, urgency, karma state], with each account's total as near its mean as can be."""
        layout, (within, totals) = layout_of(self.economy), self._first_day
        counts = np.zeros((self.sizes.size, *within.shape[1:]), np.int64)
        for cohort, size in enumerate(self.sizes.flat):
            chances = within[self.user_type[cohort]]
            if self.own_stock:
                counts[cohort] = _rounded(size, chances.T, rng).T
            else:
                counts[cohort][chances > 0] = rng.multinomial(size, chances[chances > 0])
        if self.own_stock:
            return counts
        # The stock picks the equilibrium, so it must not be left to sampling noise.
        for balance, cap, stride, total in zip(
            self.economy.accounts.T, layout.caps, layout.strides, totals, strict=True
        ):
            while missing := int(total) - int((counts @ balance).sum()):
                movable = counts * (balance < cap if missing > 0 else balance > 0)
                drawn = rng.multinomial(abs(missing), movable.ravel() / movable.sum())
                moved = np.minimum(drawn.reshape(counts.shape), movable)
                counts += np.roll(moved, stride * np.sign(missing), axis=2) - moved
        return counts

    def starting_books(self, rng: np.random.Generator, replicates: int) -> Books:
        """[resource, replicate]. A stationary start keeps in the pool what overflows accounts."""
        layout = layout_of(self.economy)
        pool = np.zeros((layout.caps.size, replicates), np.int64)
        if self.start is not None and not self.own_stock:
            holding = self.start.sum(axis=(0, 1)) @ self.economy.accounts
            for weights in layout.stock_weights:
                r = np.argmax((weights > 0) * (1 + holding / np.maximum(layout.caps, 1)))
                missing = weights @ (layout.mean_karma - holding)
                pool[r] = max(round(self.users * missing / weights[r]), 0)
        return Books(pool, rng.integers(layout.weights[:, None], size=pool.shape))


def _rounded(users: int, chances: Array, rng: np.random.Generator) -> Array:
    """Whole users by systematic sampling: each state gets its mean, rounded up or down."""
    cumulative = chances.cumsum()
    ends = np.minimum(np.floor(users * (cumulative / cumulative[-1]) + rng.random()), users)
    counts: Array = np.diff(ends, prepend=0).astype(np.int64)
    return counts.reshape(chances.shape)


def _same_for_all(karma: Any, resources: int) -> bool:
    try:
        if isinstance(karma, Mapping):
            return all(np.ndim(value) == 0 for value in karma.values())
        return np.shape(karma) in ((), (1,), (resources,), (1, resources))
    except ValueError:
        return False


def rule_arrays(economy: Economy, users: int) -> Rules:
    layout = layout_of(economy)
    resources = layout.caps.size
    accounts = np.full((resources, resources), -1)
    for r, rates in enumerate(economy.exchange):
        usable = [q for q in np.roll(range(resources), -r) if rates[q]]
        accounts[r, : len(usable)] = usable
    chosen, taxes = rules_of(economy), np.zeros((resources, layout.caps.max() + 1))
    for own, tax, cap in zip(taxes, chosen.tax, layout.caps, strict=True):
        own[: cap + 1] = mean_tax(tax, cap)
    own_part, losing_part = price_parts(chosen.payment)
    by_type = np.array([user_type.refund_weight for user_type in economy.types])
    weights, to_peer = refund_weights(chosen.refund, by_type)
    # The copies are writable, as they would be after pickling: numba compiles for each kind.
    return Rules(
        users=users,
        curves=curves_of(chosen.congestion),
        own_part=own_part,
        losing_part=losing_part,
        to_peer=to_peer,
        mean_tax=taxes,
        refund_weight=weights,
        served=np.array(economy.urgencies, float) * economy.nominal_payoff,
        impatience=layout.impatience.astype(float),
        places=layout.priority * float(users),
        general=layout.general * float(users),
        cap=layout.caps.astype(np.int64),
        stride=layout.strides.astype(np.int64),
        weight=layout.weights.astype(np.int64),
        accounts=accounts,
    )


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


def default_agents(economy: Economy) -> int:
    return economy.population or DEFAULT_AGENTS


def policy_of(source: Policy | Prediction) -> Policy:
    policy = source if isinstance(source, Policy) else getattr(source, "policy", None)
    if isinstance(policy, Policy):
        return policy
    if isinstance(source, str | os.PathLike):
        hint = f"play meanfield.solve({shown(str(source))}), or Equilibrium.load of a saved one"
    else:
        hint = "play what meanfield.solve returns"
    raise InputError(f"source: {shown(source)} is neither an equilibrium nor a policy; {hint}")


def form_cohorts(
    source: Policy | Prediction, agents: int | None, others: Others | None, start: str
) -> Cohorts:
    policy = policy_of(source)
    economy, mass = policy.economy, None
    if one_of("start", start, STARTS) == "stationary":
        if isinstance(source, Policy):
            raise InputError("start: a bare policy has no stationary distribution; use 'mean'")
        mass = source.distribution[:, 0]
        if not (mass.sum(axis=(1, 2)) > 0).all():
            raise InputError("start: this distribution has no users of some type; use 'mean'")
    if others is not None and not hasattr(others, "items"):
        raise InputError(f"others: {shown(others)} is not a mapping, such as {{'random': 0.1}}")
    policies, labels, shares = [policy], ["main"], []
    for other, share in () if others is None else others.items():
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
    by_type = type_counts(economy, default_agents(economy) if agents is None else agents)
    sizes = np.array([largest_remainder(count, split) for count in by_type]).T
    for label, share, size in zip(labels, split, sizes.sum(axis=1), strict=True):
        if share > 1e-9 and not size:
            notify(f"others: a share of {share:g} rounds to no user for the policy {label!r}")
    return Cohorts(tuple(policies), tuple(labels), sizes, mass)
