"""Runs from a given start, and runs that are watched day by day."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support.checks import assert_mean

from agents import Population, simulate
from agents.internal import play_from, simulation_from_bytes, simulation_to_bytes
from meanfield import InputError, Notice

both_engines = pytest.mark.parametrize("engine", ["agents", "counts"])
SHORT = {"agents": 50, "days": 6, "burn_in": 3, "replicates": 19, "seed": 1}


@both_engines
def test_a_run_starts_from_each_users_given_balances(commute, engine):
    karma = np.array([[12, 1]] * 25 + [[4, 15]] * 25)
    run = simulate(commute, **SHORT | {"days": 1, "burn_in": 0}, karma=karma, engine=engine)
    held = run.karma_frame().query("resource == 'highway' and mass > 0")
    assert held[["type", "karma"]].to_numpy().tolist() == [["suburb", 12], ["city", 4]]
    assert run.start == "given" and run.karma_conserved


def test_given_balances_play_as_they_do_in_a_population(commute):
    karma = pd.DataFrame({"user": range(49, -1, -1), "highway": np.arange(50) % 17, "parking": 8})
    trace = Population(commute, agents=50, seed=1, karma=karma).trace(6)
    run = simulate(commute, **SHORT | {"burn_in": 0}, karma=karma)
    assert np.allclose(trace.groupby("user")["payoff"].mean(), run.users_frame()["endogenous"])


def test_one_row_of_balances_serves_any_number_of_users(commute):
    options = {"agents": 10**10, "days": 1, "burn_in": 0, "replicates": 1, "engine": "counts"}
    with pytest.warns(Notice, match="mean balances"):
        run = simulate(commute, **options, karma={"highway": 3, "parking": 0})
    assert run.market["highway"]["mean_karma"].mean == 3 and run.karma_conserved
    with pytest.raises(InputError, match="25 for 'parking'"):
        simulate(commute, **options, karma=[8, 25])
    with pytest.raises(InputError, match="a row for each"):
        simulate(commute, **options, karma=[[8, 8]] * 3)


@both_engines
def test_the_series_by_replicate_add_up_to_the_runs_own_figures(commute, engine):
    run = simulate(commute, **SHORT, engine=engine, others={"random": 0.2})
    apart = run.series_frame(by_replicate=True, welfare=True)
    means = apart.groupby(["day", "resource"], sort=False).mean().drop(columns="replicate")
    pd.testing.assert_frame_equal(means.reset_index(), run.series_frame(welfare=True))
    measured = apart[apart["day"] >= 0].groupby("replicate")[["welfare_suburb", "welfare_city"]]
    assert np.allclose(measured.mean(), run.raw.welfare_values()[:, 0])


def test_a_stored_run_is_played_again_only_if_that_repeats_it(commute):
    run = simulate(commute, **SHORT, start="stationary")
    stored = simulation_from_bytes(simulation_to_bytes(run))
    found = replace(stored, _source=commute).series_frame(welfare=True)
    assert found.equals(run.series_frame(welfare=True))
    for other in (stored, replace(stored, _source=commute, seed=2)):
        with pytest.raises(InputError, match="cannot be repeated"):
            other.series_frame(by_replicate=True)


@both_engines
def test_a_path_begins_with_its_start_and_keeps_its_stock(commute, engine):
    start, accounts = np.zeros((2, 3, 625)), commute.economy.accounts
    start[:, 1, 0], start[:, 2, -1] = 0.35, 0.15
    path = play_from(commute.policy, 30, start, [0, 1, 5], 40, 1, engine)
    assert path.karma_conserved and path.welfare.shape == (40, 6, 2)
    assert np.abs(path.distribution[:, 0] - start).max() < 1 / 30
    assert_mean(path.distribution[:, 0], start)
    stock = path.distribution.sum(axis=(2, 3)) @ accounts.sum(axis=1)
    pools = path.series[..., -1][:, [0, 4]].sum(axis=2)
    assert np.allclose(stock[:, 1:] + pools, stock[:, :1])
    assert not np.allclose(path.distribution[:, 2], path.distribution[:, 1])
