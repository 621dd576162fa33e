"""The deviator, taking turns and given days."""

import numpy as np
import pytest
from scipy import stats
from support.checks import assert_mean
from support.games import under

from agents import simulate
from agents.internal import checked_schedule, deviation_gain, measure_market, play_days, take_turns
from meanfield import Economy, InputError, Policy


def lane(calm=(0.5, 0.5), discounts=(0.9, 0.9), **resource):
    """One resource and two types, who have no need with the chances `calm`."""
    types = {
        name: {"share": 0.5, "urgency_probabilities": [chance, 1 - chance], "discount": discount}
        for name, chance, discount in zip("ab", calm, discounts, strict=True)
    }
    resource = {"capacity": 0.5, "priority": 0.25, "mean_karma": 0, "max_karma": 0} | resource
    changes = {"urgencies": [0, 2], "resources": {"lane": resource}, "types": types}
    return Economy.load("chargers", changes)


def markets(policy, users, user_type=None):
    found = [measure_market(policy, users, 15, 0, seed, None, user_type) for seed in range(30)]
    return (np.array(part)[:, 0] for part in zip(*found, strict=True))


def test_the_market_is_that_of_the_other_users():
    # Type a always bids 0 and b half the time, so one of b meets 3 + Binomial(2, 1/2) rivals.
    economy = lane(calm=(0, 0.5), priority=0.6, capacity=0.7, max_karma=2)
    win, outright, delay, _ = markets(Policy.simple(economy, "everything"), 6, 1)
    rivals, chance = 3 + np.arange(3), stats.binom.pmf(range(3), 2, 0.5)
    assert_mean(win, [chance @ (3.6 / (rivals + 1)), 1, 1])
    assert_mean(outright, [chance[0] * 0.6, 1, 1])
    losers = (3 + np.arange(4) - np.array([[3], [4]])).clip(0)
    weight = np.outer([0.4, 0.6], stats.binom.pmf(range(4), 3, 0.5)) * losers
    assert_mean(delay, (weight * (losers / 0.6 - 1)).sum() / weight.sum())


def test_the_markets_refund_is_that_of_a_weight_of_1():
    # Nobody bids, and all is taxed: 4 from each of 3 + 3 users, for weights of 3·1 + 3·3.
    economy = lane(calm=(1, 1), mean_karma=4, max_karma=9, tax=1)
    policy = Policy.simple(economy.replace({"types.b.refund_weight": 3}), "everything")
    assert measure_market(policy, 6, 5, 0, 1, None).refund.tolist() == [2]


def test_given_days_tax_only_those_present_and_ration_by_the_days_places():
    economy = lane(mean_karma=2, max_karma=9, tax=1, congestion="rationed", priority=0.25, delay=3)
    policy = Policy.simple(economy.replace({"redistribution": "active"}), "everything")
    # On day 0 user 0 is alone in need, and gets the tax of user 1. Users 2 and 3 come on day 1.
    needs, present = np.array([[[1, 0, 0, 0]], [[0, 1, 1, 0]], [[1, 1, 1, 1]]]), np.ones((3, 4))
    present[0, 2:] = 0
    played = play_days(policy, np.array([2, 2]), needs, present, 4, 16, 1)
    assert (played.use[:, 1, :, 1, 0] == [0, 1]).all()
    assert np.allclose(played.waited.sum(axis=(2, 3)), [0, 0, 3 * 3 * (1 - 1 / 3)])
    with pytest.raises(InputError, match="level 2 is given"):
        play_days(policy, np.array([2, 2]), 2 * needs, present, 4, 1, 1)


@pytest.mark.parametrize(("users", "meets_a_bidder"), [(4, 0.5), (5, 0.4)])
def test_the_market_of_pairs(users, meets_a_bidder):
    policy = Policy.simple(under(lane(max_karma=1), "pairs"), "everything")
    win, outright, delay, refund = markets(policy, users)
    assert_mean(win, [1 - meets_a_bidder / 2, 1])
    assert_mean(outright, [1 - meets_a_bidder, 1])
    assert np.allclose(delay, 0.5) and not refund.any()


