"""`parallel_env`, which imports PettingZoo only when it is called."""

from __future__ import annotations

from typing import TYPE_CHECKING

from agents._runs.schedule import DEFAULT_DAYS, MAX_DAYS
from agents._stepping.population import Population
from agents._users.balances import Balances
from agents._users.cohorts import Prediction, policy_of
from meanfield.data.errors import whole_number
from meanfield.data.policy import Policy

if TYPE_CHECKING:
    from agents._stepping.environment import KarmaEnv

_DEFAULT_AGENTS = 100


def parallel_env(
    source: Policy | Prediction,
    *,
    agents: int | None = None,
    days: int = DEFAULT_DAYS,
    start: str = "mean",
    karma: Balances | None = None,
) -> KarmaEnv:
    """Make a PettingZoo ``ParallelEnv`` of the economy. One step plays one round.

    Each user observes a dict with three entries. ``observation`` holds its type, the resource, its
    urgency and its karma state, which together index `Policy.probabilities`. ``karma`` holds its
    balances. ``action_mask`` marks the actions that it may take.

    Action 0 abstains, and action b + 1 bids b. A user who cannot afford its bid makes the highest
    bid that it can. The reward is the payoff of the round.

    Parameters
    ----------
    source
        An equilibrium or a policy. Users who are given no action follow it.
    agents
        The number of users, N. The default is the economy's `population`, or 100 if it has none.
    days
        The number of days in an episode.
    start, karma
        These say how an episode starts, as they do in `Population`.

    Raises
    ------
    ImportError
        If PettingZoo is not installed.
    """
    try:
        from agents._stepping.environment import KarmaEnv
    except ModuleNotFoundError as error:
        if (error.name or "").partition(".")[0] not in ("pettingzoo", "gymnasium"):
            raise
        raise ModuleNotFoundError(
            'parallel_env needs PettingZoo; install it with: pip install "multikarma[pettingzoo]"',
            name=error.name,
        ) from None
    if agents is None:
        agents = policy_of(source).economy.population or _DEFAULT_AGENTS
    days = whole_number("days", days, 1, MAX_DAYS)
    return KarmaEnv(Population(source, agents=agents, start=start, karma=karma), days)
