import numpy as np
import pytest
from support.checks import assert_mean
from support.studies import DEPOT, GARAGE

from agents import simulate
from meanfield import solve
from validation import fairness
from validation._studies.fairness.words import document


def test_fairness(commute):
    frame = (
        fairness(commute, agents=4000, days=40, seed=1)
        .to_frame()
        .set_index(["type", "quantity", "allocation"])
    )
    access = frame.sort_index().loc["suburb", "priority_access"]
    # At random, the suburb type wins the highway with chance 1/4 and parking with 1/5.
    binomial = np.sqrt(40 * (0.25 * 0.75 + 0.2 * 0.8)) / 80
    error = (access["sd_high"] - access["sd"])["random"]
    assert access["sd"]["random"] == pytest.approx(binomial, abs=2.5 * error)
    assert access["sd_high"]["karma"] < access["sd_low"]["random"]
    assert access["sd_high"]["turns"] < access["sd_low"]["karma"]


def test_payoff_is_the_welfare_of_a_round():
    found = solve(DEPOT)
    result = fairness(found, agents=20_000, days=10, burn_in=60, replicates=12, seed=1)
    for allocation, welfare in (("karma", found.welfare), ("random", found.yardsticks["random"])):
        means = result.summaries[allocation][:, :, :, 0]
        assert_mean(means[:, :, 0], list(welfare["endogenous"].values()))
        assert means[:, :, 1] @ [0.6, 0.4] == pytest.approx(0.2)


def test_the_allocations_meet_the_same_urgencies():
    """With room for all, they can then differ in nothing."""
    roomy = DEPOT.replace({"resources.charger.capacity": 1, "resources.charger.priority": 0})
    result = fairness(roomy, agents=20, days=10, burn_in=5, replicates=2, seed=1)
    payoffs = [one[:, :, 0] for one in result.summaries.values()]
    assert np.ptp(payoffs[0][:, 0, 0]) > 0 and np.ptp(payoffs, axis=0).max() < 1e-9


def test_percentiles_and_differences_are_those_of_known_users(monkeypatch):
    def known(*args, **options):
        run = simulate(*args, **options)
        run.raw.users.payoff[:101] = np.arange(101) * (1 + (run.economy.resources[0].max_karma > 0))
        return run

    monkeypatch.setattr("validation._studies.fairness.compute.simulate", known)
    result = fairness(DEPOT, agents=168, days=1, burn_in=0, replicates=2, seed=1)
    own, difference = result.rows[0], result.differences[0]
    assert (own.mean.mean, own.p10.mean, own.p90.mean) == pytest.approx((100, 20, 180))
    assert (difference.allocation, difference.p10.mean) == ("random", pytest.approx(10))
    assert difference.sd.mean == pytest.approx(np.arange(101).std())


def test_the_answer_says_how_even_it_is_and_who_loses():
    answer = document(fairness(GARAGE, agents=88, seed=1)).answer
    assert "more evenly than a lottery, and less evenly than taking turns" in answer[0]
    assert "heavy loses" in answer[1]
