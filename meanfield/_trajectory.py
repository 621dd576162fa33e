"""The path of a population that keeps to one policy: d ← d·P(d, π), round by round.

Each round's odds, delay and refund come from that round's own distribution. Nothing is eased or
restored, so the path keeps whatever stock of karma it starts with, and it may swing for ever.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from meanfield._equilibrium import Equilibrium
from meanfield._model.dynamics import ClearedFlow, Distribution, kernel_layout
from meanfield._model.state import SocialState
from meanfield._model.welfare import welfare
from meanfield._solver.solve import solve
from meanfield._start import Source, Start, first_morning, opened
from meanfield._threads import one_thread
from meanfield.data.economy import Array, Economy, frozen
from meanfield.data.errors import InputError, whole_number
from meanfield.data.frames import karma_columns
from meanfield.data.layout import layout_of
from meanfield.data.policy import Policy
from meanfield.data.progress import Callback, callback_of, with_progress_bar

if TYPE_CHECKING:
    import pandas as pd

FIXED_POLICY = (
    "The path assumes that users bid from the first day as they will in the long run. Real users "
    "need time to learn that."
)
# The most that one path may take: what a laptop can spare. The paper's economy fits 35,000 days.
MOST_PATH_BYTES = 2**31


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """The distribution of a population, day by day. Made by `trajectory`.

    It assumes that users bid from the first day as they will in the long run.

    Attributes
    ----------
    policy
        What all users play throughout.
    distribution
        d [day, type, resource, urgency, karma state], as each round opens.
    pool
        [day, resource]: the karma per user that nobody had room for, as the day opens.
    warnings
        That assumption, and the warnings of the equilibrium that is played.
    """

    policy: Policy
    distribution: Array
    pool: Array
    warnings: tuple[str, ...]

    @property
    def economy(self) -> Economy:
        return self.policy.economy

    def to_frame(self) -> pd.DataFrame:
        """One row for each day and resource: the market as in `Equilibrium.market`, and the mean
        balances as the round opens."""
        import pandas as pd

        economy = self.economy
        frame = pd.DataFrame(
            {"day": day, "resource": name, **market}
            for day, (markets, _) in enumerate(self._outcomes)
            for name, market in zip(economy.resource_names, markets, strict=True)
        )
        balances = np.einsum("dtruk->drk", self.distribution) @ economy.accounts
        frame[karma_columns(economy)] = balances.reshape(len(frame), -1)
        return frame

    def welfare_frame(self) -> pd.DataFrame:
        """One row for each day, measure and type: the mean payoff of that day's rounds."""
        import pandas as pd

        return pd.DataFrame(
            {"day": day, "measure": measure, "type": name, "welfare": value}
            for day, (_, by_measure) in enumerate(self._outcomes)
            for measure, by_type in by_measure.items()
            for name, value in by_type.items()
        ).astype({"welfare": float})

    @cached_property
    @one_thread
    def _outcomes(self) -> list[tuple[Any, Any]]:
        """By day, the markets and the welfare."""
        states = (
            SocialState(self.policy, Distribution(mass.copy(), pool.copy()))
            for mass, pool in zip(self.distribution, self.pool, strict=True)
        )
        return [(one.markets(), welfare(self.economy, one.independent_usage)) for one in states]

    def __repr__(self) -> str:
        return (
            f"<Trajectory of {self.economy.name!r}: {len(self.pool):,} days, if users bid from "
            "the first day as they will in the long run>"
        )


@with_progress_bar
@one_thread
def trajectory(
    source: Source, days: int, start: Start = None, *, progress: Callback | bool | None = None
) -> Trajectory:
    """The mean field's path from any start, with the policy held fixed.

    This assumes that users bid from the first day as they will in the long run. With a
    `population`, each round's odds are those among N users whose rivals are independent draws from
    that round's distribution, as in the equilibrium for N users. The path then approximates the
    mean over many runs, and any one run strays from it.

    Parameters
    ----------
    source
        An equilibrium or any policy, or an economy that is solved first. It may also be given as a
        preset's name or as a file's path.
    days
        The number of days. They are numbered from 0, and day 0 begins with `start`.
    start
        The mass by [type, urgency, karma state] at the first resource. Each type's mass is its
        share, and the stock of karma may be any. An equilibrium stands for its own distribution and
        pools. A file is a saved equilibrium, an array (.npy), or a table like `distribution.csv`,
        of which the first resource is read. By default all users hold the mean karma.
    progress
        True shows a bar. A function is called with the fraction of the days that are done.
    """
    report = callback_of(progress)
    played, economy = opened(source)
    days, shape = whole_number("days", days, 1, 10**15), layout_of(economy).shape
    if (size := 8 * days * math.prod(shape)) > MOST_PATH_BYTES:
        raise InputError(
            f"days: a path of {days:,} days takes {size / 1e9:,.1f} GB, and the limit is "
            f"{MOST_PATH_BYTES / 1e9:.1f} GB; use at most {MOST_PATH_BYTES // (size // days):,} "
            "days, and go on from the last with `start`"
        )
    morning, pool = first_morning(economy, start)
    played = played or solve(economy)
    policy = played.policy if isinstance(played, Equilibrium) else played
    masses, pools = np.empty((days, *shape)), np.empty((days, pool.size))
    for day, state in zip(range(days), day_by_day(policy, morning, pool), strict=False):
        masses[day], pools[day] = state.distribution
        if report:
            report((day + 1) / days)
    doubts = played.warnings if isinstance(played, Equilibrium) else ()
    return Trajectory(policy, frozen(masses), frozen(pools), (FIXED_POLICY, *doubts))


def day_by_day(policy: Policy, morning: Array, pool: Array | None = None) -> Iterator[SocialState]:
    """Each day's state, without end. Its pools are those with which the day opens."""
    flow = ClearedFlow(policy.economy, kernel_layout(policy))
    morning = np.array(morning, order="C")
    pool = np.zeros(len(policy.economy.resources)) if pool is None else pool.copy()
    while True:
        opening = pool.copy()
        morning = flow.days(1, morning, pool)
        yield SocialState(policy, Distribution(flow.mass.copy(), opening))
