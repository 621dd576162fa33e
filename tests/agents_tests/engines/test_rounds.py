import copy
import pickle
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.checks import assert_mean
from support.dense_model import changed, debit
from support.economies import random_policy, small
from support.exact_auction import delay
from support.finite_chain import mean_refunds, mean_tax, price, refund_weight
from support.games import games, under

from agents import Population, simulate
from agents._engines.counts_run import CountsRun
from agents._engines.per_user_run import PerUserRun
from agents._kernels import stepping
from agents._kernels.per_user import CLEAR, PAY, REDISTRIBUTE
from agents._kernels.rules import PRIORITY
from agents._users.cohorts import form_cohorts
from meanfield import Economy, InputError, Policy
from meanfield.data.economy import rules_of
from meanfield.data.layout import layout_of

# Small populations share a row of lanes, and a lottery's tickets run to a new word at 32 rows.
SIZES = st.integers(0, 40) | st.sampled_from([0, 1, 65, 200, 1023, 1100])
NAMES = ("road", "parking", "charging")


def check_auction(economy, r, played):
    """Returns the highest losing bid that each user was up against."""
    resource, bids, won, users = economy.resources[r], played.bids, played.won, played.bids.size
    lost = (bids >= 0) & ~won
    assert bids[lost].max(initial=0) <= bids[won].min(initial=10**6)
    places = resource.priority * users
    assert min(np.floor(places), (bids >= 0).sum()) <= won.sum() <= np.ceil(places)
    general = (resource.capacity - resource.priority) * users
    congestion = rules_of(economy).congestion[r]
    assert played.delay == pytest.approx(delay(congestion, won.sum(), lost.sum(), places, general))
    return np.full(users, bids[lost].max(initial=0))


