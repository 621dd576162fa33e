"""One round and one user's values, against the dense model, under every rule."""

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import dense_model
from support.economies import policies, random_policy, small
from support.games import games, under

from meanfield import Policy, evaluate, solve
from meanfield._model.backward import expect_day
from meanfield._model.certificate import regrets
from meanfield._model.dynamics import ClearedFlow, kernel_layout
from meanfield._model.logit import logit
from meanfield._model.tables import tables_of, type_masses
from meanfield._model.values import best_response
from meanfield.data.layout import layout_of


@st.composite
def among_few(draw):
    policy, users = draw(games()), draw(st.sampled_from([2, 3, 4, 7, 12]))
    return Policy(policy.economy.replace({"population": users}), policy.probabilities)


GAMES = {
    "the paper's": policies(),
    "other rules": games(),
    "N users": among_few(),
    "chosen rules": games(new_rules=True),
}


def setting(policy):
    economy, actions = policy.economy, kernel_layout(policy)
    mass = np.random.default_rng(0).random(actions[:, 0, :, 0].shape) ** 3
    mass *= (type_masses(economy) / mass.sum(axis=(1, 2)))[:, None, None]
    return ClearedFlow(economy, actions), mass, np.zeros(len(economy.resources))


@pytest.mark.parametrize("kind", GAMES)
@given(data=st.data())
def test_push_forward_is_the_dense_models_and_conserves_mass_and_stock(kind, data):
    policy = data.draw(GAMES[kind])
    economy, (flow, mass, pool) = policy.economy, setting(policy)
    # The odds among N users come from a quadrature.
    accuracy = 1e-8 if economy.population and economy.matching == "everyone" else 1e-12

    def stock():
        return layout_of(economy).stock_weights @ (mass.sum(axis=(0, 1)) @ economy.accounts + pool)

    initial, shares = stock(), mass.sum(axis=(1, 2))
    for r, resource in enumerate(economy.resources):
        before, mass = mass, flow.rounds(r, 1, mass, pool)
        expected = dense_model.push(policy, r, before, flow.market.spread[r])
        bidders = np.einsum("tuk,tuak->ta", before, flow.actions[:, r])[:, 1:]
        win = flow.market.win[:, r]
        assert np.allclose(mass, expected, rtol=0, atol=accuracy)
        assert np.allclose(stock(), initial, rtol=0, atol=1e-11)
        assert np.allclose(mass.sum(axis=(1, 2)), shares) and mass.min() > -1e-15
        slack = 1e-15 if kind == "the paper's" else accuracy
        assert (np.diff(win) >= (0 if kind == "the paper's" else -slack)).all()
        if economy.matching == "everyone":
            assert (bidders * win).sum() <= resource.priority + slack
        elif not economy.population:
            assert (bidders * win).sum() == pytest.approx((1 - (1 - bidders.sum()) ** 2) / 2)


@pytest.mark.parametrize("kind", GAMES)
@given(data=st.data())
def test_expectation_is_the_adjoint_of_the_push(kind, data):
    policy = data.draw(GAMES[kind])
    tables, (flow, mass, pool) = tables_of(policy.economy), setting(policy)
    values, pushed = np.random.default_rng(1).normal(size=mass.shape), flow.days(1, mass, pool)
    day = np.empty(layout_of(policy.economy).shape)
    expected = expect_day(tables, flow.market, flow.actions, values, False, day)
    assert (mass * expected).sum() == pytest.approx(tables.discount[0] * (pushed * values).sum())


def test_vectorised_logit_matches_the_library_functions():
    q, prior = np.random.default_rng(0).normal(size=(4, 999)) * 3, np.array([1, 1e-9, 0.3, 0])
    chosen, value = np.empty(q.shape), q[:3].max(axis=0)
    # A step has no entry from Python, so a kernel has to call it.
    numba.njit(lambda *arguments: logit(*arguments))(q, prior, 0.9, chosen, value, np.empty(999))
    odds = prior[:, None] * np.exp(q / 0.9)
    assert np.allclose(chosen, odds / odds.sum(axis=0), rtol=0, atol=1e-12)
    assert np.allclose(value, 0.9 * np.log(odds.sum(axis=0)), rtol=0, atol=1e-12)


def dense_rounds(found):
    economy, state = found.economy, found.state
    approximate = economy.population and economy.matching == "everyone"
    return [
        dense_model.one_round(
            found.policy,
            r,
            found.distribution[:, r],
            pool,
            odds.wait if approximate else None,
            odds.spread,
        )
        for r, (pool, odds) in enumerate(zip(state.distribution.pool, state.odds, strict=True))
    ]


