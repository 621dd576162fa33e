"""How near the learned bids are to an equilibrium's, in the states that the learners were in.

Bids that all lose are equally good, and so at a second price are bids that all win. An equilibrium
spreads over them and a learner picks one, so each such range counts as the bid at its inner end.
Abstaining counts as one less than the lowest bid.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from meanfield import Economy, Equilibrium
from meanfield.data.economy import Array, rules_of
from meanfield.data.rules import Difference, OwnBid, Payment, SecondPrice, refuse_rule

# What is summed of each action: 1, whether it is a bid, the action, and the bid that it counts as.
ROUNDS, BIDS, ACTIONS, COUNTED = range(4)
# A bid that wins less often than this is a sure loser, and likewise a sure winner.
_SURE = 0.01


def action_scores(economy: Economy, equilibria: Sequence[Equilibrium]) -> Array:
    """[resource, action, score]. A bid must be sure in all `equilibria`, so as to favour none."""
    actions, scores = np.arange(economy.max_bids.max() + 2), []
    winners_alike = _sure_winners_pay_alike(rules_of(economy).payment)
    for r in range(len(economy.resources)):
        wins = [one.state.odds[r].win for one in equilibria]
        losers = min((int((win < _SURE).all(axis=0).sum()) for win in wins), default=0)
        unsure = max((int((win <= 1 - _SURE).any(axis=0).sum()) for win in wins), default=0)
        lowest, highest = max(losers - 1, 0), unsure if winners_alike else None
        counted = np.clip(actions - 1, lowest, highest) - (actions == 0)
        scores.append(np.stack([actions >= 0, actions > 0, actions, counted], axis=1))
    return np.array(scores, float)


def _sure_winners_pay_alike(rule: Payment) -> bool:
    match rule:
        case SecondPrice():
            return True
        case OwnBid() | Difference():
            return False
        case _:
            refuse_rule(rule, "the comparison of learned bids")


def compare(
    learned: Array, scores: Array, equilibria: Sequence[Equilibrium]
) -> tuple[Array, Array]:
    """From the sums `learned` [replicate, type, resource, urgency, karma state, score].

    Returns
    -------
    habits
        [replicate, the learners and then each equilibrium, type, resource, urgency, score]
    nearness
        [replicate, equilibrium, type, (rounds, Σ distance, rounds within one unit)]. Rounds in
        which both stay away are left out, or a type that seldom comes would always be near.
    """
    habits, nearness = (
        [learned.sum(axis=4)],
        np.zeros((len(learned), len(equilibria), learned.shape[1], 3)),
    )
    for place, one in enumerate(equilibria):
        chances = one.policy.probabilities
        expected = learned[..., [ROUNDS]] * (chances @ scores[:, None, : chances.shape[4]])
        habits.append(expected.sum(axis=4))
        rounds = np.maximum(learned[..., BIDS], expected[..., BIDS])
        distance = np.abs(learned - expected)[..., COUNTED] / np.maximum(learned[..., ROUNDS], 1)
        for column, part in enumerate((1, distance, distance <= 1 + 1e-9)):
            nearness[:, place, :, column] = (rounds * part).sum(axis=(2, 3, 4))
    return np.stack(habits, axis=1), nearness