def partners(population):
    """Who met whom in the last round; -1 for one who was left over."""
    user_at = {position: user for user, position in enumerate(population._desk.positions)}
    order = np.array([user_at[position] for position in population._run.extras.pairs[0]])
    assert sorted(order) == list(range(order.size))
    pairs, partner = order[: order.size // 2 * 2].reshape(-1, 2), np.full(order.size, -1)
    partner[pairs] = pairs[:, ::-1]
    return partner


def check_pairs(economy, r, played, partner):
    bids, won = played.bids, played.won
    rival, rival_won = np.append(bids, -1)[partner], np.append(won, False)[partner]
    assert won[bids > rival].all() and not won[bids < rival].any()
    assert (won != rival_won)[bids >= 0].all() and played.delay == economy.resources[r].delay
    return rival.clip(0)


@settings(max_examples=150)
@given(games() | games(new_rules=True), SIZES, st.integers(0, 999))
def test_every_round_keeps_the_rules(policy, more, seed):
    economy, users = policy.economy, len(policy.economy.types) + more
    population = Population(policy, agents=users, seed=seed)
    stock, pool = population.stock, np.zeros(len(economy.resources), int)
    for number in range(9):
        r, most = number % len(pool), population.max_bids
        played, cap = population.step(), economy.resources[r].max_karma
        bids, won, karma = played.bids, played.won, population.karma
        assert population.stock == stock and population._run.conserved()
        assert (karma >= 0).all() and (karma <= layout_of(economy).caps).all()
        assert (bids <= most).all() and (bids[won] >= 0).all()
        if economy.matching == "pairs":
            partner = partners(population)
            losing_bids = check_pairs(economy, r, played, partner)
        else:
            losing_bids = check_auction(economy, r, played)

        prices = won * price(economy.payment, bids, losing_bids)
        payments = played.payments - np.outer(played.taxes, np.arange(len(pool)) == r)
        assert not payments[~won].any()
        for user in np.flatnonzero(won)[:10]:
            left, q, fraction = debit(economy, r, tuple(played.karma[user]), int(prices[user]))
            assert tuple(played.karma[user] - payments[user]) in (
                left,
                changed(left, q, -bool(fraction)),
            )

        shared = played.refunds
        if economy.redistribution == "peer":
            offered = np.append(prices, 0)[partner] * (bids >= 0)
            shared = shared - np.minimum(offered, cap - played.karma[:, r])
        untaxed = karma[:, r] - shared + played.taxes
        means = np.array([mean_tax(economy, r, balance) for balance in range(cap + 1)])[untaxed]
        assert (np.abs(played.taxes - means) < 1).all()

        pool[r] += prices.sum() + played.taxes.sum() - (played.refunds - shared).sum()
        weight = cache(lambda *user: float(refund_weight(economy, *user)))
        weights = list(map(weight, population.states[:, 0], won, bids.clip(max=0)))
        due = mean_refunds((cap - untaxed + played.taxes).tolist(), weights, int(pool[r]))
        assert (np.abs(shared - due) < 1 - 1e-9).all() and shared.sum() == round(sum(due))
        pool[r] -= shared.sum()
        assert np.array_equal(pool, population._run.game.books.pool[:, 0])

        impatience = np.where(played.urgencies > 0, played.urgencies, economy.idle_cost)
        payoffs = played.urgencies * economy.nominal_payoff - impatience * played.delay * ~won
        assert np.allclose(played.payoffs, payoffs * (bids >= 0))


@pytest.mark.parametrize("users", [7, 3000])
def test_the_margin_is_found_however_far_it_jumps(users):
    changes = {"resources.charger.max_karma": 2000, "resources.charger.mean_karma": 1000}
    economy = Economy.load("chargers", changes | {"payment": "second"})
    table = np.ones((*layout_of(economy).shape, 1))
    population = Population(Policy(economy, table), agents=users, seed=1)
    rng = np.random.default_rng(1)
    for scale in [1, 0, 0.5, 0.001, 1, 0.1]:
        played = population.step(bids=rng.integers(-1, scale * population.max_bids + 1))
        assert np.array_equal(played.payments[:, 0], played.won * check_auction(economy, 0, played))


@given(
    games(["everyone"]) | games(["everyone"], new_rules=True),
    SIZES | st.sampled_from([10**6, 10**10 - 2]),
    st.integers(0, 999),
)
def test_counts_engine_conserves_users_and_stock(policy, more, seed):
    cohorts = form_cohorts(policy, len(policy.economy.types) + more, None, "mean")
    run = CountsRun(cohorts, np.random.SeedSequence(seed))
    for _ in range(6):
        run.play(1, True)
        by_type = run.game.counts.reshape(cohorts.sizes.size, -1)
        assert run.conserved() and by_type.min() >= 0
        assert np.array_equal(by_type.sum(axis=1), cohorts.sizes[0])


@pytest.mark.parametrize("engine", ["agents", "counts"])
def test_accounts_pay_in_the_days_order(engine):
    table = {"capacity": 1, "priority": 0.5, "mean_karma": 4, "max_karma": 7}
    economy = Economy.load("downtown", {"resources": dict.fromkeys(NAMES, table)})
    policy = Policy.from_function(
        economy, lambda _, r, __, k: min(6, sum(k.values())) * (r == "parking")
    )
    run = simulate(policy, agents=100, days=2, burn_in=0, replicates=1, seed=1, engine=engine)
    # Half the users pay 4 from parking and 2 from charging, and all get 3 of parking back.
    assert run.series_frame()["mean_karma"].tolist()[:5] == [4, 4, 3, 4, 5]


def test_lost_karma_is_noticed(commute):
    population = Population(commute, agents=10, seed=0)
    population._run.game.users.karma[0, 3, 0] -= 1
    assert not population._run.conserved()


def first_rounds(policy, bids, runs):
    """[replicate, (won, paid from parking, refunded), user] when all replicates make these bids."""
    cohorts, found = form_cohorts(policy, len(bids), None, "mean"), []
    for seed in range(runs):
        run = PerUserRun(cohorts, np.random.SeedSequence(seed))
        users, read = run.game.users, run.lane_map.read
        run.lane_map.write(users.action, np.add(bids, 1))
        before = read(users.karma[1])
        run.play_stages(0, CLEAR | PAY)
        left = read(users.karma[0])
        run.play_stages(0, REDISTRIBUTE)
        paid, refunds = before - read(users.karma[1]), read(users.karma[0]) - left
        found.append(np.stack([read(users.outcome) == PRIORITY, paid, refunds], axis=1))
    return np.concatenate(found)


@pytest.mark.parametrize("priority", [0.05, 0.27, 0.48])
def test_ties_places_rounding_and_refunds_are_unbiased_by_index_and_type(priority):
    economy = small(
        "all", "P>H", (6, 6), (0, 6), nominal_payoff=30, **{"resources.highway.priority": priority}
    )
    # All tie at 4, which costs 8/3 of the parking karma.
    users = 10
    fresh = first_rounds(Policy.simple(economy, "random"), [4] * users, 150)
    expected = priority * np.array([[1], [8 / 3], [4]])
    assert_mean(fresh, expected)
    assert_mean(np.reshape(fresh, (-1, 3, 2, users // 2)).mean(axis=3), expected)


@pytest.mark.parametrize("users", [10, 400])
def test_weighted_refunds_are_unbiased_by_index_outcome_and_type(users):
    changes = {"redistribution": {"priority": 0.3, "absent": 2}, "types.city.refund_weight": 1.7}
    economy = small("all", "unit", (40, 6), (3, 3), **{"resources.highway.priority": 0.2})
    economy = economy.replace(changes)
    bids = np.resize([3, 1, -1, 0, 0], users)
    types = np.arange(users) >= users // 2
    weights = np.select([bids == 3, bids < 0], [0.3, 2], 1) * np.where(types, 1.7, 1)
    refunds = first_rounds(Policy.simple(economy, "random"), bids, 100)[:, 2]
    # Users of one class are pooled, or some of 400 would never differ from their whole part.
    due, pooled = 0.6 * users * weights / weights.sum(), refunds.reshape(-1, 2, users // 10, 5)
    assert_mean(pooled.mean(axis=2), due.reshape(2, -1, 5)[:, 0])


def test_fractions_of_different_sizes_are_each_unbiased():
    economy = small(
        "all",
        "P>H",
        (8, 8),
        (0, 6),
        **{"resources.highway.capacity": 1, "resources.highway.priority": 0.5},
    )
    paid = first_rounds(Policy.simple(economy, "random"), [1, -1, 2, -1], 150)[:, 1]
    assert_mean(paid, [2 / 3, 0, 4 / 3, 0])


@pytest.mark.parametrize("users", [4, 5])
def test_every_opponent_is_as_likely_and_ties_are_even(users):
    policy = Policy.simple(under(small("all", "unit"), "pairs"), "random")
    opponents, rank = users - 1 + users % 2, np.arange(users)
    assert_mean(first_rounds(policy, rank, 100)[:, 0], (rank + users % 2) / opponents)
    assert_mean(first_rounds(policy, 0 * rank, 100)[:, 0], 1 - (users - 1) / 2 / opponents)


def test_a_winners_urgency_follows_after_priority():
    calm, worse = [[1, 0, 0]] * 3, [[0, 1, 0], [0, 0, 1], [0.5, 0, 0.5]]
    chain = {"share": 1, "transitions": {"charger": worse}, "after_priority": {"charger": calm}}
    economy = Economy.load("chargers", {"urgencies": [0, 1, 2], "types": {"all": chain}})
    population = Population(Policy.simple(economy, "random"), agents=300, seed=1)
    played = population.step(urgencies=1)
    assert played.won.sum() == 45 and np.array_equal(population.urgencies, 2 * ~played.won)


@pytest.mark.parametrize(("matching", "size"), [("everyone", 50), ("everyone", 900), ("pairs", 9)])
def test_stepping_plays_the_first_replicate(matching, size):
    policy = random_policy(under(small("all", "unit"), matching, after=1, idle_cost=3), 1)
    trace = Population(policy, agents=size, seed=4).trace(10)
    run = simulate(policy, agents=size, days=10, burn_in=0, replicates=20, seed=4)
    users = run.users_frame()
    assert np.allclose(trace.groupby("user")["payoff"].mean(), users["endogenous"])
    assert np.array_equal(
        (trace["outcome"] == "priority").groupby(trace["user"]).sum(), users["priority_rounds"]
    )
    assert np.array_equal((trace["bid"] >= 0).groupby(trace["user"]).sum(), users["active_rounds"])


def test_urgencies_and_bids_from_outside(commute):
    population = Population(commute, agents=16, seed=1)
    played = population.step(urgencies=[9] * 15 + [0], bids=[16, 15, 14, -1] + [None] * 12)
    assert played.won.tolist() == [True] * 3 + [False] * 13
    assert played.payments[0].tolist() == [8, 8] and played.payoffs[0] == 18
    assert played.bids[3] == played.bids[15] == -1 and (played.bids[4:15] > 0).all()
    assert (population.urgencies[:15] == 9).all() and population.resource == "parking"


@pytest.mark.parametrize(
    ("given_", "message"),
    [
        (
            {"bids": [0, 17, 0, 0]},
            "17 is infeasible for user 1, of type 'suburb'.*karma_highway = 8",
        ),
        ({"bids": 0.5}, "0.5 is infeasible"),
        ({"bids": -2}, "-2 is infeasible"),
        ({"bids": [0, 0, 0, np.inf], "urgencies": 9}, "inf is infeasible for user 3.*urgency 9"),
        ({"bids": []}, "each of the 4 users"),
        ({"urgencies": [9, 9, 9, None]}, "user 3 has nan"),
        ({"bids": [1, 2]}, "each of the 4 users"),
        ({"urgencies": 2}, r"use one of \[0.0, 1.0, 9.0\]"),
    ],
)
def test_infeasible_input_changes_nothing(commute, given_, message):
    population, twin = (Population(commute, agents=4, seed=1) for _ in range(2))
    with pytest.raises(InputError, match=message):
        population.step(**given_)
    assert population.trace(3).equals(twin.trace(3))


@pytest.mark.parametrize("rounds", [0, 3])
@pytest.mark.parametrize("matching", ["everyone", "pairs"])
def test_a_copy_goes_on_as_the_original(matching, rounds):
    population = Population(random_policy(under(small(), matching), 1), agents=200, seed=1)
    for _ in range(rounds):
        population.step()
    twins = copy.copy(population), copy.deepcopy(population), pickle.loads(pickle.dumps(population))
    expected, compiled = population.trace(6), len(stepping.step.signatures)
    assert all(twin.trace(6).equals(expected) for twin in twins)
    assert len(stepping.step.signatures) == compiled


@pytest.mark.parametrize("played", [0, 1])
@pytest.mark.parametrize("matching", ["everyone", "pairs"])
def test_an_interrupted_round_is_whole_or_unplayed(matching, played, monkeypatch):
    policy = random_policy(under(small(), matching), 1)
    population, twin = (Population(policy, agents=30, seed=1) for _ in range(2))

    def interrupted(*arguments):
        if played:
            stepping.step(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(population, "_kernel", interrupted)
        population.step(urgencies=9)
    if played:
        twin.step(urgencies=9)
    assert population.trace(4).equals(twin.trace(4))
