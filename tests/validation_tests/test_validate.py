import numpy as np
import pytest
from support.checks import SIGMAS, assert_mean

from agents import Estimate, simulate
from agents._estimate import estimate
from meanfield import Economy, Policy, evaluate
from validation import validate
from validation._burn_in import drift_warnings
from validation._reference import limit_of, steadied_welfare
from validation._statistics import fit_rate, judge, overall, told_apart


def test_many_users_agree(commute):
    result = validate(commute, agents=50_000, days=200, burn_in=150, replicates=6, seed=1)
    assert result.verdict == "agrees" and not result.warnings and not result.advice
    assert result.to_frame()["gap"].abs().max() < 0.01
    assert max(result.karma_distance.values()) < 0.005
    assert result.market_frame()["gap"].abs().max() < 0.02
    assert result.use_frame()["gap"].abs().max() < 0.001


@pytest.mark.parametrize("preset", ["chargers", "downtown"])
def test_presets_solve_and_agree(preset):
    result = validate(Economy.load(preset), days=100, burn_in=100, replicates=6, seed=1)
    assert result.equilibrium.converged and result.verdict == "agrees"


def test_fifty_users_differ(commute):
    assert validate(commute, agents=50, seed=1).verdict == "differs"


def test_the_wrong_redistribution_rule_differs(commute):
    run = {"agents": 50_000, "days": 200, "burn_in": 150, "replicates": 6, "seed": 1}
    assert validate(commute, **run, changes={"redistribution": "active"}).verdict == "differs"


def test_a_short_run_is_inconclusive_and_says_what_to_run(commute):
    result = validate(commute, agents=20_000, days=2, replicates=4, seed=1)
    assert result.verdict == "inconclusive" and "--days" in result.advice
    assert "--replicates" in validate(commute, agents=100, replicates=1, seed=1).advice


def test_a_short_burn_in_is_flagged_by_both_checks(commute):
    result = validate(commute, agents=5000, days=100, burn_in=0, seed=1)
    assert "burn-in of 0 days was too short" in result.warnings[0]
    assert "still moved" in drift_warnings(result.simulation)[0]
    assert not validate(
        commute, agents=5000, days=100, burn_in=0, seed=1, start="stationary"
    ).warnings


def test_the_limit_is_what_very_many_users_reach(commute):
    run = simulate(
        commute,
        agents=10**9,
        days=40,
        burn_in=0,
        replicates=30,
        seed=1,
        engine="counts",
        start="stationary",
    )
    settled = simulate(
        limit_of(commute),
        agents=10**9,
        days=40,
        burn_in=0,
        replicates=30,
        seed=1,
        engine="counts",
        start="stationary",
    )
    limit = [list(by_type.values()) for by_type in limit_of(commute).welfare.values()]
    assert_mean(settled._welfare_values(), limit)
    assert run.welfare["endogenous"]["suburb"].low > commute.welfare["endogenous"]["suburb"] + 0.001


@pytest.mark.parametrize(
    ("low", "high", "verdict"),
    [
        (99.6, 100.4, "agrees"),
        (99.6, 100.6, "inconclusive"),
        (90, 110, "inconclusive"),
        (100.6, 101, "differs"),
        (98, 99.4, "differs"),
    ],
)
def test_equivalence_verdicts(low, high, verdict):
    assert judge(Estimate((low + high) / 2, low, high), 100, 0.005) == verdict
    assert overall(["agrees", verdict]) == verdict and overall([verdict, "differs"]) == "differs"


def assert_covers(intervals, exact):
    covered = np.mean([found.low <= exact <= found.high for found in intervals])
    assert abs(covered - 0.95) <= SIGMAS * np.sqrt(0.95 * 0.05 / len(intervals))


def test_intervals_cover_an_exact_value_95_times_in_100():
    """Four users without priority: the delay depends only on how many of the others have need."""
    economy = Economy(
        urgencies=[0, 2], nominal_payoff=3, discount=0.9, redistribution="all", exchange="none",
        resources={"road": {"capacity": 0.5, "priority": 0, "mean_karma": 0, "max_karma": 0}},
        types={"all": {"share": 1, "urgency_probabilities": [0.5, 0.5]}},
    )  # fmt: skip
    when_active = 2 * (3 - (3 / 8 * 0.5 + 1 / 8 * 1))
    policy = Policy.simple(economy, "random")
    runs = [
        simulate(policy, agents=4, days=100, burn_in=0, replicates=5, seed=s, threads=1)
        for s in range(1000)
    ]
    steadied = [steadied_welfare(run, use) for use in [evaluate(policy).state.usage] for run in runs]
    for m, (measure, exact) in enumerate(
        {"endogenous": when_active / 2, "exogenous": when_active}.items()
    ):
        assert_covers([run.welfare[measure]["all"] for run in runs], exact)
        assert_covers([estimate(values[:, m, 0]) for values in steadied], exact)


def test_rate_interval_covers_a_planted_slope():
    rng, sizes = np.random.default_rng(0), np.array([10, 100, 1000, 10_000])
    gaps = -(sizes**-0.5)
    fits = [fit_rate(sizes, gaps * rng.normal(1, 0.03, 4), -0.03 * gaps, 50) for _ in range(500)]
    assert np.mean([fit.low <= -0.5 <= fit.high for fit in fits]) >= 0.95 - SIGMAS * np.sqrt(
        0.0475 / 500
    )
    assert np.median([fit.high - fit.low for fit in fits]) < 0.06
    assert fit_rate(sizes[:1], gaps[:1], gaps[:1], 5).mean is None


def test_equal_designs_are_told_apart_5_times_in_100():
    draws = np.random.default_rng(0).normal(size=(2000, 2, 8)) * [[1], [3]]
    alarms = [told_apart(estimate(one), estimate(other), 8) for one, other in draws]
    assert_mean(alarms, 0.05)
