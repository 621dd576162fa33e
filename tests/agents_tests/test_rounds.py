import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.checks import assert_mean
from support.dense_model import changed, debit
from support.economies import policies, small

from agents import Population, simulate
from agents._engines import CountsRun
from agents._lineup import line_up
from meanfield import InputError, Policy
from meanfield.data.layout import layout_of

SIZES = st.integers(0, 40) | st.sampled_from([0, 1, 1023, 1100])


@given(policies(), SIZES, st.integers(0, 999))
def test_every_round_keeps_the_rules(policy, more, seed):
    economy, users = policy.economy, len(policy.economy.types) + more
    population = Population(policy, agents=users, seed=seed)
    stock, pool = population.stock, np.zeros(len(economy.resources), int)
    for number in range(12):
        r, most = number % len(pool), population.max_bids
        played, resource = population.step(), economy.resources[r]
        bids, won, karma = played.bids, played.won, population.karma
        lost = (bids >= 0) & ~won
        assert population.stock == stock
        assert (
            (karma >= 0).all() and (karma <= layout_of(economy).caps).all() and (bids <= most).all()
        )
        assert bids[lost].max(initial=0) <= bids[won].min(initial=10**6) and (bids[won] >= 0).all()
        places = resource.priority * users
        assert min(np.floor(places), (bids >= 0).sum()) <= won.sum() <= np.ceil(places)
        general = (resource.capacity - resource.priority) * users
        assert played.delay == pytest.approx(max((lost.sum() - general) / general, 0))

        assert not played.payments[~won].any()
        for user in np.flatnonzero(won)[:10]:
            left, q, fraction = debit(economy, r, tuple(played.karma[user]), int(bids[user]))
            assert tuple(played.karma[user] - played.payments[user]) in (
                left,
                changed(left, q, -bool(fraction)),
            )

        eligible = (bids >= 0) | (economy.redistribution == "all")
        with_room = eligible & (karma[:, r] < resource.max_karma)
        pool[r] += bids[won].sum() - played.refunds.sum()
        assert not played.refunds[~eligible].any() and pool[r] >= 0
        assert not with_room.any() or (
            pool[r] == 0 and played.refunds.max() - played.refunds[with_room].min() <= 1
        )
        assert np.array_equal(pool, population._run.books.pool)


@given(policies(), SIZES | st.sampled_from([10**6, 10**10 - 2]), st.integers(0, 999))
def test_counts_engine_conserves_users_and_stock(policy, more, seed):
    lineup = line_up(policy, len(policy.economy.types) + more, None, "mean")
    run = CountsRun(lineup, np.random.SeedSequence(seed), False)
    for _ in range(6):
        run.play(1, True)
        by_type = run.game.counts.reshape(lineup.sizes.size, -1)
        assert run.conserved() and by_type.min() >= 0
        assert np.array_equal(by_type.sum(axis=1), lineup.sizes[0])
        assert np.array_equal(run.books.held, run._held())


def test_lost_karma_is_noticed(commute):
    population = Population(commute, agents=10, seed=0)
    population._run.game.users.karma[0, 3] -= 1
    assert not population._run.conserved()


@pytest.mark.parametrize("priority", [0.05, 0.27, 0.48])
def test_ties_places_rounding_and_refunds_are_unbiased_by_index_and_type(priority):
    economy = small(
        "all", "P>H", (6, 6), (0, 6), nominal_payoff=30, **{"resources.highway.priority": priority}
    )
    policy, users, fresh = Policy.simple(economy, "random"), 10, []
    # All tie at 4, which costs 8/3 of the parking karma.
    for seed in range(1200):
        played = Population(policy, agents=users, seed=seed).step(bids=4)
        fresh.append([played.won, played.payments[:, 1], played.refunds])
    expected = priority * np.array([[1], [8 / 3], [4]])
    assert_mean(fresh, expected)
    assert_mean(np.reshape(fresh, (-1, 3, 2, users // 2)).mean(axis=3), expected)


def test_fractions_of_different_sizes_are_each_unbiased():
    economy = small(
        "all",
        "P>H",
        (8, 8),
        (0, 6),
        **{"resources.highway.capacity": 1, "resources.highway.priority": 0.5},
    )
    policy, bids = Policy.simple(economy, "random"), [1, -1, 2, -1]
    paid = [
        Population(policy, agents=4, seed=seed).step(bids=bids).payments[:, 1]
        for seed in range(1500)
    ]
    assert_mean(paid, [2 / 3, 0, 4 / 3, 0])


def test_stepping_plays_the_first_replicate(commute):
    trace = Population(commute, agents=50, seed=4).trace(30)
    run = simulate(commute, agents=50, days=30, burn_in=0, replicates=2, seed=4)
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
        ({"bids": [1, 2]}, "each of the 4 users"),
        ({"urgencies": 2}, r"use one of \[0.0, 1.0, 9.0\]"),
    ],
)
def test_infeasible_input_changes_nothing(commute, given_, message):
    population, twin = (Population(commute, agents=4, seed=1) for _ in range(2))
    with pytest.raises(InputError, match=message):
        population.step(**given_)
    assert population.trace(3).equals(twin.trace(3))
