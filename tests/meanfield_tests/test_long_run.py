"""Where a policy has several long runs, `solve` selects the one that the mean karma leads to."""

import numpy as np
import pytest
from support.economies import hard
from support.studies import DEPOT

from agents import simulate
from meanfield import Economy, solve
from meanfield._model.tables import leaking_accounts
from meanfield._solver import long_run


def balances(found):
    return found.distribution[:, 0].sum(axis=(0, 1)) @ found.economy.accounts


def test_the_split_of_a_one_way_stock_is_the_one_that_users_reach(monkeypatch):
    economy = hard("one_way_stock")
    found = solve(economy)
    run = simulate(found, days=4000, burn_in=1000, replicates=16, seed=1).to_frame()
    error = (found.to_frame()["welfare"] - run["mean"]).abs()
    assert found.converged and (error < 0.005 * run["mean"] + run["high"] - run["mean"]).all()
    # The noise of a hot start alone lets much of the stock through.
    monkeypatch.setattr(long_run, "reached", lambda task, found: found)
    assert balances(solve(economy))[0] < 0.8 * balances(found)[0]


def test_karma_that_seeps_for_ever_is_certified_where_it_ends():
    found = solve(hard("seeping"))
    assert found.converged and balances(found)[1:] == pytest.approx(0, abs=0.01)


@pytest.mark.parametrize(
    ("exchange", "sources"),
    [
        # The first account pays for the second resource, and the second for the third.
        ([[1, 0, 0], [1, 1, 0], [0, 1, 1]], [[1, 0, 0], [1, 1, 0], [0, 0, 0]]),
        ([[1, 1, 0], [1, 1, 0], [0, 1, 1]], [[1, 1, 0], [1, 1, 0], [0, 0, 0]]),
        ([[1, 1, 0], [0, 1, 1], [1, 0, 1]], np.zeros((3, 3))),
    ],
)
def test_which_accounts_leak(exchange, sources):
    resource = {"capacity": 0.5, "priority": 0.2, "mean_karma": 1, "max_karma": 2}
    economy = Economy.load("commute", {"resources.third": resource, "exchange": exchange})
    assert np.array_equal(leaking_accounts(economy), sources)


@pytest.mark.parametrize(("priority", "freezes"), [(0.2, True), (0.15, False)])
def test_a_second_price_that_falls_to_0_for_ever_is_foreseen(priority, freezes):
    economy = DEPOT.replace({"payment": "second", "resources.charger.priority": priority})
    found = solve(economy)
    run = simulate(found, agents=10**6, days=5, burn_in=40, seed=1, engine="counts")
    assert (run.series_frame()["price"].iloc[-5:] == 0).all() == freezes
    assert any("falls to 0" in warning for warning in found.warnings) == freezes
