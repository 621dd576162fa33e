"""The result of `simulate`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from agents._estimate import Estimate, estimate, ratio_values, student_quantile
from agents._kernels.rules import CHANCE, PRICE, SERIES, WINNERS
from agents._lineup import Lineup
from meanfield.data.economy import MEASURES, Array, Economy
from meanfield.data.errors import InputError
from meanfield.data.frames import use_frame, use_rows

if TYPE_CHECKING:
    import pandas as pd

STRETCHES = 4
NO_HISTORIES = (
    "engine: 'counts' follows how many users are in each state, so it has no per-user histories; "
    "use the engine 'agents'"
)
SHOWN_SERIES = {name: column for column, name in enumerate(SERIES) if column != CHANCE}


class Totals(NamedTuple):
    """Over the measured days. `simulate` stacks them along a first axis of replicates."""

    use: Array  # [policy, type, resource, urgency, outcome]: rounds
    payoff: Array  # [policy, type, resource, urgency]
    karma: Array  # [type, resource, balance]: users on the sampled days
    market: Array  # [resource, series column]: means, with `price` weighted by winners
    stretches: Array  # [stretch, resource, series column]: means over successive parts of the run


class PerUser(NamedTuple):
    payoff: Array
    active: Array
    wins: Array


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """What happened among N users. Intervals come from the independent replicates.

    Attributes
    ----------
    agents, days, burn_in, replicates, engine, start
        The settings of the run.
    seed
        The seed that was given or drawn. It repeats the run exactly.
    karma_conserved
        Whether the accounts, counted afresh, held the initial stock whenever they were checked.
    """

    agents: int
    days: int
    burn_in: int
    replicates: int
    seed: int
    engine: str
    start: str
    karma_conserved: bool
    _lineup: Lineup
    _totals: Totals
    _series_mean: Array  # [day, resource, column], burn-in included
    _price_squares: Array  # [day, resource]: the mean square of the price
    _users: PerUser | None

    @property
    def economy(self) -> Economy:
        return self._lineup.economy

    @property
    def welfare(self) -> dict[str, dict[str, Estimate]]:
        """The mean payoff of a round, by measure and type."""
        return self._by_measure(self._welfare_values())

    @property
    def welfare_by_policy(self) -> dict[str, dict[str, dict[str, Estimate]]]:
        """The same for the followers of ``"main"`` and of each policy in `others`."""
        return {
            label: self._by_measure(self._welfare_values(slice(p, p + 1)))
            for p, label in enumerate(self._lineup.labels)
        }

    @property
    def market(self) -> dict[str, dict[str, Estimate]]:
        """By resource, the means of the daily series."""
        return {
            name: {key: estimate(self._market_values()[:, r, c]) for key, c in SHOWN_SERIES.items()}
            for r, name in enumerate(self.economy.resource_names)
        }

    def to_frame(self) -> pd.DataFrame:
        """Welfare by measure and type, with its interval."""
        import pandas as pd

        rows = [
            {"measure": measure, "type": name, **found.to_dict()}
            for measure, by_type in self.welfare.items()
            for name, found in by_type.items()
        ]
        return pd.DataFrame(rows).astype(dict.fromkeys(("mean", "low", "high"), float))

    def use_frame(self) -> pd.DataFrame:
        """The fractions of the population with priority, with general access and abstaining."""
        return use_frame(self.economy, self._use_values().mean(axis=0))

    def series_frame(self) -> pd.DataFrame:
        """Each day's market, as the mean over replicates. Burn-in days are negative."""
        import pandas as pd

        names = self.economy.resource_names
        days = np.arange(-self.burn_in, self.days)
        return pd.DataFrame(
            {
                "day": np.repeat(days, len(names)),
                "resource": np.tile(names, days.size),
                **{key: self._series_mean[:, :, c].ravel() for key, c in SHOWN_SERIES.items()},
            }
        )

    def karma_frame(self) -> pd.DataFrame:
        """The fraction of the population at each balance of an account, as its round opens."""
        import pandas as pd

        mass = self._karma_values().mean(axis=0)
        rows = [
            (name, resource.name, balance, mass[t, r, balance])
            for t, name in enumerate(self.economy.type_names)
            for r, resource in enumerate(self.economy.resources)
            for balance in range(resource.max_karma + 1)
        ]
        return pd.DataFrame(rows, columns=["type", "resource", "karma", "mass"])

    def users_frame(self) -> pd.DataFrame:
        """Each user of the first replicate: welfare by measure, and rounds with priority."""
        if self._users is None:
            raise InputError(NO_HISTORIES)
        payoff, active, wins = self._users
        return self._lineup.roster().assign(
            endogenous=payoff / (self.days * len(self.economy.resources)),
            exogenous=payoff / np.where(active > 0, active, np.nan),
            active_rounds=active,
            priority_rounds=wins,
        )

    def to_dict(self) -> dict[str, Any]:
        """The document that ``multikarma simulate --json`` prints."""
        document = self._settings() | {
            "karma_conserved": self.karma_conserved,
            "welfare": plain(self.welfare),
            "market": plain(self.market),
            "use": use_rows(self.economy, self._use_values().mean(axis=0)),
        }
        if len(self._lineup.labels) > 1:
            document["welfare_by_policy"] = plain(self.welfare_by_policy)
        return document

    def _settings(self) -> dict[str, Any]:
        keys = ("agents", "days", "burn_in", "replicates", "seed", "engine", "start")
        return {"name": self.economy.name} | {key: getattr(self, key) for key in keys}

    def _welfare_values(self, policies: slice = slice(None)) -> Array:
        """[replicate, measure, type]."""
        use = self._totals.use[:, policies].sum(axis=(1, 3, 4))
        payoff = self._totals.payoff[:, policies].sum(axis=(1, 3, 4))
        return ratio_values(payoff[:, None], np.stack([use.sum(2), use[..., :2].sum(2)], axis=1))

    def _by_measure(self, values: Array) -> dict[str, dict[str, Estimate]]:
        return {
            measure: {
                name: estimate(values[:, m, t]) for t, name in enumerate(self.economy.type_names)
            }
            for m, measure in enumerate(MEASURES)
        }

    def _market_values(self) -> Array:
        """[replicate, resource, column]."""
        values = self._totals.market.copy()
        values[..., PRICE] = np.nan_to_num(ratio_values(values[..., PRICE], values[..., WINNERS]))
        return values

    def _use_values(self) -> Array:
        """[replicate, type, resource, urgency, outcome]."""
        return np.asarray(self._totals.use.sum(axis=1) / (self.agents * self.days))

    def _karma_values(self) -> Array:
        """[replicate, type, resource, balance]."""
        return np.asarray(self._totals.karma / self._totals.karma.sum(axis=(1, 3), keepdims=True))

    def _price_half_width(self) -> Array:
        """[day, resource]."""
        if self.replicates < 2:
            return np.zeros(self._price_squares.shape)
        spread = self._price_squares - np.square(self._series_mean[..., PRICE])
        variance = spread.clip(0) / (self.replicates - 1)
        return np.asarray(student_quantile(self.replicates - 1) * np.sqrt(variance))

    def __repr__(self) -> str:
        by_type = ", ".join(f"{t} {w}" for t, w in self.welfare["endogenous"].items())
        return (
            f"<Simulation of {self.economy.name!r}: {self.agents:,} users, "
            f"{self.replicates} x {self.days:,} days; welfare {by_type}>"
        )


def plain(nested: Any) -> Any:
    """Nested dicts of estimates, in plain JSON types."""
    if isinstance(nested, Estimate):
        return nested.to_dict()
    return {key: plain(value) for key, value in nested.items()}
