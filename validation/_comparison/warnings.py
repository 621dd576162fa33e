"""The warnings that every study shares: doubts about a prediction, and side effects of karma."""

from __future__ import annotations

from meanfield import Equilibrium
from meanfield.data.refund import counted_once, idle_warnings
from meanfield.internal import uncertified
from validation._comparison.gains import Gains, TypeGain

# The share of rounds in need from which staying away is worth a sentence.
_NOTABLE = 0.005


def doubts_about(*played: Equilibrium) -> tuple[str, ...]:
    """Their own warnings. A policy that was given may also be no equilibrium."""
    given = (one for one in played if one.method == "given" and not one.converged)
    missed = [uncertified(one.certificate, one.tolerance) for one in given]
    return counted_once(missed, *(one.warnings for one in played))


def refund_warnings(gains: Gains) -> list[str]:
    """Empty unless a notable number of users come for the refund."""
    counts = ((one.resource, one.without_need, one.in_need) for one in gains.resources)
    return idle_warnings(counts, gains.agents) if gains.refund_draws else []


def side_effects(gains: Gains) -> list[str]:
    """Who comes without need, and who stays away in need."""
    return [*refund_warnings(gains), *filter(None, map(_away_text, gains.types))]


def _away_text(one: TypeGain) -> str:
    own, base = one.driven_away.mean or 0, one.driven_away_without.mean or 0
    if own < _NOTABLE:
        return ""
    return (
        f"Users in need are driven away: {one.type} stays away {own:.1%} of the times that it has "
        f"need, against {base:z.1%} with no karma."
    )
