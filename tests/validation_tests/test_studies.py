import numpy as np
import pytest
from support.checks import assert_mean
from support.economies import random_policy, small

from agents._deviator import deviation_gain
from meanfield import Economy, InputError, Policy, evaluate
from meanfield._model.certificate import regrets
from meanfield._model.dynamics import best_response
from validation import converge, deviate, fairness, sweep, table
from validation._studies.table import PublishedTable


def test_convergence(commute):
    sizes = [20, 200, 2000, 10**7]
    result = converge(
        commute,
        agents=sizes,
        precision=0.003,
        budget=2e8,
        days=100,
        burn_in=150,
        replicates=6,
        seed=1,
    )
    frame = result.sizes_frame().set_index("agents")
    assert result.left_out == [10**7] and result.holds_from in (2000, 10**7)
    assert result.rate.low < -0.6 < result.rate.high and -0.8 < result.rate.mean < -0.45
    assert frame["engine"].tolist() == ["agents"] * 3 + ["counts"]
    assert frame["days"][20] > 100 and frame["verdict"][200] == "differs"
    assert frame["gain_kept"].is_monotonic_increasing and frame["gain_kept"][
        10**7
    ] == pytest.approx(1, abs=0.005)
    assert (
        frame["karma_distance"][20] > frame["karma_distance"][2000] > frame["karma_distance"][10**7]
    )


def test_convergence_stops_at_its_budget(chargers):
    result = converge(
        chargers, agents=[20], precision=1e-6, budget=2e6, days=100, replicates=4, seed=1
    )
    (size,) = result.to_dict()["sizes"]
    assert not size["precise"] and 100 < size["days"] < 2e6 / (4 * 20)
    assert result.to_dict()["rate"]["mean"] is None


def test_deviating_pays_less_among_more(commute):
    frame = deviate(commute, agents=[10, 1000], days=3000, replicates=6, seed=1).to_frame()
    few, many = (frame[frame["agents"] == size] for size in (10, 1000))
    assert few["gain_low"].min() > many["gain_high"].max()


def test_a_planted_bad_policy_shows_a_large_gain(commute):
    planted = evaluate(Policy.simple(commute.economy, "random"))
    frame = deviate(planted, agents=[500], days=1500, replicates=4, seed=1).to_frame()
    assert frame["gain_low"].min() > 1


def test_deviation_gain_is_the_discounted_regret():
    found = evaluate(random_policy(small("all", "unit", discount=0.6), 1))
    response = best_response(found.economy, found.state.market)
    regret = (found.distribution * regrets(found.policy, found.state.market, 0))[0, 0].sum() / 0.5
    seeds = np.random.SeedSequence(1).spawn(30)
    assert_mean(
        [deviation_gain(found.policy, response, 0, 2000, 300, 30, seed, None) for seed in seeds],
        regret,
    )
    assert deviation_gain(found.policy, found.policy, 0, 50, 100, 5, seeds[0], None) == 0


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


def test_sweep_ranks_ties_and_keeps_failures(chargers):
    vary = {
        "resources.charger.priority": [0.02, 0.1, 0.9, 0],
        "name": ["a", "b"],
        "agents": [1, 3000],
    }
    frame = sweep(chargers.economy, vary, days=200, seed=1, starts=2).to_frame().set_index("point")
    assert (
        len(frame) == 16
        and (frame["status"][:8] == "failed").all()
        and "without a user" in frame["reason"][1]
    )
    assert set(frame["rank"][[11, 12]]) == {1, 2} and frame["tied_with"][[11, 12]].tolist() == [
        "12",
        "11",
    ]
    assert "below the capacity" in frame["reason"][13] and "undefined" in frame["reason"][15]
    assert frame["predicted_nash_endogenous_min"][11] <= frame["predicted_nash_endogenous"][11]


def test_sweep_refuses_a_misspelt_key():
    with pytest.raises(InputError, match="did you mean 'discount'"):
        sweep(Economy.load("chargers"), {"discont": [0.5, 0.9]})


def test_table(tmp_path):
    result = table(starts=1, out=tmp_path)
    distance = result.to_frame().groupby("design")["distance"].max()
    assert len(result.to_frame()) == 9 * 6 and distance["benchmark"] < 5e-5
    assert distance[["active, none", "all, none", "all, unit"]].max() < 0.003
    assert distance[["active, P>H", "all, P>H"]].max() < 0.015
    assert "not equilibria of the model as written" in (tmp_path / "report.html").read_text(
        encoding="utf-8"
    )
    assert result.claims_frame()["for_all_found"][:2].all()

    rival = result._found["all, none"][0] | {"nash_welfare": {"endogenous": 0, "exogenous": 0}}
    found = result._found | {"all, none": [*result._found["all, none"], rival]}
    claim = PublishedTable(1, result._published, found).claims_frame().iloc[1]
    assert (
        claim["for_selected"] and not claim["for_all_found"] and "all, none" in claim["exceptions"]
    )
