"""The paper's evolutionary dynamics, to be stepped by hand. `_solver.evolution` does the work."""

from __future__ import annotations

from typing import TYPE_CHECKING, Self

import numpy as np

from meanfield._equilibrium import Equilibrium
from meanfield._model.certificate import checked_tolerance
from meanfield._model.dynamics import kernel_layout
from meanfield._model.state import SocialState
from meanfield._model.values import centred, largest_payoff
from meanfield._model.welfare import welfare
from meanfield._solver.evolution import FIRST_STEP_SIZE, Evolution, first_temperature
from meanfield._start import Source, Start, first_morning, opened
from meanfield._threads import one_thread
from meanfield._values import state_values
from meanfield.data.economy import Economy
from meanfield.data.errors import real_number, whole_number
from meanfield.data.policy import Policy
from meanfield.data.progress import Callback, callback_of, with_progress_bar

if TYPE_CHECKING:
    import pandas as pd

# What stands for a temperature of 0, in payoff scales. As in `best_response`, it tells apart any
# two actions that rounding does not, and spreads a choice evenly over the rest.
_COLDEST = 1e-9
# The most steps in one call. Their history takes about a gigabyte.
_MOST_STEPS = 10**6


class Dynamics:
    """The paper's evolutionary dynamics, from any policy and distribution.

    A step is one day. The distribution moves on under the policy, the values get one Bellman sweep
    in that day's market, and the policy moves a part η of the way to its logit response:

        d ← d·P(d, π),    π ← π + η·(softmax(Q / temperature) − π)

    ``solve(method="evolution")`` runs the same steps, and lowers η and the temperature by itself.

    Parameters
    ----------
    source
        A policy to start from, or an equilibrium with its distribution. From an economy, a preset's
        name or a scenario file, users start by choosing at random among their allowed actions.
    start
        The first distribution, as in `trajectory`. By default it is that of an equilibrium, and
        else all users hold the mean karma.
    step_size
        η, from 0 to 1. Too large a step cycles for ever.
    temperature
        In payoff: 1/λ for a logit precision λ. At 0 the response is the best one. By default it is
        0.7% of what priority can be worth in a round.

    Attributes
    ----------
    step_size, temperature
        Those of the next step. They may be set at any time.
    """

    @one_thread
    def __init__(
        self,
        source: Source,
        start: Start = None,
        *,
        step_size: float = FIRST_STEP_SIZE,
        temperature: float | None = None,
    ) -> None:
        played, self._economy = opened(source)
        self.step_size = step_size
        self.temperature = first_temperature(self.economy) if temperature is None else temperature
        self._checked_settings()
        if isinstance(played, Equilibrium):
            start = played if start is None else start
            played = played.policy
        actions = None if played is None else kernel_layout(played)
        self._evolution = Evolution(self.economy, actions, first_morning(self.economy, start))
        if played is not None:
            self._evolution.values = centred(state_values(self._today())[:, 0].copy())
        self._rows: list[dict[str, float | None]] = []

    @property
    def economy(self) -> Economy:
        return self._economy

    @with_progress_bar
    @one_thread
    def step(self, steps: int = 1, *, progress: Callback | bool | None = None) -> Self:
        """Take so many steps, and return the dynamics. `progress` is as in `solve`."""
        steps, report = whole_number("steps", steps, 0, _MOST_STEPS), callback_of(progress)
        step_size, temperature = self._checked_settings()
        applied = max(temperature, _COLDEST * largest_payoff(self.economy))
        for done in range(1, steps + 1):
            today = self._today()
            row = {"step": len(self._rows), "step_size": step_size, "temperature": temperature}
            row["residual"] = self._evolution.run(1, applied, step_size)
            row["drift"] = np.abs(self._evolution.morning - today.distribution.mass[:, 0]).sum()
            self._rows.append(row | self._outcomes(today))
            if report:
                report(done / steps)
        return self

    @one_thread
    def snapshot(self) -> Equilibrium:
        """The policy as it stands, with the distribution of the day that comes next.

        Its certificate says how far the two are from an equilibrium.
        """
        return Equilibrium(self._today(), checked_tolerance(self.economy, None), "given")

    def history_frame(self) -> pd.DataFrame:
        """One row for each step so far, with the prices and the endogenous welfare of its day.

        ``residual`` is the mean L1 distance between the policy and its response, summed over the
        day's rounds. ``drift`` is the L1 distance that the distribution moved.
        """
        import pandas as pd

        columns = ["step", "step_size", "temperature", "residual", "drift", *self._outcome_names()]
        return pd.DataFrame(self._rows, columns=columns, dtype=float).astype({"step": int})

    def _checked_settings(self) -> tuple[float, float]:
        return (
            real_number("step_size", self.step_size, 0, 1),
            real_number("temperature", self.temperature, 0, 1e18),
        )

    def _today(self) -> SocialState:
        policy = Policy(self.economy, self._evolution.actions.swapaxes(3, 4))
        return SocialState(policy, self._evolution.next_day())

    def _outcome_names(self) -> list[str]:
        prices = [f"price_{name}" for name in self.economy.resource_names]
        return prices + [f"welfare_{name}" for name in self.economy.type_names]

    def _outcomes(self, today: SocialState) -> dict[str, float | None]:
        prices = [market["price"] for market in today.markets()]
        by_type = welfare(self.economy, today.independent_usage)["endogenous"]
        return dict(zip(self._outcome_names(), [*prices, *by_type.values()], strict=True))

    def __repr__(self) -> str:
        return f"<Dynamics of {self.economy.name!r} after {len(self._rows):,} steps>"
