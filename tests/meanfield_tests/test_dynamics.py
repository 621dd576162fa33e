"""The evolutionary dynamics, stepped by hand."""

import numpy as np
import pytest
from support.economies import random_policy, small

from meanfield import Dynamics, Economy, InputError, Policy, evaluate, trajectory
from meanfield._solver.evolution import evolve
from meanfield._solver.task import Task


def test_one_step_moves_the_policy_towards_the_logit_of_its_action_values():
    economy = Economy.load("chargers")
    given = evaluate(random_policy(economy, 0))
    weights = np.nan_to_num(np.exp((given.action_values - given.values[..., None]) / 2))
    response, before = weights / weights.sum(axis=4, keepdims=True), given.policy.probabilities
    dynamics = Dynamics(given, step_size=0.3, temperature=2).step()
    after = dynamics.snapshot().policy.probabilities
    assert np.allclose(after, 0.7 * before + 0.3 * response, rtol=0, atol=1e-9)
    (row,) = dynamics.history_frame().to_dict("records")
    distance = (given.distribution * np.abs(response - before).sum(axis=4)).sum()
    assert row["residual"] == pytest.approx(distance) and row["drift"] < 1e-10
    assert row["welfare_nearby"] == pytest.approx(given.welfare["endogenous"]["nearby"])

    cold = Dynamics(given, step_size=1, temperature=0).step().snapshot().policy.probabilities
    chosen = (cold * np.nan_to_num(given.action_values[..., : cold.shape[4]])).sum(axis=4)
    assert np.allclose(chosen, np.nanmax(given.action_values, axis=4), rtol=0, atol=1e-6)


def test_with_no_step_the_distribution_follows_the_trajectory_from_any_start():
    policy = Policy.simple(small(), "urgency")
    start = np.full((2, 3, 20), 1 / 120)
    dynamics, path = Dynamics(policy, start, step_size=0), trajectory(policy, 5, start)
    assert dynamics.history_frame().empty
    assert np.allclose(dynamics.step(4).snapshot().distribution, path.distribution[4], atol=1e-14)
    prices = path.to_frame().query("resource == 'parking'")["price"]
    assert np.allclose(dynamics.history_frame()["price_parking"], prices[:4])


def test_the_solver_takes_the_same_steps_and_cooling_by_hand_nears_an_equilibrium():
    economy = Economy.load("chargers")
    dynamics = Dynamics(economy).step(250)
    solvers, own = next(evolve(Task(economy, 1e-6))), dynamics.snapshot()
    assert np.allclose(own.policy.probabilities, solvers.policy.probabilities, atol=1e-9)
    dynamics.temperature /= 10
    dynamics.step_size /= 2
    assert dynamics.step(200).snapshot().exploitability < own.exploitability / 3
    assert dynamics.history_frame()["step_size"].tolist() == [0.05] * 250 + [0.025] * 200


def test_bad_settings_are_refused():
    with pytest.raises(InputError, match="step_size: 2 is out of range"):
        Dynamics("chargers", step_size=2)
    dynamics = Dynamics("chargers")
    dynamics.temperature = -1
    with pytest.raises(InputError, match="temperature: -1 is out of range"):
        dynamics.step()
