import numpy as np
import pytest
from hypothesis import given
from quantecon.markov import DiscreteDP
from support import dense_model
from support.economies import policies, random_policy, small

from meanfield import Policy, evaluate, solve
from meanfield._model.backward import expect_day
from meanfield._model.certificate import certify, regrets
from meanfield._model.dynamics import Crowd, best_response, kernel_layout
from meanfield._model.forward import CLEARED, push_day, push_round
from meanfield._model.logit import logit
from meanfield._model.tables import open_market, tables_of
from meanfield.data.layout import layout_of
from meanfield.internal import played_in


def setting(policy):
    economy, actions = policy.economy, kernel_layout(policy)
    mass = np.random.default_rng(0).random(actions[:, 0, :, 0].shape) ** 3
    market = open_market(economy, actions.shape[3] - 2)
    return tables_of(economy), market, actions, mass / mass.sum(), np.zeros(len(economy.resources))


@given(policies())
def test_push_forward_is_the_papers_and_conserves_mass_and_stock(policy):
    tables, market, actions, mass, pool = setting(policy)
    economy = policy.economy

    def stock():
        return layout_of(economy).stock_weights @ (mass.sum(axis=(0, 1)) @ economy.accounts + pool)

    initial, shares = stock(), mass.sum(axis=(1, 2))
    for r, resource in enumerate(economy.resources):
        expected, before = dense_model.push(policy, r, mass), mass
        mass = push_round(tables, market, CLEARED, r, actions, mass, pool)
        bidders = np.einsum("tuk,tuak->a", before, actions[:, r])[1:]
        assert np.allclose(mass, expected, rtol=0, atol=1e-12)
        assert np.allclose(stock(), initial, rtol=0, atol=1e-11)
        assert np.allclose(mass.sum(axis=(1, 2)), shares) and mass.min() > -1e-15
        assert bidders @ market.win[r] <= resource.priority + 1e-15
        assert (np.diff(market.win[r]) >= 0).all()


@given(policies())
def test_expectation_is_the_adjoint_of_the_push(policy):
    tables, market, actions, mass, pool = setting(policy)
    values, day = (
        np.random.default_rng(1).normal(size=mass.shape),
        np.empty(layout_of(policy.economy).shape),
    )
    pushed = push_day(tables, market, CLEARED, actions, mass, pool, day)
    expected = expect_day(tables, market, actions, values, False, day)
    assert (mass * expected).sum() == pytest.approx(tables.discount[0] * (pushed * values).sum())


def test_vectorised_logit_matches_the_library_functions():
    q, prior = np.random.default_rng(0).normal(size=(4, 999)) * 3, np.array([1, 1e-9, 0.3, 0])
    chosen, value = np.empty(q.shape), np.empty(999)
    logit(q, prior, 0.9, chosen, value)
    odds = prior[:, None] * np.exp(q / 0.9)
    assert np.allclose(chosen, odds / odds.sum(axis=0), rtol=0, atol=1e-12)
    assert np.allclose(value, 0.9 * np.log(odds.sum(axis=0)), rtol=0, atol=1e-12)


def quantecon_regrets(found, t):
    """(1 − α)·(V* − V^π) [r, u, k]. DiscreteDP discounts every round, so payoffs are scaled."""
    user_type, (_, resources, levels, states) = (
        found.economy.types[t],
        layout_of(found.economy).shape,
    )
    beta = user_type.discount ** (1 / resources)
    rounds = [
        dense_model.one_round(found.policy, r, found.distribution[:, r], found.state.crowd.pool[r])
        for r in range(resources)
    ]
    table = np.array([one[0][t] for one in rounds])
    scale = beta ** -np.arange(resources)[:, None, None]
    payoff = np.array([one[1] for one in rounds]) * scale[..., None]
    moving = np.zeros((*payoff.shape, resources, levels, states))
    for r, one in enumerate(rounds):
        moving[r, ..., (r + 1) % resources, :, :] = np.einsum(
            "kan,uv->ukavn", one[2], user_type.transitions[r]
        )
    size = resources * levels * states
    payoff, moving, table = (
        payoff.reshape(size, -1),
        moving.reshape(size, -1, size),
        table.reshape(size, -1),
    )
    best = DiscreteDP(payoff, moving, beta).solve(method="policy_iteration").v
    own_payoff = (table * np.where(table > 0, payoff, 0)).sum(axis=1)
    own = np.linalg.solve(np.eye(size) - beta * np.einsum("sa,san->sn", table, moving), own_payoff)
    return (1 - user_type.discount) * (best - own).reshape(resources, levels, states) / scale


@pytest.mark.parametrize("solved", [False, True])
def test_best_response_agrees_with_quantecon(solved):
    economy = small(**{"types.city.discount": 0.8})
    found = solve(economy) if solved else evaluate(random_policy(economy, 3))
    expected = np.array([quantecon_regrets(found, t) for t in range(2)])
    assert np.allclose(regrets(found.policy, found.state.market, 0), expected, rtol=0, atol=1e-9)
    assert found.exploitability == pytest.approx(
        (found.distribution * expected)[:, 0].sum(), abs=2e-9
    )
    assert found.certificate.worst_state_regret == pytest.approx(expected.max(), abs=2e-9)
    assert found.converged == solved


def test_best_response_has_no_regret():
    found = evaluate(random_policy(small(), 3))
    assert (
        regrets(best_response(found.economy, found.state.market), found.state.market, 0).max()
        < 1e-7
    )


def test_certificate_sees_a_bad_bid_in_a_state_of_no_mass(commute):
    table = commute.policy.probabilities.copy()
    assert commute.distribution[0, 0, 0, -1] == 0
    table[0, 0, 0, -1] = np.eye(table.shape[4])[1]
    certificate = certify(Policy(commute.economy, table), commute.state.crowd, 1e-9)
    assert certificate.exploitability < 1e-6 < 0.01 < certificate.worst_state_regret
    assert not certificate.meets(1e-6)


def test_certificate_sees_a_wrong_stock_and_a_moving_crowd(commute):
    richer = played_in(commute, commute.economy.replace({"resources.parking.mean_karma": 9}))
    assert richer.certificate.stock_error == pytest.approx(1) and not richer.converged
    shifted = Crowd(np.roll(commute.distribution, 1, axis=3), commute.state.crowd.pool)
    assert certify(commute.policy, shifted, 1e-9).stationarity > 0.01
