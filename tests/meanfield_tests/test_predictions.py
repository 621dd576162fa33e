"""Predictions for N users and for the other games, against hand values, the chain and real play."""

import numpy as np
import pytest
from scipy.stats import binom
from support.checks import SIGMAS
from support.finite_chain import exact_welfare
from support.games import under
from support.studies import DEPOT, GARAGE

from agents import simulate
from meanfield import Economy, Policy, evaluate, solve
from meanfield.data.economy import MEASURES
from meanfield.internal import baseline_welfare, without_karma

pytestmark = pytest.mark.filterwarnings("ignore::meanfield.Notice")
# The example in karma-game-library's documentation. Its cost a round is 0.5 − welfare.
PAIRS = Economy(
    matching="pairs", redistribution="peer", idle_cost=0, urgencies=[0, 1], nominal_payoff=1,
    discount=0.8, exchange="none",
    resources={"crossing": {"mean_karma": 6, "max_karma": 100}},
    types={"driver": {"share": 1, "urgency_probabilities": [0.5, 0.5]}},
)  # fmt: skip
TINY = DEPOT.replace({"resources.charger.mean_karma": 1, "resources.charger.max_karma": 3})


def table(welfare):
    """[measure, type]."""
    return np.array([list(welfare[measure].values()) for measure in MEASURES])


def yardsticks(economy):
    """The first type's endogenous welfare in the benchmark, at random and by urgency."""
    names = ("benchmark", "random", "most_urgent")
    return [table(baseline_welfare(economy, name))[0, 0] for name in names]


def assert_played(policy, predicted, within, days):
    """Real play bears out `predicted` to the share `within`, beyond a noise of under 0.5%."""
    played = simulate(policy, days=days, burn_in=300, replicates=32, seed=1, threads=1)
    values = played.raw.welfare_values() / table(predicted)
    noise = SIGMAS * values.std(axis=0, ddof=1) / np.sqrt(len(values))
    assert noise.max() < 0.005
    assert (np.abs(values.mean(axis=0) - 1) <= within + noise + 1e-9).all(), values.mean(axis=0)


@pytest.mark.parametrize(
    ("economy", "users", "error"),
    [
        (GARAGE, 88, 0.001),
        ("chargers", 60, 0.001),
        ("crossing", 61, 0.001),
        ("depleting", 60, 0.004),
    ],
    ids=["garage", "chargers", "crossing", "depleting"],
)
def test_the_equilibrium_for_n_users_is_borne_out_among_them(economy, users, error):
    economy = Economy.load(economy) if isinstance(economy, str) else economy
    found = solve(economy.replace({"population": users}))
    assert found.converged
    assert_played(found, found.welfare, error, days=15_000)


def test_the_mean_field_is_not_borne_out_among_as_few(chargers):
    policy = Policy(chargers.economy.replace({"population": 60}), chargers.policy.probabilities)
    assert_played(policy, evaluate(policy).welfare, 0.001, days=4000)
    with pytest.raises(AssertionError, match=r"array\(\[\[0\.9"):
        assert_played(policy, chargers.welfare, 0.005, days=4000)


@pytest.mark.parametrize("preset", ["crossing", "depleting"])
def test_every_type_gains_in_the_presets_of_other_games(preset):
    found = solve(preset)
    assert found.converged
    assert (table(found.welfare) > 1.1 * table(found.benchmark)).all()
    assert (table(found.welfare) > 1.01 * table(found.yardsticks["random"])).all()


def test_equilibria_tend_to_the_mean_fields_as_one_over_n():
    limit = solve(DEPOT.replace({"epsilon": 1e-10}))
    for users in (10**2, 10**3, 10**4, 10**6, 10**10):
        found = solve(DEPOT.replace({"population": users}))
        gap = np.abs(table(found.welfare) - table(limit.welfare)).max()
        assert found.converged and 0.5 / users - 1e-6 < gap < 3 / users + 1e-6
        assert np.abs(found.distribution - limit.distribution).sum() < 0.3 / users + 1e-6


@pytest.mark.parametrize(
    ("rules", "error"),
    [
        ({"population": 2}, 0.01),
        ({"population": 3}, 0.01),
        ({"population": 3, "redistribution": "active"}, 0.02),
        ({"population": 2, "after": 1}, 0.01),
        ({"population": 2, "matching": "pairs", "redistribution": "peer"}, 0.003),
        ({"population": 3, "matching": "pairs", "payment": "difference"}, 0.003),
    ],
    ids=str,
)
def test_two_or_three_users_are_near_their_enumerated_chain(rules, error):
    found = solve(under(TINY, **rules))
    exact = exact_welfare(found.policy, [0] * (rules["population"] - 1) + [1], [1])
    assert found.converged and table(found.welfare) == pytest.approx(exact, rel=error)


