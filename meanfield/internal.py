"""What `validation` needs beyond the public API. Internal: it may change in any release."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from meanfield._equilibrium import Equilibrium
from meanfield._model.baselines import baseline_usage, baseline_welfare, without_karma
from meanfield._model.certificate import regrets
from meanfield._model.contest import Odds
from meanfield._model.dynamics import days_to_settle, stationary_distribution
from meanfield._model.rules.congestion import delay_curve
from meanfield._model.rules.refund import shares_of
from meanfield._model.state import SocialState
from meanfield._model.values import best_response
from meanfield._model.welfare import Usage, mean_welfare
from meanfield._solver.continuation import same_branch
from meanfield._solver.path.rehearsal import rehearse_rivals
from meanfield._solver.search import DEFAULT_STARTS, MAX_STARTS
from meanfield._start import first_morning
from meanfield._storage import decode, encode
from meanfield._threads import one_thread
from meanfield._trajectory import FIXED_POLICY, MOST_PATH_BYTES, day_by_day
from meanfield._warnings import certificate_text, uncertified
from meanfield.data.economy import Array, Economy, among, restore_economy
from meanfield.data.policy import Policy

__all__ = [
    "DEFAULT_STARTS",
    "FIXED_POLICY",
    "MAX_STARTS",
    "MOST_PATH_BYTES",
    "Usage",
    "baseline_usage",
    "baseline_welfare",
    "certificate_text",
    "day_by_day",
    "days_to_settle",
    "delay_curve",
    "delay_of",
    "deviation_against",
    "exploitability_by_type",
    "first_morning",
    "from_bytes",
    "in_the_limit",
    "limit_of",
    "mean_welfare",
    "one_thread",
    "played_in",
    "rehearse_rivals",
    "same_branch",
    "stationary_distribution",
    "to_bytes",
    "uncertified",
    "without_karma",
]
_SMALLEST_EPSILON = 1e-12


def to_bytes(equilibrium: Equilibrium) -> bytes:
    return encode(
        equilibrium.state, equilibrium.tolerance, equilibrium.method, equilibrium.branch_end
    )


def from_bytes(content: bytes) -> Equilibrium:
    return Equilibrium(*decode(content, "stored equilibrium"))


def played_in(equilibrium: Equilibrium, economy: Economy) -> Equilibrium:
    """The same policy and distribution, under other rules."""
    if economy == equilibrium.economy:
        return equilibrium
    policy = Policy(economy, equilibrium.policy.probabilities)
    return replace(equilibrium, state=replace(equilibrium.state, policy=policy))


def in_the_limit(policy: Policy) -> Policy:
    """The same among infinitely many users with ε → 0, which is what N users tend to."""
    scenario = among(policy.economy, None).to_dict() | {"epsilon": _SMALLEST_EPSILON}
    return Policy(restore_economy(scenario), policy.probabilities)


def limit_of(equilibrium: Equilibrium) -> Equilibrium:
    """Its policy `in_the_limit`, with the distribution that it has there."""
    policy = in_the_limit(equilibrium.policy)
    distribution = stationary_distribution(policy, equilibrium.state.distribution)
    return replace(equilibrium, state=SocialState(policy, distribution))


@one_thread
def exploitability_by_type(found: Equilibrium) -> Array:
    """[type]: the certificate's exploitability for a user of each type, in payoff a day."""
    state, morning = found.state, found.distribution[:, 0]
    regret = regrets(state.policy, state.odds, state.refund, found.tolerance)[:, 0]
    return np.asarray((morning * regret).sum(axis=(1, 2)) / morning.sum(axis=(1, 2)))


def delay_of(economy: Economy, r: int, losers: Array | float, winners: Array | float) -> Array:
    """The predicted delay of each loser, from the losers' and winners' shares of the population."""
    return np.asarray(delay_curve(economy, r)(losers, winners))


def deviation_against(
    economy: Economy, win: Array, outright: Array, delay: Array, refund: Array
) -> Policy:
    """One user's best response to a measured market.

    `win` and `outright` [resource, bid] are the chances of winning, and of winning without a tie.
    `delay` [resource] is what a loser bears, and `refund` [resource] the mean refund for a
    weight of 1.
    """
    types, odds = np.ones((len(economy.types), 1)), []
    for won, clear, borne in zip(win, outright, delay, strict=True):
        odds.append(
            Odds(types * won, types * np.append(clear, won[-1]), types * (1 - won) * borne, borne)
        )
    return best_response(economy, odds, shares_of(economy).scale * np.array(refund, dtype=float))
