"""Solving among N users, under the other rules, and where a path fails."""

from types import SimpleNamespace

import numpy as np
import pytest
from support.economies import design, hard, small

from agents import simulate
from agents._users.cohorts import form_cohorts
from meanfield import Economy, InputError, equilibria, solve
from meanfield._model import dynamics, effort
from meanfield._model.dynamics import kernel_layout
from meanfield._solver import search, selection, starts
from meanfield._solver.path import follow, step
from meanfield._solver.path.choices import choices_at
from meanfield._solver.path.iterate import Outlook, first_iterate, next_iterate
from meanfield._solver.path.slopes import slopes_at
from meanfield._solver.prices import tracing
from meanfield._solver.prices.drift import drift
from meanfield._solver.prices.market_vector import MarketSpace
from meanfield._solver.prices.response import HeldRefund, Responder
from meanfield._solver.task import Task, nearest, payoff_scale

pytestmark = pytest.mark.filterwarnings("ignore::meanfield.Notice")
HIGHWAY = "resources.highway."


@pytest.mark.parametrize(("rule", "exchange"), [("active", "P<H"), ("all", "unit")])
def test_published_designs_are_predicted_within_half_a_percent_among_20(rule, exchange):
    found = solve(design(rule, exchange).replace({"population": 20}))
    run = simulate(found, days=100_000, replicates=16, seed=1).to_frame()
    assert found.converged and ((run["high"] - run["low"]) / run["mean"]).max() < 0.002
    assert np.allclose(found.to_frame()["welfare"], run["mean"], rtol=0.005, atol=0)


@pytest.mark.parametrize("rules", [{}, {"redistribution": "active"}], ids=str)
def test_the_refunds_spread_is_near_the_simulated_one(rules):
    """It is of first order and neglects the fixed stock, so only its size is right."""
    found = solve(Economy.load("chargers", {"population": 60, **rules}))
    days = simulate(found, days=20_000, replicates=1, seed=1).series_frame()["redistribution"]
    assert found.state.odds[0].spread == pytest.approx(days.std() / days.mean(), rel=0.3)


@pytest.mark.parametrize("users", [2, 7, 10**4, 10**10])
@pytest.mark.parametrize("payment", ["bid", "second"])
def test_any_population_is_certified(users, payment):
    assert solve(Economy.load("chargers", {"population": users, "payment": payment})).converged


def test_a_second_price_can_lie_between_two_bids():
    found = solve(Economy.load("commute", {"payment": "second"}))
    assert found.converged
    assert any(0.01 < market["price"] % 1 < 0.99 for market in found.market.values())


def test_bids_at_a_second_price_rise_with_urgency_and_with_karma():
    found = solve(Economy.load("chargers", {"payment": "second"}))
    table = found.policy.probabilities[0, 0, 1:, :, 1:]
    bids = table @ np.arange(table.shape[2])
    assert (np.diff(bids, axis=0) >= -1e-6).all() and np.unique(bids[-1].round()).size > 5


def test_pairs_whose_karma_piles_up_at_the_cap_are_certified():
    assert solve(Economy.load("crossing", {"discount": 0.95})).converged


def test_search_among_n_users_finds_the_selected_equilibrium_first():
    economy = Economy.load("chargers", {"population": 30})
    found = equilibria(economy, starts=4)
    assert all(one.converged and one.economy == economy for one in found)
    assert found[0].welfare == solve(economy).welfare


@pytest.mark.parametrize(
    "changes",
    [
        {HIGHWAY + "capacity": 0.75},
        {HIGHWAY + "priority": 5e-5},
        pytest.param({HIGHWAY + "priority": 2e-4}, marks=pytest.mark.slow),
    ],
    ids=["need equal to capacity", "priority below epsilon", "priority near epsilon"],
)
def test_hard_economies_are_certified(changes):
    assert solve(Economy.load("commute", changes)).converged


def test_a_known_obstacle_is_named(monkeypatch):
    monkeypatch.setattr(step.Stepper, "step", lambda self, at, goal: at)
    found = solve(Economy.load("chargers", {"resources.charger.priority": 5e-5}))
    assert not found.converged and "below epsilon" in found.warnings[0]


@pytest.mark.parametrize(
    ("start", "direct"),
    [(starts.usual, False), (starts.calm, False), (starts.brief, True), (starts.gentle, True)],
)
def test_each_path_leads_to_an_equilibrium(start, direct):
    task = Task(Economy.load("chargers", {"population": 30}), 1e-6)
    assert not nearest(follow.follow(task, start(task.economy), 1, direct)).converged
    assert nearest(follow.follow(task, start(task.economy), direct=direct)).converged


@pytest.mark.slow
@pytest.mark.parametrize("highway", [0.19, 0.005])
def test_a_market_that_auctions_nearly_all_places_is_certified(highway):
    changes = {HIGHWAY + "priority": highway, "resources.parking.priority": 0.495}
    assert solve(Economy.load("commute", changes)).converged


def test_a_path_that_overshoots_near_its_end_is_damped():
    """Many types are at the margin of a steep delay, and trade places at every whole move."""
    assert solve(hard("overshooting")).converged


def test_a_steep_delay_is_met_by_a_slow_cooling(caplog):
    changes = {"resources.parking.priority": 0.495, "resources.parking.mean_karma": 13.5}
    changes |= {HIGHWAY + "priority": 0.28, HIGHWAY + "mean_karma": 0.5}
    with caplog.at_level("DEBUG", "meanfield.starts"):
        assert solve(design("all", "unit").replace(changes)).converged
        assert caplog.messages[0] == "slow cooling"
        assert solve(design("all", "unit")).converged and caplog.messages[-1] == "usual"


