import pytest
from support.checks import assert_mean

from agents import simulate
from meanfield import Economy
from meanfield.internal import limit_of
from validation import validate
from validation._burn_in import drift_warnings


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
    assert_mean(settled.raw.welfare_values(), limit)
    assert run.welfare["endogenous"]["suburb"].low > commute.welfare["endogenous"]["suburb"] + 0.001
