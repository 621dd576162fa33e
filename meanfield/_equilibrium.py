"""A social state (d, π), with its certificate and all that it predicts."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from meanfield._model.baselines import BASELINES, baseline_welfare
from meanfield._model.certificate import Certificate, certify, checked_tolerance
from meanfield._model.dynamics import stationary_distribution
from meanfield._model.state import SocialState
from meanfield._model.values import best_response
from meanfield._model.welfare import Welfare, nash_welfare, welfare
from meanfield._storage import decode, encode
from meanfield._threads import one_thread
from meanfield._values import action_values, state_values
from meanfield._warnings import uncertified, warnings_about, why_unsolved
from meanfield.data.economy import MEASURES, Array, Economy, frozen, notices_of
from meanfield.data.errors import InputError, shown
from meanfield.data.files import PathLike, as_path, write_bytes, write_csv
from meanfield.data.frames import state_frame, use_frame, use_rows
from meanfield.data.policy import Policy

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Equilibrium:
    """A policy π with its stationary distribution d. Made by `solve`, `evaluate` or `load`.

    Everything else is computed from (d, π) when first asked for, the certificate included.
    Welfare is a dict by measure (``"endogenous"``, ``"exogenous"``) and then by type, with None
    where it is undefined.

    Attributes
    ----------
    tolerance
        The exploitability that `converged` asks for.
    method
        What found it.
    branch_end
        After ``solve(economy, start=...)``: None if this continues the start, and else a sentence
        that says where the start's branch ends.
    state
        Internal: the arrays behind the predictions. They may change in any release.
    """

    state: SocialState
    tolerance: float
    method: str
    branch_end: str | None = None

    @property
    def policy(self) -> Policy:
        """π."""
        return self.state.policy

    @property
    def economy(self) -> Economy:
        return self.policy.economy

    @property
    def distribution(self) -> Array:
        """d [type, resource, urgency, karma state], summing to 1 at each resource."""
        return frozen(self.state.distribution.mass.view())

    @cached_property
    @one_thread
    def values(self) -> Array:
        """V [type, resource, urgency, karma state]: the policy's expected sum of payoffs.

        The market is the stationary one, and payoffs are discounted after each day's last resource.
        """
        return frozen(state_values(self.state))

    @cached_property
    @one_thread
    def action_values(self) -> Array:
        """Q: the value of taking an action once, and keeping to the policy afterwards.

        The axes are those of `Policy.probabilities`. An action that is not allowed has NaN.
        """
        return frozen(action_values(self.state, self.values))

    @one_thread
    def best_response(self) -> Policy:
        """The best policy for one user while all others keep to this one, even over ties.

        For any other policy, use ``evaluate(policy).best_response()``.
        """
        return best_response(self.economy, self.state.odds, self.state.refund)

    @cached_property
    @one_thread
    def certificate(self) -> Certificate:
        return certify(self.state, 1e-3 * min(self.tolerance, 1e-4))

    @property
    def converged(self) -> bool:
        """Whether the certificate meets the tolerance."""
        return self.certificate.meets(self.tolerance)

    @property
    def exploitability(self) -> float:
        return self.certificate.exploitability

    @property
    def warnings(self) -> tuple[str, ...]:
        """Why a solve ended uncertified, the notices that reading the scenario gave, where a
        branch ended, and where the prediction may be off."""
        ended = [self.branch_end] if self.branch_end else []
        found = (*notices_of(self.economy), *ended, *warnings_about(self.state))
        if self.method == "given" or self.converged:
            return found
        missed = uncertified(self.certificate, self.tolerance)
        return (f"{missed} {why_unsolved(self.economy)}", *found)

    @property
    def welfare(self) -> Welfare:
        """The mean payoff of a round."""
        return welfare(self.economy, self.state.usage)

    @property
    def benchmark(self) -> Welfare:
        """Welfare with no priority access at all."""
        return baseline_welfare(self.economy, "benchmark")

    @property
    def yardsticks(self) -> dict[str, Welfare]:
        """Welfare with priority places given at ``"random"``, and to the ``"most_urgent"``."""
        return {name: baseline_welfare(self.economy, name) for name in BASELINES[1:]}

    @property
    def nash_welfare(self) -> dict[str, float | None]:
        """By measure. None unless every type does better than in the benchmark."""
        own, benchmark = self.welfare, self.benchmark
        return {m: nash_welfare(self.economy, own[m], benchmark[m]) for m in MEASURES}

    @property
    def market(self) -> dict[str, dict[str, float]]:
        """By resource: ``price`` (the winners' mean payment), ``clearing_bid`` (the lowest that
        can win or, among N users and in pairs, the median of the bid to beat), its
        ``win_probability``, the mean ``delay``, the ``redistribution`` per user and the ``pool`` of
        karma per user that nobody has room for."""
        return dict(zip(self.economy.resource_names, self.state.markets(), strict=True))

    def to_frame(self) -> pd.DataFrame:
        """Welfare by measure and type, beside the benchmark and the `yardsticks`."""
        import pandas as pd

        columns = {"welfare": self.welfare, "benchmark": self.benchmark, **self.yardsticks}
        rows = [
            {"measure": m, "type": name} | {key: by[m][name] for key, by in columns.items()}
            for m in MEASURES
            for name in self.economy.type_names
        ]
        return pd.DataFrame(rows).astype(dict.fromkeys(columns, float))

    def use_frame(self) -> pd.DataFrame:
        """The fractions of the population with priority, with general access and abstaining."""
        return use_frame(self.economy, self.state.use)

    def distribution_frame(self) -> pd.DataFrame:
        """One row for each state with any mass."""
        where = np.nonzero(self.distribution)
        return state_frame(self.economy, *where).assign(mass=self.distribution[where])

    def history_frame(self) -> pd.DataFrame:
        """One row for each iteration of the solver, and none for a policy that was given.

        ``step`` counts the solver's steps over all of its starts. ``residual`` is its own estimate
        of the exploitability, and ``temperature`` is that of its response, both in payoff.
        """
        import pandas as pd

        frame = pd.DataFrame(self.state.history, columns=["step", "temperature", "residual"])
        return frame.astype({"step": int})

    def to_dict(self) -> dict[str, Any]:
        """The document that ``multikarma solve --json`` prints."""
        return {
            "name": self.economy.name,
            "method": self.method,
            "tolerance": self.tolerance,
            "converged": self.converged,
            **asdict(self.certificate),
            "welfare": self.welfare,
            "benchmark": self.benchmark,
            "yardsticks": self.yardsticks,
            "nash_welfare": self.nash_welfare,
            "market": self.market,
            "use": use_rows(self.economy, self.state.use),
            "warnings": list(self.warnings),
        }

    def save(self, path: PathLike) -> None:
        """Write a versioned ``.npz`` file with the scenario inside."""
        write_bytes(path, encode(self.state, self.tolerance, self.method, self.branch_end))

    @classmethod
    def load(cls, path: PathLike) -> Equilibrium:
        """Read what `save` wrote. The certificate is computed afresh, never read."""
        return cls(*decode(as_path("path", path), str(path)))

    def export(self, folder: PathLike) -> None:
        """Write `policy.csv` and `distribution.csv` at full precision."""
        folder = as_path("folder", folder)
        write_csv(folder / "policy.csv", self.policy.to_frame())
        write_csv(folder / "distribution.csv", self.distribution_frame())

    def __repr__(self) -> str:
        status = "certified" if self.converged else "NOT certified"
        by_type = ", ".join(f"{t} {w:.5g}" for t, w in self.welfare["endogenous"].items())
        return (
            f"<Equilibrium of {self.economy.name!r}: {status}, "
            f"exploitability {self.exploitability:.1e}; welfare {by_type}>"
        )


@one_thread
def evaluate(policy: Policy, *, tolerance: float | None = None) -> Equilibrium:
    """The prediction for any policy, from a start at the mean karma.

    It is for the economy's `population`, or else for infinitely many users. The result's
    certificate says how far the policy is from an equilibrium.
    """
    if not isinstance(policy, Policy):
        raise InputError(f"{shown(policy)} is not a policy; see Policy.from_function")
    tolerance = checked_tolerance(policy.economy, tolerance)
    return Equilibrium(SocialState(policy, stationary_distribution(policy)), tolerance, "given")