@pytest.mark.parametrize("user_type", [0, 1])
def test_a_deviator_discounts_as_its_own_type(user_type):
    """Abstaining loses 6 today. Being served takes the need away, so it also keeps the need."""
    scenario = under(lane(discounts=(0.1, 0.8)), "pairs").to_dict()
    scenario["resources"]["lane"]["delay"] = 1e-9
    for table in scenario["types"].values():
        del table["urgency_probabilities"]
        table["transitions"] = {"lane": [[0.5, 0.5], [0.1, 0.9]]}
        table["after_priority"] = {"lane": [[0.5, 0.5], [0.9, 0.1]]}
    economy = Economy(**scenario)
    always, never = (Policy.from_function(economy, lambda *_, bid=bid: bid) for bid in (0, -1))
    # Among those who never bid, one who always does wins every day. Its need starts at 5/6,
    # and tends to 5/14 by a factor of -0.4 a day.
    discount = economy.types[user_type].discount
    need = 5 / 14 + (5 / 6 - 5 / 14) * (1 - discount) / (1 + 0.4 * discount)
    seeds = np.random.SeedSequence(1).spawn(20)
    gains = [deviation_gain(never, always, user_type, 4, 40, 20, seed, None) for seed in seeds]
    assert_mean(gains, 6 * need)


@pytest.mark.parametrize("users", [20, 1000])
def test_taking_turns_serves_everyone_equally_often(users):
    policy = Policy.simple(lane(calm=(0, 0)), "random")
    run = take_turns(policy, users, checked_schedule(days=41, burn_in=3, replicates=2, seed=1))
    wins = run.users_frame()["priority_rounds"]
    assert set(wins) == {10, 11} and wins.mean() == 41 / 4
    lottery = simulate(policy, agents=users, days=41, seed=1).users_frame()
    assert lottery["priority_rounds"].std() > 2
    assert run.users_frame()["endogenous"].mean() == pytest.approx(lottery["endogenous"].mean())


def test_in_pairs_the_less_served_wins():
    policy = Policy.simple(under(lane(calm=(0, 0)), "pairs"), "random")
    run = take_turns(policy, 2, checked_schedule(days=40, burn_in=0, seed=1))
    assert run.users_frame()["priority_rounds"].tolist() == [20, 20]


def test_given_days():
    policy = Policy.simple(lane(mean_karma=2, max_karma=9), "everything")
    # The two of type a pay 2 each for the two places. The absent last user gets none of it.
    urgencies = np.array([[[1, 1, 0, 0, 1]], [[1, 1, 1, 1, 1]]])
    present = np.array([[1, 1, 1, 1, 0], [1, 1, 1, 1, 1]], bool)
    use, payoff, waited = play_days(policy, [2, 3], urgencies, present, 8, 20, seed=1)
    assert use.shape == (20, 2, 2, 2, 3)
    assert (use[:, 0].sum(axis=2) == [[2, 0, 0], [0, 0, 2]]).all()
    assert (use[:, 1].sum(axis=2) == [[0, 2, 0], [2, 1, 0]]).all()
    assert (waited.sum(axis=3) == [[0, 0], [1, 0.5]]).all()
    assert (payoff.sum(axis=3) == [[12, 0], [10, 17]]).all()
    fewer = play_days(policy, [2, 3], urgencies, present, [4, 12], 3, seed=1)
    assert (fewer.use[..., 0].sum(axis=(2, 3)) == [1, 3]).all()


def test_the_absent_get_no_karma_and_meet_nobody():
    urgencies = np.array([[[1, 0, 0]], [[0, 1, 1]]])
    present = np.array([[1, 1, 0], [0, 1, 1]], bool)
    policy = Policy.simple(under(lane(mean_karma=2, max_karma=9), "pairs"), "everything")
    use = play_days(policy, [2, 1], urgencies, present, 3, 32, seed=1).use
    assert (use[:, 1, :, 1] == [[1, 0, 0], [0, 1, 0]]).all()
