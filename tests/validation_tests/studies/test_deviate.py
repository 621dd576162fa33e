import numpy as np
import pytest
from support.checks import assert_mean
from support.economies import random_policy, small

from agents import Estimate
from agents.internal import deviation_gain
from meanfield import Policy, evaluate
from meanfield._model.certificate import regrets
from meanfield._model.values import best_response
from validation import deviate
from validation._studies.deviate.compute import Gain, _judged
from validation._studies.deviate.words import document


def test_deviating_pays_less_among_more(commute):
    result = deviate(commute, agents=[10, 1000], days=3000, replicates=6, seed=1)
    frame = result.to_frame()
    few, many = (frame[frame["agents"] == size] for size in (10, 1000))
    assert few["gain_low"].min() > many["gain_high"].max()
    assert set(few["verdict"]) == {"pays"} and "pays" not in set(many["verdict"])
    assert few["margin"].iloc[0] == pytest.approx(2 * 0.0225)
    assert document(result).answer[0].startswith("No, not among 10 users")


def test_adapted_users_leave_less_to_gain(chargers):
    run = {"agents": 10, "days": 5000, "seed": 1}
    kept, adapted = (deviate(chargers, **run, adapted=flag) for flag in (False, True))
    assert adapted.converged and adapted.equilibrium.economy.population == 10
    assert kept.largest(10).verdict == "pays"
    assert adapted.largest(10).gain.high < kept.largest(10).gain.low / 2


def test_a_planted_bad_policy_shows_a_large_gain(commute):
    planted = evaluate(Policy.simple(commute.economy, "random"))
    frame = deviate(planted, agents=[500], days=1500, replicates=4, seed=1).to_frame()
    assert frame["gain_low"].min() > 1


def test_deviation_gain_is_the_discounted_regret():
    found = evaluate(random_policy(small("all", "unit", discount=0.6), 1))
    response = best_response(found.economy, found.state.odds, found.state.refund)
    regret = (found.distribution * regrets(found.policy, found.state.odds, found.state.refund, 0))[
        0, 0
    ].sum() / 0.5
    seeds = np.random.SeedSequence(1).spawn(30)
    assert_mean(
        [deviation_gain(found.policy, response, 0, 2000, 300, 30, seed, None) for seed in seeds],
        regret,
    )
    assert deviation_gain(found.policy, found.policy, 0, 50, 100, 5, seeds[0], None) == 0


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [(1.1, 2, "pays"), (0.9, 2, "inconclusive"), (0, 1.1, "inconclusive"), (-5, 0.9, "holds")],
)
def test_the_verdict_takes_the_whole_interval(low, high, verdict):
    assert _judged(Gain(10, "any", Estimate((low + high) / 2, low, high)), 1).verdict == verdict