def quantecon_regrets(economy, rounds, t):
    """(1 − α)·(V* − V^π) [r, u, k]. DiscreteDP discounts every round, so payoffs are scaled."""
    # Importing it compiles, which only the worker that runs this file should have to do.
    from quantecon.markov import DiscreteDP

    discount, (_, resources, levels, states) = economy.types[t].discount, layout_of(economy).shape
    beta, size = discount ** (1 / resources), resources * levels * states
    scale = beta ** -np.arange(resources)[:, None, None]
    table = np.array([one[0][t] for one in rounds]).reshape(size, -1)
    payoff = np.array([one[1][t] for one in rounds]) * scale[..., None]
    moving = np.zeros((*payoff.shape, resources, levels, states))
    for r, one in enumerate(rounds):
        moving[r, ..., (r + 1) % resources, :, :] = np.einsum(
            "wkan,wuv->ukavn", one[2][t], dense_model.urgency_moves(economy, r)[t]
        )
    payoff, moving = payoff.reshape(size, -1), moving.reshape(size, -1, size)
    best = DiscreteDP(payoff, moving, beta).solve(method="policy_iteration").v
    own_payoff = (table * np.where(table > 0, payoff, 0)).sum(axis=1)
    own = np.linalg.solve(np.eye(size) - beta * np.einsum("sa,san->sn", table, moving), own_payoff)
    return (1 - discount) * (best - own).reshape(resources, levels, states) / scale


RULES = {
    "the paper's": {},
    "second price": {"payment": "second", "idle_cost": 0.3},
    "after priority": {"after": 1},
    "bid to the peer": {"matching": "pairs", "redistribution": "peer", "idle_cost": 0},
    "second price to the peer": {
        "matching": "pairs", "payment": "second", "redistribution": "peer", "after": 2,
    },
    "difference among 5": {
        "matching": "pairs", "payment": "difference", "redistribution": "peer", "population": 5,
    },
    "auction among 9": {"redistribution": "all", "population": 9},
    "second price among 9": {"payment": "second", "after": 3, "population": 9},
}  # fmt: skip
CHOSEN = {
    "all places rationed, and a tax": {
        "resources.highway.congestion": "rationed", "resources.highway.priority": 0.5,
        "resources.highway.delay": 1.5, "resources.parking.tax": 0.1,
    },
    "a queue, a curve and weights": {
        "resources.highway.congestion": "queue", "resources.parking.congestion": {"bpr": [0.2, 3]},
        "redistribution": {"priority": 0, "general": 3}, "types.city.refund_weight": 0.4,
    },
    "points, and a tax that makes karma hurt": {
        "resources.parking.congestion": [[0.5, 0.1], [1, 0.3], [1.2, 1]],
        "resources.highway.max_karma": 4, "resources.highway.tax": [0, 0, 0.5, 3, 0.2],
    },
    "taxed and weighted among 9": {
        "population": 9, "resources.highway.congestion": "rationed", "resources.highway.tax": 0.3,
        "redistribution": {"priority": 2, "absent": 0.5}, "types.city.refund_weight": 2,
    },
}  # fmt: skip


@pytest.mark.filterwarnings("ignore::meanfield.Notice")
@pytest.mark.parametrize("solved", [False, True])
@pytest.mark.parametrize("rules", [*RULES, *CHOSEN])
def test_best_response_and_welfare_agree_with_quantecon_on_the_dense_model(rules, solved):
    economy = under(small(**{"types.city.discount": 0.8}), **RULES.get(rules, {}))
    economy = economy.replace(CHOSEN.get(rules, {}))
    found = solve(economy) if solved else evaluate(random_policy(economy, 3))
    state, rounds = found.state, dense_rounds(found)
    expected = np.array([quantecon_regrets(economy, rounds, t) for t in range(2)])
    assert np.allclose(
        regrets(found.policy, state.odds, state.refund, 0), expected, rtol=0, atol=1e-9
    )
    assert found.exploitability == pytest.approx(
        (found.distribution * expected)[:, 0].sum(), abs=2e-9
    )
    assert found.certificate.worst_state_regret == pytest.approx(expected.max(), abs=2e-9)
    assert found.converged == solved
    assert found.certificate.stationarity < 1e-8

    earned = sum(
        np.einsum("tuk,tuka->t", found.distribution[:, r], table * np.where(table > 0, payoff, 0))
        for r, (table, payoff, _) in enumerate(rounds)
    )
    assert list(found.welfare["endogenous"].values()) == pytest.approx(
        earned / found.distribution.sum(axis=(1, 2, 3)), rel=1e-10
    )


@pytest.mark.filterwarnings("ignore::meanfield.Notice")
@pytest.mark.parametrize("rules", list(RULES)[:6])
def test_best_response_has_no_regret(rules):
    economy = under(small(), **RULES[rules])
    state = evaluate(random_policy(economy, 3)).state
    best = best_response(economy, state.odds, state.refund).probabilities
    # `regrets` takes the policy's highest bid to be everyone's, so it keeps a trace of each.
    table = 1e-13 * state.policy.probabilities
    table[..., : best.shape[4]] += best
    assert regrets(Policy(economy, table), state.odds, state.refund, 0).max() < 1e-7