@pytest.mark.slow
def test_a_near_miss_is_followed_to_its_equilibrium():
    assert solve(hard("near_miss")).converged


@pytest.mark.parametrize(
    "case", [1, 2, *(pytest.param(one, marks=pytest.mark.slow) for one in (3, 4, 5, 6))]
)
def test_prices_near_the_cap_are_certified(case):
    assert solve(hard(f"near_cap_{case}")).converged


def test_a_search_keeps_an_unstable_equilibrium_that_it_has_located():
    task = Task(design("all", "unit"), 1e-6)
    found = nearest(search._by_prices(task, np.array([2.014, 6.39]), False, []))
    assert found.converged
    assert found.nash_welfare["endogenous"] == pytest.approx(-0.2499, abs=2e-4)


def test_a_held_refund_has_the_logit_equilibrium_of_one_that_follows_the_payments():
    task = Task(Economy.load("chargers", {"population": None}), 1e-6)
    space = MarketSpace(task.economy)
    warm = drift(space, space.guess(space.layout.mean_karma), np.full(400, 0.01))
    found = []
    for responder in (Responder(task, space), HeldRefund(task, space)):
        near = responder.respond(warm.vector, warm.temperature, warm.values, warm.distribution)
        found.append(tracing.cooled(responder, tracing.located(responder, near)[0]))
    assert all(point.temperature < warm.temperature / 100 for point in found)
    assert found[1].vector == pytest.approx(found[0].vector, abs=1e-3)


@pytest.mark.parametrize("factor", [0, -1])
def test_a_distribution_keeps_a_type_that_extrapolation_loses(factor, monkeypatch):
    found = solve(Economy.load("chargers", {"population": 30}))
    first_type = found.distribution[0, 0].size

    def losing(step, start, *_, **__):
        return np.append(factor * start[:first_type], start[first_type:]), True

    monkeypatch.setattr(dynamics, "fixed_point", losing)
    flow = dynamics.real_flow(found.economy, kernel_layout(found.policy), None)
    distribution, settled = flow.settle(found.state.distribution, 1e-3, most_steps=30)
    assert not settled and np.allclose(distribution.mass, found.distribution, atol=1e-6)


def test_a_stationary_start_needs_users_of_every_type():
    found = solve(Economy.load("chargers", {"population": 30}))
    without = found.distribution * np.array([0, 1])[:, None, None, None]
    source = SimpleNamespace(policy=found.policy, distribution=without)
    with pytest.raises(InputError, match="no users of some type"):
        form_cohorts(source, 30, None, "stationary")


def test_a_path_that_gets_nowhere_says_so_early(monkeypatch):
    monkeypatch.setattr(step.Stepper, "step", lambda self, at, goal: at)
    found = solve(Economy.load("chargers", {"population": 30}))
    assert not found.converged and len(found.state.history) == 4 * follow._PATIENCE


@pytest.mark.parametrize(("name", "medians"), [("commute", 20), ("chargers", 40)])
def test_a_solve_gives_up_when_its_work_is_spent(name, medians, monkeypatch):
    def costly(self, at, goal):
        effort.spend(1000)
        return at

    monkeypatch.setattr(step.Stepper, "step", costly)
    monkeypatch.setattr(follow, "_PATIENCE", 1000)
    economy, before = Economy.load(name, {"population": 30}), effort.spent()
    assert not solve(economy).converged
    spent = (effort.spent() - before) / selection._median_work(economy)
    assert spent == pytest.approx(medians, abs=1)


def test_a_path_that_is_about_to_succeed_goes_on_past_its_work():
    task = Task(Economy.load("chargers", {"population": 30}), 1e-6)
    with task.allowing(0):
        assert nearest(follow.follow(task, starts.usual(task.economy))).converged
        assert task.exhausted and task.work > follow._LAST_PATIENCE
    assert not task.exhausted


@pytest.mark.parametrize(
    "changes",
    [
        {"redistribution": "active"},
        {"payment": "second"},
        {"redistribution": {"priority": 0.5, "absent": 0.2}, "resources.parking.tax": 0.15},
        # Every user of one type takes part, so that its share can rise no further.
        {"types.suburb.needs": {}, "nominal_payoff": 9},
    ],
    ids=str,
)
def test_the_slopes_are_those_of_the_exact_iterate(changes):
    economy = small("all", "P>H", (6, 6), (3, 2)).replace({"population": 30, **changes})
    found = solve(economy)
    at = first_iterate(
        economy, payoff_scale(economy), kernel_layout(found.policy), found.state.distribution
    )
    outlook = Outlook(at.actions, at.expected, at.market.refund.copy())
    at = next_iterate(at, outlook, 1e-12)
    choices, probe = choices_at(at, np.inf), -1e-6
    slopes = slopes_at(at, choices, {})
    state = choices.state[choices.contested]
    first = np.searchsorted(state, state)
    for column, (r, bid) in enumerate(slopes.columns[:-2]):
        expected = at.expected.copy()
        expected[:, r, bid] += probe
        if expected.min() < 0:
            continue
        moved = next_iterate(at, outlook._replace(expected=expected), 1e-12)
        seen = np.zeros(len(slopes.columns))
        seen[column], seen[-2:] = 1, (moved.market.refund - at.market.refund) / probe
        exact = (choices.gap - moved.gap.take(choices.place))[choices.contested] / probe
        linear = slopes.pull @ seen
        # At the day's last resource the gaps follow from the policy's own values alone.
        last = (state // at.values[0, 0].size % 2 == 1) & np.isfinite(exact)
        exact, linear = ((one - one[first])[last] for one in (exact, linear))
        assert np.abs(exact - linear).max() <= 0.03 * np.abs(exact).max() + 1e-3
