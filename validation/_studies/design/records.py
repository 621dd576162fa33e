"""What is known of one scheme: its predictions, its stress test and its trials."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

from agents import Estimate
from validation._comparison.gains import Gains
from validation._comparison.schemes import Changes
from validation._machinery.records import as_plain

FINALISTS = 3
AS_ASSUMED = "as assumed"  # the case of the stress test in which nothing is changed
# A scheme is gentle if no type gives up more than this share of its needs because of it.
GENTLE = 0.01
# A scheme is worth running if it saves this share of what delay costs its users with no karma. A
# convention: twice the gap that `validate` takes for too small to change a decision.
USEFUL_SAVING = 0.02


@dataclass(frozen=True)
class Prediction:
    """What is expected of a scheme against no karma, in payoff a round.

    The merit is the geometric mean of the gains, exp(Nash welfare), if every type gains, and else
    the worst-off type's gain. The two meet at 0, so the search can climb from one to the other.
    Types that never have need are left out of it, since no scheme concerns them.
    """

    gain: dict[str, float]
    mean_gain: float
    worst_gain: float
    nash: float | None
    merit: float
    losers: list[str]
    driven_away: float  # as `most_driven_away`
    cost_saved: dict[str, float | None] = field(default_factory=dict)  # as in `TypeGain`
    without_need: float = 0.0  # the most who come for the refund, as a share of all users


@dataclass(frozen=True)
class Trial:
    """A scheme played, beside no karma among as many users."""

    gains: Gains
    mean_gain: Estimate
    nash: Estimate
    warnings: list[str]


@dataclass(frozen=True)
class Case:
    """A scheme under one other assumption, which makes these `changes` to it."""

    assumption: str
    changes: Changes
    predicted: Prediction | None

    @property
    def margin(self) -> float:
        """The worst-off type's gain. What cannot be solved is not taken to be safe."""
        return self.predicted.worst_gain if self.predicted else -math.inf

    @property
    def holds(self) -> bool:
        return self.margin >= 0


@dataclass(frozen=True)
class Scheme:
    """The scenario with `changes`. Without a prediction, the solver certified no equilibrium.

    Attributes
    ----------
    replayed
        With a log, the gains on the days that choose.
    stress
        The assumptions that it was tested under. A test ends at the first that breaks it.
    """

    changes: Changes
    predicted: Prediction | None
    replayed: Prediction | None = None
    stress: list[Case] = field(default_factory=list)

    @property
    def judged(self) -> Prediction:
        """The gains that rank it."""
        assert self.predicted is not None
        return self.replayed or self.predicted

    @property
    def merit(self) -> float:
        return self.judged.merit if self.predicted else -math.inf

    def to_dict(self) -> dict[str, Any]:
        return {"changes": self.changes, "predicted": as_plain(self.predicted)}


@dataclass(frozen=True)
class Finalist:
    """A scheme that was simulated, and solved under each assumption of the stress test.

    With a log, `replayed` has its gains on the days that choose, and `held_out` on the others.
    """

    changes: Changes
    predicted: Prediction
    simulated: Trial
    stress: list[Case] = field(default_factory=list)
    replayed: Prediction | None = None
    held_out: Trial | None = None

    @property
    def shown(self) -> Trial:
        """The gains that are claimed for it."""
        return self.held_out or self.simulated

    @property
    def merit(self) -> float:
        return (self.replayed or self.predicted).merit

    @property
    def harmless(self) -> bool:
        """Whether every type is expected to gain, and the trial shows no loser."""
        return self.merit > 0 and not self.shown.gains.losers

    @property
    def confirmed(self) -> bool:
        outcomes = {one.outcome for one in self.shown.gains.types}
        return self.harmless and "unclear" not in outcomes

    @property
    def cost_saved(self) -> float:
        """The share of what delay costs all users that it is shown to save them.

        A type's cost is its gain over its own share saved, so this lies among the types' shares.
        """
        gain = cost = 0.0
        for one in self.shown.gains.types:
            if one.outcome != "same" and one.cost_saved.mean:
                own = (one.users or 0) * (one.gain.mean or 0)
                gain, cost = gain + own, cost + own / one.cost_saved.mean
        return gain / cost if cost else 0.0

    @property
    def worst_case(self) -> Case | None:
        """Among the assumptions of the stress test, and the scenario's own."""
        own = [Case(AS_ASSUMED, {}, self.predicted)] if self.stress else []
        return min([*own, *self.stress], key=lambda case: case.margin, default=None)

    @property
    def safe(self) -> bool:
        """Whether no type loses under any assumption that was tested."""
        return self.harmless and (self.worst_case is None or self.worst_case.holds)

    @property
    def borne_out(self) -> bool:
        """Whether the held-out days show a gain on average, and a loss for no type."""
        if self.held_out is None:
            return True
        gains = (one.gain.mean or 0 for one in self.held_out.gains.types if one.outcome != "same")
        return (self.held_out.mean_gain.low or 0) > 0 and min(gains, default=0) >= 0

    def to_dict(self) -> dict[str, Any]:
        trial = self.shown
        return {
            "changes": self.changes,
            "gain": {one.type: one.gain.to_dict() for one in trial.gains.types},
            "mean_gain": trial.mean_gain.to_dict(),
            "cost_saved": self.cost_saved,
            "nash_welfare": trial.nash.to_dict(),
            "losers": trial.gains.losers,
            "confirmed": self.confirmed,
            "safe": self.safe if self.stress else None,
            "worst_case": as_plain(self.worst_case),
            "stress": as_plain(self.stress),
            "predicted": as_plain(self.predicted),
            "replayed": as_plain(self.replayed),
            "gains": as_plain(trial.gains),
            "warnings": self.simulated.warnings,
        }


def most_driven_away(gains: Gains) -> float:
    """The largest share of any type's needs that it gives up, beyond those with no karma."""
    shares = ((one.driven_away.mean, one.driven_away_without.mean) for one in gains.types)
    return max(0, *((own or 0) - (without or 0) for own, without in shares))
