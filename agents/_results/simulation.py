"""The result of `simulate`."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from agents._kernels.rules import SERIES
from agents._results.estimate import Estimate, estimate
from agents._results.totals import Raw
from agents._results.warnings import drift_in, mixing_warnings
from agents._users.cohorts import Cohorts, roster
from meanfield.data.economy import MEASURES, Array, Economy, notices_of
from meanfield.data.errors import InputError
from meanfield.data.frames import use_frame, use_rows
from meanfield.data.refund import counted_once, refund_warnings

if TYPE_CHECKING:
    import pandas as pd

    from agents._runs.daily import Days

NO_HISTORIES = (
    "engine: 'counts' follows how many users are in each state, so it has no per-user histories; "
    "use the engine 'agents'"
)


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """What happened when N users played a policy.

    The run was repeated several times, and each repetition is called a replicate. The intervals
    come from the spread between the replicates.

    Attributes
    ----------
    agents, days, burn_in, replicates, engine, start
        The settings of the run.
    seed
        The seed that was given or drawn. It repeats the run exactly.
    karma_conserved
        This is true if the balances added up to the starting total each time they were counted.
    raw
        The totals behind the estimates. They are internal, and may change in any release.
    """

    agents: int
    days: int
    burn_in: int
    replicates: int
    seed: int
    engine: str
    start: str
    karma_conserved: bool
    economy: Economy
    raw: Raw
    _source: object = None  # what was played; its warnings are worked out only if asked for
    _notices: tuple[str, ...] = ()
    _cohorts: Cohorts | None = None  # who played, unless the run was stored

    @property
    def warnings(self) -> tuple[str, ...]:
        """The notices and warnings about the equilibrium that was played, and about this run."""
        return counted_once(
            notices_of(self.economy),
            self._notices,
            refund_warnings(self.economy, self.raw.use_values().mean(axis=0), self.agents),
            getattr(self._source, "warnings", ()),
            mixing_warnings(self.economy, self.burn_in + self.days),
            drift_warnings(self),
        )

    @property
    def welfare(self) -> dict[str, dict[str, Estimate]]:
        """The mean payoff of a round, by measure and type."""
        return self._by_measure(self.raw.welfare_values())

    @property
    def welfare_by_policy(self) -> dict[str, dict[str, dict[str, Estimate]]]:
        """The welfare of each policy's followers. The main policy is called ``"main"``."""
        return {
            label: self._by_measure(self.raw.welfare_values(slice(p, p + 1)))
            for p, label in enumerate(self.raw.labels)
        }

    @property
    def market(self) -> dict[str, dict[str, Estimate]]:
        """The mean of each column of `series_frame` over the measured days, by resource."""
        return {
            name: {key: estimate(self.raw.market_values()[:, r, c]) for c, key in enumerate(SERIES)}
            for r, name in enumerate(self.economy.resource_names)
        }

    def to_frame(self) -> pd.DataFrame:
        """Return the welfare and its interval, with one row for each measure and type."""
        import pandas as pd

        rows = [
            {"measure": measure, "type": name, **found.to_dict()}
            for measure, by_type in self.welfare.items()
            for name, found in by_type.items()
        ]
        return pd.DataFrame(rows).astype(dict.fromkeys(("mean", "low", "high"), float))

    def use_frame(self) -> pd.DataFrame:
        """Return the shares of users who got priority, got general access, or abstained."""
        return use_frame(self.economy, self.raw.use_values().mean(axis=0))

    def series_frame(self, *, by_replicate: bool = False, welfare: bool = False) -> pd.DataFrame:
        """Return each day's market, averaged over the replicates. Burn-in days are negative.

        A run keeps only sums. So the first call with either option plays it again from its seed,
        which takes about as long as the run did.

        Parameters
        ----------
        by_replicate
            Keep the replicates apart, and number them in a first column, ``replicate``.
        welfare
            Add a column ``welfare_TYPE`` for each type, with the mean payoff of its users in that
            round. Its mean over the measured days is the endogenous welfare.
        """
        import pandas as pd

        names, days = self.economy.resource_names, np.arange(-self.burn_in, self.days)
        series, copies = (
            (self._days.series, self.replicates) if by_replicate else (self.raw.series, 1)
        )
        columns = {
            "day": np.tile(np.repeat(days, len(names)), copies),
            "resource": np.tile(names, days.size * copies),
            **{key: series[..., c].ravel() for c, key in enumerate(SERIES)},
        }
        if by_replicate:
            columns = {"replicate": np.repeat(np.arange(copies), days.size * len(names))} | columns
        if welfare:
            payoff = self._days.payoff if by_replicate else self._days.payoff.mean(axis=0)
            for t, name in enumerate(self.economy.type_names):
                columns[f"welfare_{name}"] = payoff[..., t].ravel()
        return pd.DataFrame(columns)

    @cached_property
    def _days(self) -> Days:
        from agents._runs.daily import replay

        return replay(self, self._cohorts, self._source)

    def karma_frame(self) -> pd.DataFrame:
        """Return the share of users at each balance of an account, when its round opens."""
        import pandas as pd

        mass = self.raw.karma_values().mean(axis=0)
        rows = [
            (name, resource.name, balance, mass[t, r, balance])
            for t, name in enumerate(self.economy.type_names)
            for r, resource in enumerate(self.economy.resources)
            for balance in range(resource.max_karma + 1)
        ]
        return pd.DataFrame(rows, columns=["type", "resource", "karma", "mass"])

    def users_frame(self) -> pd.DataFrame:
        """Return each user's welfare and rounds with priority, in the first replicate."""
        if self.raw.users is None:
            raise InputError(NO_HISTORIES)
        payoff, active, wins = self.raw.users
        return roster(self.economy, self.raw.labels, self.raw.sizes).assign(
            endogenous=payoff / (self.days * len(self.economy.resources)),
            exogenous=payoff / np.where(active > 0, active, np.nan),
            active_rounds=active,
            priority_rounds=wins,
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the document that ``multikarma simulate --json`` prints."""
        document = settings_of(self) | {
            "karma_conserved": self.karma_conserved,
            "welfare": plain(self.welfare),
            "market": plain(self.market),
            "use": use_rows(self.economy, self.raw.use_values().mean(axis=0)),
            "warnings": list(self.warnings),
        }
        if len(self.raw.labels) > 1:
            document["welfare_by_policy"] = plain(self.welfare_by_policy)
        return document

    def _by_measure(self, values: Array) -> dict[str, dict[str, Estimate]]:
        return {
            measure: {
                name: estimate(values[:, m, t]) for t, name in enumerate(self.economy.type_names)
            }
            for m, measure in enumerate(MEASURES)
        }

    def __repr__(self) -> str:
        by_type = ", ".join(f"{t} {w}" for t, w in self.welfare["endogenous"].items())
        return (
            f"<Simulation of {self.economy.name!r}: {self.agents:,} users, "
            f"{self.replicates} x {self.days:,} days; welfare {by_type}>"
        )


def drift_warnings(run: Simulation) -> list[str]:
    return drift_in(run.economy, run.raw, run.burn_in, run.days)


def settings_of(run: Simulation) -> dict[str, Any]:
    keys = ("agents", "days", "burn_in", "replicates", "seed", "engine", "start")
    return {"name": run.economy.name} | {key: getattr(run, key) for key in keys}


def plain(nested: Any) -> Any:
    """Nested dicts of estimates, in plain JSON types."""
    if isinstance(nested, Estimate):
        return nested.to_dict()
    return {key: plain(value) for key, value in nested.items()}