def test_of_two_users_at_a_second_price_the_first_to_hold_all_karma_keeps_it():
    """The real game has two long runs, since the other then bids 0, and luck picks one."""
    found = solve(under(TINY, population=2, payment="second"))
    one, other, from_the_mean = (
        exact_welfare(found.policy, [0, 1], [1], start)
        for start in (((0,), (2,)), ((2,), (0,)), ((1,), (1,)))
    )
    predicted = table(found.welfare)
    assert found.converged and other[0, 0] > 1.03 * one[0, 0]
    assert (np.abs(predicted - from_the_mean) < np.abs(one - from_the_mean) / 2).all()


def test_the_documented_game_of_pairs():
    found = solve(PAIRS)
    assert found.converged
    assert 0.5 - np.array(yardsticks(PAIRS)) == pytest.approx([0.25, 0.25, 0.125])
    assert 0.5 - found.welfare["endogenous"]["driver"] == pytest.approx(0.1357, abs=0.002)
    figure = np.array([0.086, 0.131, 0.105, 0.114, 0.063, 0.075, 0.058, 0.059])
    gaps = found.distribution.sum(axis=(0, 1, 2))[:8] - figure
    assert (np.abs(gaps).sum() + abs(gaps.sum())) / 2 < 0.035


def test_yardsticks_of_pairs_by_hand():
    # One of five has no opponent. If waiting idle costs, the idle half stays away from the coin.
    odd = PAIRS.replace({"population": 5})
    assert 0.5 - np.array(yardsticks(odd)) == pytest.approx([0.2, 0.2, 0.1])
    costly = PAIRS.replace({"idle_cost": 1, "resources.crossing.delay": 0.6})
    assert 0.5 - np.array(yardsticks(costly)) == pytest.approx([0.075] * 3)


def test_yardsticks_for_n_users_by_hand():
    """Twelve users, 3.6 places without delay and 1.8 of them with priority."""
    users, (calm, low, high) = 12, (0.5, 0.3, 0.2)
    economy = DEPOT.replace(
        {
            "population": users,
            "nominal_payoff": 9,
            "resources.charger.capacity": 0.3,
            "resources.charger.priority": 0.15,
            "types": {"all": {"share": 1, "urgency_probabilities": [calm, low, high]}},
        }
    )
    urgent, others = np.ogrid[: users + 1, : users + 1]
    chance = binom.pmf(urgent, users, high)
    chance = chance * binom.pmf(others, users - urgent, low / (calm + low))
    present, need = urgent + others, 8 * urgent + others
    costs = np.zeros(3)
    costs[0] = (chance * need * (present / 3.6 - 1).clip(0)).sum()
    for places, p in ((1, 0.2), (2, 0.8)):
        losers, passed_over = (present - places).clip(0), (urgent - places).clip(0)
        burden = p * chance * (losers / 1.8 - 1).clip(0)
        costs[1] += (burden * need * losers / present.clip(1)).sum()
        costs[2] += (burden * (8 * passed_over + losers - passed_over)).sum()
    found = 9 * (low + 8 * high) - np.array(yardsticks(economy))
    assert found[0] == pytest.approx(costs[0] / users, rel=1e-9)
    # Where some win and some lose, the expected delay is approximate.
    assert found[1:] == pytest.approx(costs[1:] / users, rel=0.01)


def test_yardsticks_by_hand_where_winning_ends_a_need():
    """A need lasts until it wins a place, and a new one comes with chance 1/2 a day.

    With no priority all end up in need. With 10% served a day, 20% are free of need.
    """
    chains = {"transitions": [[0.5, 0.5], [0, 1]], "after_priority": [[1, 0], [1, 0]]}
    economy = DEPOT.replace(
        {
            "urgencies": [0, 2],
            "resources.charger.priority": 0.1,
            "types": {"all": {"share": 1} | {k: {"charger": v} for k, v in chains.items()}},
        }
    )
    served = 2 * (0.8 * 4.5 - 0.7 * (0.7 / 0.4 - 1))
    assert yardsticks(economy) == pytest.approx([2 * (4.5 - 1), served, served])


@pytest.mark.parametrize("baseline", ["benchmark", "random"])
@pytest.mark.parametrize(
    "rules",
    [{}, {"after": 1}, {"nominal_payoff": 0.8}, {"matching": "pairs", "after": 2}],
    ids=str,
)
def test_yardsticks_among_n_users_are_borne_out(rules, baseline):
    economy = under(DEPOT, population=31, **rules)
    policy, predicted = without_karma(economy, baseline), baseline_welfare(economy, baseline)
    played = simulate(policy, days=6000, burn_in=50, replicates=32, seed=1, threads=1)
    values = played.raw.welfare_values()
    noise = SIGMAS * values.std(axis=0, ddof=1) / np.sqrt(len(values))
    assert (np.abs(values.mean(axis=0) - table(predicted)) <= noise).all() and noise.max() < 0.07
