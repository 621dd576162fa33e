"""The correction of a prediction for the covariance between N users."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.checks import SIGMAS, assert_mean
from support.economies import random_policy, small
from support.games import games, under

from agents import simulate
from meanfield import Economy, Policy, evaluate, solve
from meanfield._model.covariance.bids import BIDDERS
from meanfield._model.covariance.excess import excess_covariance
from meanfield._model.covariance.linear_round import LinearRound
from meanfield._model.covariance.refund import mean_refund
from meanfield._model.dynamics import starting_distribution
from meanfield._model.state import SocialState
from meanfield._model.welfare import welfare
from meanfield.data.layout import layout_of

pytestmark = [
    pytest.mark.filterwarnings("ignore::meanfield.Notice"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]


def staying_home(users, **rules):
    """Users bid 2 if they can, and else stay away. The stock then steadies the number who come."""
    economy = Economy(
        urgencies=[0, 1], nominal_payoff=2, discount=0.9, exchange="none", redistribution="all",
        resources={"r": {"capacity": 0.25, "priority": 0.15, "mean_karma": 2, "max_karma": 4}},
        types={"all": {"share": 1, "urgency_probabilities": [0.1, 0.9]}}, population=users,
    )  # fmt: skip
    economy = under(economy, **rules)
    table = np.zeros((1, 1, 2, 5, 6))
    table[..., 0] = 1
    table[0, 0, 1, 2:] = np.eye(6)[3]
    return Policy(economy, table)


def table(state, usage):
    return np.array([list(row.values()) for row in welfare(state.policy.economy, usage).values()])


def rounds_of(state):
    return [
        LinearRound(state.policy, state.distribution, odds, r) for r, odds in enumerate(state.odds)
    ]


def errors(found, days):
    """Of the model and of the corrected prediction, and the noise, as parts of the real welfare."""
    state = found.state
    run = simulate(found, days=days, burn_in=300, replicates=32, seed=1, threads=1)
    values = run.raw.welfare_values()
    mean, noise = values.mean(axis=0), SIGMAS * values.std(axis=0, ddof=1) / np.sqrt(len(values))
    usages = state.independent_usage, state.usage
    return [np.abs(gap / mean).max() for gap in (*(table(state, u) - mean for u in usages), noise)]


@pytest.mark.parametrize("rules", [{}, {"after": 1}], ids=str)
def test_most_of_the_models_error_goes_where_karma_decides_who_comes(rules):
    model, corrected, noise = errors(evaluate(staying_home(60, **rules)), days=8000)
    assert model > 4 * noise and corrected < model / 4 + noise


def test_most_of_the_models_error_goes_in_a_published_design_among_20():
    economy = Economy.load("commute", {"population": 20, "exchange": [[1, "3/2"], ["2/3", 1]]})
    model, corrected, noise = errors(solve(economy.replace({"redistribution": "active"})), 60_000)
    assert model > 2 * noise and corrected < noise


def test_the_variance_of_the_number_who_come_is_the_simulated_one():
    users, found = 200, evaluate(staying_home(200))
    (one,) = rounds = rounds_of(found.state)
    excess = one.totals @ excess_covariance(found.economy, found.state.distribution, rounds)[0]
    share = found.state.use[..., :2].sum()
    independent = share * (1 - share) / users
    played = [
        simulate(found, days=1500, burn_in=100, replicates=1, seed=seed, threads=1)
        .series_frame()
        .query("day >= 0")
        .eval("priority + general")
        .var()
        for seed in range(12)
    ]
    assert np.mean(played) < 0.5 * independent
    assert_mean(played, independent + excess[BIDDERS, BIDDERS])


@pytest.mark.parametrize("rules", [{}, {"redistribution": "all"}, {"after": 2}], ids=str)
def test_a_linear_round_keeps_the_stock_and_each_types_mass(rules):
    economy = under(small(), population=40, **rules)
    state, layout = evaluate(random_policy(economy, 3)).state, layout_of(economy)
    types, resources, urgencies, _ = layout.shape
    stock = np.append(np.tile(economy.accounts @ layout.weights, types * urgencies), layout.weights)
    masses = np.kron(np.eye(types), np.ones((stock.size - resources) // types))
    kept = np.vstack([stock, np.pad(masses, ((0, 0), (0, resources)))])
    deviations = np.random.default_rng(1).normal(size=(stock.size, 3))
    for one in rounds_of(state):
        assert kept @ one.push(deviations) == pytest.approx(kept @ deviations, abs=1e-6)


@pytest.mark.parametrize(("amount", "variance"), [(0.3, 0.001), (1.1, 0.04), (1.5, 0.1), (4, 0.01)])
@pytest.mark.parametrize("weights", [[1.0], [0, 0.4, 1]], ids=str)
def test_the_mean_refund_hands_out_all_and_has_its_slope(amount, variance, weights):
    mass, balances = np.tile([0.3, 0.2, 0.25, 0.05], (len(weights), 1)) / len(weights), np.arange(4)
    less, refund, more = (
        mean_refund(np.array(weights), mass, amount + x, variance) for x in (-1e-5, 0, 1e-5)
    )
    handed = ((balances @ refund.moves - balances) * mass).sum()
    assert handed + refund.pool == pytest.approx(amount)
    assert refund.moves.sum(axis=1) == pytest.approx(1) and refund.moves.min() > -1e-12
    assert refund.slope == pytest.approx((more.moves - less.moves) / 2e-5, abs=1e-5)
    assert refund.pool_slope == pytest.approx((more.pool - less.pool) / 2e-5, abs=1e-5)


def test_the_correction_falls_as_one_over_n():
    def scaled(users):
        state = evaluate(staying_home(users)).state
        return users * (table(state, state.usage) / table(state, state.independent_usage) - 1)

    assert np.abs(scaled(1000)).min() > 0.1
    assert scaled(16_000) == pytest.approx(scaled(1000), rel=0.1)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(games(["everyone"]), st.sampled_from([10, 13, 60, 5000]))
def test_any_policy_keeps_its_masses_and_its_places(policy, users):
    economy = policy.economy.replace({"population": users, "payment": "bid"})
    state, layout = evaluate(Policy(economy, policy.probabilities)).state, layout_of(economy)
    model, usage = state.independent_usage, state.usage
    assert all(np.isfinite(part).all() for part in usage)
    assert usage.use.min() >= 0 and usage.waited.min() >= 0
    fixed = 3 if layout.exogenous else (2, 3)
    assert usage.use.sum(axis=fixed) == pytest.approx(model.use.sum(axis=fixed), abs=1e-7)
    winners, before = (one.use[..., 0].sum(axis=(0, 2)) for one in (usage, model))
    assert (winners <= layout.priority + 1e-6).all()
    full = before > layout.priority - 1e-9
    assert winners[full] == pytest.approx(layout.priority[full], abs=1e-5)


@pytest.mark.parametrize(
    ("users", "rules"),
    [(None, {}), (10**6, {}), (60, {"payment": "second"}), (60, {"matching": "pairs"})],
    ids=str,
)
def test_other_rules_and_great_numbers_are_left_as_the_model_has_them(users, rules):
    state = evaluate(staying_home(users, **rules)).state
    assert state.usage is state.independent_usage


def test_a_distribution_that_is_not_at_rest_is_left_as_it_is():
    policy = staying_home(60)
    state = SocialState(policy, starting_distribution(policy.economy))
    assert state.drift > 0.1 and state.usage is state.independent_usage


def test_the_certificate_and_the_market_know_nothing_of_the_correction():
    found = solve(Economy.load("depleting", {"population": 60}))
    fresh = replace(found, state=replace(found.state))
    assert fresh.converged and fresh.market and "correction" not in vars(fresh.state)
    moved = fresh.state.use.sum(axis=3) - fresh.distribution.sum(axis=3)
    assert np.abs(moved).max() > 1e-5
