"""The path over time, against the dense model."""

import numpy as np
import pytest
from hypothesis import given, settings
from support import dense_model
from support.economies import random_policy, small
from support.games import games, under

from meanfield import Economy, InputError, Policy, trajectory
from meanfield._model.dynamics import Distribution
from meanfield._model.state import SocialState
from meanfield.data.layout import layout_of


def random_start(economy, seed=0):
    types, _, urgencies, states = layout_of(economy).shape
    mass = np.random.default_rng(seed).random((types, urgencies, states)) ** 3
    return mass * (layout_of(economy).shares / mass.sum(axis=(1, 2)))[:, None, None]


def check_against_dense(policy, start, days, accuracy=1e-10):
    """The dense model runs on by itself. Its pools are what its accounts lack of the stock."""
    economy, layout = policy.economy, layout_of(policy.economy)
    path = trajectory(policy, days, start)
    mass, pool = path.distribution[0, :, 0], np.zeros(len(economy.resources))
    assert np.allclose(mass, start, rtol=0, atol=1e-15) or economy.population
    for day in range(days):
        assert np.allclose(path.pool[day], pool, rtol=0, atol=accuracy)
        odds = SocialState(policy, Distribution(path.distribution[day].copy(), pool)).odds
        for r in range(pool.size):
            assert np.allclose(path.distribution[day, :, r], mass, rtol=0, atol=accuracy)
            table, _, moving = dense_model.one_round(
                policy, r, mass, pool[r], spread=odds[r].spread
            )
            chains, before = dense_model.urgency_moves(economy, r), mass
            mass = np.einsum("tuk,tuka,twkan,twuv->tvn", mass, table, moving, chains, optimize=True)
            lost = (before - mass).sum(axis=(0, 1)) @ economy.accounts @ layout.weights
            pool[r] += lost / layout.weights[r]
    return path


@pytest.mark.filterwarnings("ignore::meanfield.Notice")
@settings(max_examples=25)
@given(games(new_rules=True))
def test_the_path_is_the_dense_models_from_any_stock(policy):
    check_against_dense(policy, random_start(policy.economy), 3, 1e-8)


@pytest.mark.filterwarnings("ignore::meanfield.Notice")
def test_karma_that_nobody_has_room_for_waits_in_the_pool():
    economy = small("active", "unit", caps=(1, 4), means=(1, 3))
    start = random_start(economy)
    path = check_against_dense(Policy.simple(economy, "everything"), start, 6)
    assert path.pool.max() > 0.01
    held = path.to_frame().query("resource == 'highway'")[["karma_highway", "karma_parking"]]
    stock = held.sum(axis=1) + path.pool.sum(axis=1)
    assert np.allclose(stock, (start.sum(axis=(0, 1)) @ economy.accounts).sum(), rtol=0, atol=1e-12)


def test_a_second_price_is_not_eased_and_a_population_has_its_own_odds():
    for rules in ({"payment": "second", "epsilon": 0.003}, {"population": 9}):
        economy = under(small(), **rules)
        check_against_dense(random_policy(economy, 1), random_start(economy), 5, 1e-8)


@pytest.mark.filterwarnings("ignore::meanfield.Notice")
@pytest.mark.parametrize("population", [None, 10])
def test_taxes_and_weighted_refunds_are_the_dense_models(population):
    economy = small(
        {"priority": 0, "general": 2, "absent": 0.5},
        population=population,
        **{
            "resources.highway.tax": 0.3,
            "resources.parking.tax": [0, 0, 0.5, 1.5, 4],
            "types.city.refund_weight": 0.4,
        },
    )
    check_against_dense(random_policy(economy, 1), random_start(economy), 4, 1e-8)


def test_from_the_mean_karma_it_reaches_the_equilibrium_and_stays_there(chargers, tmp_path):
    chargers.save(tmp_path / "e.npz")
    path = trajectory(tmp_path / "e.npz", 400)
    assert path.distribution.shape == (400, *chargers.distribution.shape)
    mean = chargers.economy.resources[0].mean_karma
    assert path.distribution[0, :, 0, :, int(mean)].sum() == pytest.approx(1)
    assert np.allclose(path.distribution[-1], chargers.distribution, rtol=0, atol=1e-8)
    assert "bid from the first day" in path.warnings[0] and "bid from the first day" in repr(path)

    still = trajectory(chargers, 3, start=chargers)
    assert np.allclose(still.distribution, chargers.distribution, rtol=0, atol=1e-10)
    (market,) = chargers.market.values()
    assert still.to_frame().iloc[-1][list(market)].to_dict() == pytest.approx(market)
    for row in still.welfare_frame().itertuples():
        assert row.welfare == pytest.approx(chargers.welfare[row.measure][row.type])


def test_a_start_is_read_from_each_kind_of_file(chargers, tmp_path):
    chargers.export(tmp_path)
    chargers.save(tmp_path / "e.npz")
    np.save(tmp_path / "mass.npy", chargers.distribution[:, 0])
    for name in ("distribution.csv", "e.npz", "mass.npy"):
        (first,) = trajectory(chargers, 1, tmp_path / name).distribution
        assert np.allclose(first, chargers.distribution, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda mass: mass[:, :, 1:], r"its shape is \(2, 3, 19\); give .* \(2, 3, 20\)"),
        (lambda mass: mass[:, None], r"take \[:, 0\]"),
        (lambda mass: 2 * mass, "sums to 2;"),
        (lambda mass: mass * [[[1.2]], [[0.8]]], "'city' has a mass of 0.4; .* share, 0.5"),
        (lambda mass: mass - 1e-3, "negative"),
        (lambda mass: mass * np.nan, "NaN"),
        (lambda mass: "mean", "names no file of a known kind"),
        (lambda mass: "absent.npy", "no array can be read"),
        (lambda mass: mass.astype(str), "no array of numbers"),
        (lambda mass: [[1], [1, 2]], "no array of numbers"),
    ],
)
def test_a_bad_start_is_refused_before_anything_is_solved(spoil, cause, monkeypatch):
    monkeypatch.setattr("meanfield._trajectory.solve", None)
    with pytest.raises(InputError, match=f"start: .*{cause}"):
        trajectory(small(), 5, spoil(random_start(small())))


def test_a_path_too_large_to_hold_is_refused_before_anything_is_solved(monkeypatch):
    monkeypatch.setattr("meanfield._trajectory.solve", None)
    with pytest.raises(InputError, match=r"takes 600\.0 GB.* at most 35,791 days"):
        trajectory(Economy.load("commute"), 10**7)
    with pytest.raises(InputError, match="days: 0 is out of range"):
        trajectory("commute", 0)
