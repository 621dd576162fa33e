"""karma-game-library's simulator on its own game: random pairs, and the winner pays the loser.

It cannot play the commute game, so this is different work, and its welfare is not compared.
"""

import karma_game_library as library
import numpy as np


def play(agents: int, days: int, seed: int) -> list[float]:
    """Each day everyone meets one other user, which counts as one agent-round each."""
    rng, templates = np.random.default_rng(seed), library.templates
    game = library.GameParameters(
        num_agents=agents,
        num_participants=2,
        num_types=1,
        num_urgencies=2,
        num_outcomes=2,
        num_average_karma=8,
        map_type_temp_preference={0: 0.98},
        lst_init_types=[0] * agents,
        lst_init_urgencies=rng.integers(2, size=agents).tolist(),
        lst_init_karmas=[8] * agents,
        func_cost=templates.cost.default,
        func_outcome=templates.outcome.highest_bid,
        func_payment=templates.payment.highest_bid_to_peer,
        # Its own template for this returns an array, which current NumPy refuses to store.
        func_urgency_transition=lambda *_: int(rng.random() < 0.5),
        func_overflow_distribution=templates.overflow_distribution.none,
        func_karma_redistribution=templates.karma_redistribution.none,
    )
    policy = library.Policy(game)
    simulator = library.Simulator(game, library.StateDistribution(game), steady_state_init=False)
    for _ in range(days):
        simulator.begin_epoch()
        for pair in rng.permutation(agents).reshape(-1, 2).tolist():
            simulator.play_interaction(policy, pair)
        simulator.close_epoch()
    return []
