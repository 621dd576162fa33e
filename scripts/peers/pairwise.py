"""karma-game-library's solver and simulator, on the game of its tutorial.

Users meet in random pairs, the higher bid wins, and the winner pays the loser. Half are urgent
in a round, and losing then costs 1.
"""

import time
from typing import Any, NamedTuple

import karma_game_library as library
import numpy as np

from meanfield import Economy, Policy
from scripts.peers.commute import Array

AGENTS = 200
MEAN_KARMA = 6
DISCOUNT = 0.8
# The library has no cap on karma, and the tail is long, so ours is high.
ECONOMY = Economy(
    name="pairs",
    matching="pairs",
    redistribution="peer",
    idle_cost=0,
    urgencies=[0, 1],
    nominal_payoff=1,
    discount=DISCOUNT,
    exchange="none",
    resources={"crossing": {"mean_karma": MEAN_KARMA, "max_karma": 100}},
    types={"driver": {"share": 1, "urgency_probabilities": [0.5, 0.5]}},
)
# Its tutorial's step sizes and stopping rule.
STEPS = {"hyper_lambda": 1000, "hyper_dt": 0.1, "hyper_nu": 0.8}
MOST_ITERATIONS = 1000
SETTLED_STATE, SETTLED_POLICY = 0.002, 0.001


class Solved(NamedTuple):
    game: Any
    policy: Any
    state: Any
    cost: float  # of a round, by its own distribution
    iterations: int
    settled: bool

    @property
    def karma(self) -> Array:
        """The mass at each balance."""
        return np.asarray(self.state.dist_matrix.sum(axis=(0, 1)))

    def as_policy(self, simulated: bool = False) -> Policy:
        """Users richer than its largest balance bid as that one does, and nobody abstains.

        Its simulator plays a slightly different policy, as it reads a balance as at most the
        highest bid.
        """
        table = self.policy.prob_matrix[0]
        richest = table.shape[2 if simulated else 1] - 1
        table = table[:, np.minimum(ECONOMY.accounts[:, 0], richest)]
        table = np.pad(table / table.sum(axis=2, keepdims=True), [(0, 0), (0, 0), (1, 0)])
        return Policy(ECONOMY, table[None, None])


def solve(seconds: float) -> Solved:
    """Iterate until its stopping rule is met, or the time is up."""
    deadline, templates = time.perf_counter() + seconds, library.templates
    game = library.GameParameters(
        num_agents=AGENTS,
        num_participants=2,
        num_types=1,
        num_urgencies=2,
        num_outcomes=2,
        num_average_karma=MEAN_KARMA,
        map_type_temp_preference={0: DISCOUNT},
        lst_init_types=[0] * AGENTS,
        lst_init_urgencies=[0, 1] * (AGENTS // 2),
        lst_init_karmas=[MEAN_KARMA] * AGENTS,
        func_cost=templates.cost.default,
        func_outcome=templates.outcome.highest_bid,
        func_payment=templates.payment.highest_bid_to_peer,
        # Its own template for this returns an array, which current NumPy refuses to store.
        func_urgency_transition=lambda *_: int(np.random.random() < 0.5),
        func_overflow_distribution=templates.overflow_distribution.none,
        func_karma_redistribution=templates.karma_redistribution.none,
    )
    policy, state = library.Policy(game), library.StateDistribution(game)
    optimizer = library.Optimizer(
        game,
        **STEPS,
        func_prob_outcome=templates.p_outcome.highest_bid,
        func_prob_karma_transition=templates.p_karma_transition.highest_bid_to_peer_no_redistribution,
        func_prob_urgency_transition=templates.p_urgency_transition.random,
    )
    iterations, settled = 0, False
    while not settled and iterations < MOST_ITERATIONS:
        state_change, policy_change, *_ = optimizer.compute_iteration(state, policy)
        iterations += 1
        settled = state_change <= SETTLED_STATE and policy_change <= SETTLED_POLICY
        if time.perf_counter() > deadline:
            break
    cost = -float(np.sum(optimizer.R * state.dist_matrix))
    return Solved(game, policy, state, cost, iterations, settled)


def play(solved: Solved, days: int, seed: int) -> float:
    """The mean cost of a round. Each day everyone meets one other user: an agent-round each."""
    np.random.seed(seed)  # The library draws from the global generator.
    simulator, cost = library.Simulator(solved.game, solved.state, steady_state_init=False), 0.0
    for _ in range(days):
        simulator.begin_epoch()
        urgencies = simulator.get_agent_population()[:, 1].tolist()
        for pair in np.random.permutation(AGENTS).reshape(-1, 2).tolist():
            simulator.play_interaction(solved.policy, pair)
            cost += urgencies[pair[simulator.last_outcomes.index(0)]]
        simulator.close_epoch()
    return cost / (AGENTS * days)
