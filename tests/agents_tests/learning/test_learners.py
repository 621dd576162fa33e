import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import ndtr
from support.checks import assert_mean
from support.economies import random_policy, small
from support.games import games, under
from support.studies import DEPOT

from agents import simulate
from agents._kernels.congestion import curves_of
from agents._learning import beliefs, planning
from agents._learning.auctions import Auctions
from agents._learning.following import Following
from agents._learning.pacing import Pacing
from agents._learning.runs import play_learners
from meanfield import Policy
from meanfield.data.layout import layout_of
from meanfield.data.rules import Linear, Queue, Rationed
from meanfield.internal import deviation_against, without_karma

SEED = np.random.SeedSequence(1)
TAXED = DEPOT.replace(
    {"redistribution": {"priority": 0.5}, "types.staff.refund_weight": 2}
    | {f"resources.charger.{key}": x for key, x in {"congestion": "rationed", "tax": 0.1}.items()}
)


def learned(economy, learners, agents=20, edges=(0, 10, 30), replicates=8, noise=0.0, seed=1):
    benchmark = without_karma(economy, "benchmark")
    bids = np.arange(-1.0, economy.max_bids.max() + 1)
    scores = np.tile(np.stack([bids >= 0, bids.clip(0)], axis=1), (len(economy.resources), 1, 1))
    return play_learners(
        economy, learners, benchmark, agents=agents, replicates=replicates, edges=edges,
        scores=scores, scored_from=edges[-2], noise=noise, seed=seed,
    )  # fmt: skip


def auctions_of(economy, agents=20, replicates=16):
    return Auctions(Policy.simple(economy, "urgency"), agents, replicates, 1)


@settings(max_examples=40)
@given(games(("everyone",)) | games(("everyone",), new_rules=True), st.integers(0, 99))
def test_a_plan_is_the_solvers_best_response_to_the_same_market(policy, seed):
    """The two share no code."""
    economy, rng = policy.economy, np.random.default_rng(seed)
    shape, bids = layout_of(economy).shape, economy.max_bids.max() + 1
    met, tie = rng.dirichlet(np.ones(bids + 1), shape[1]), rng.random((shape[1], bids + 1))
    delay, refund = (
        rng.uniform(0, 1.2 * economy.nominal_payoff, shape[1]),
        rng.uniform(0, 2, shape[1]),
    )
    outright = met.cumsum(axis=1) - met
    belief = np.stack([met, met * tie, met * delay[:, None], met * tie * delay[:, None]], axis=1)
    values, plans = np.zeros((1, *shape)), np.zeros((1, *shape), np.int16)
    known = planning.knowledge_of(economy, auctions_of(economy).rules)
    planning.improve(
        known, np.tile(belief, (1, shape[0], 1, 1, 1)), refund[None], 600, values, plans
    )
    win = (outright + met * tie)[:, :-1]
    best = deviation_against(economy, win, outright[:, :-1], delay, refund).probabilities
    assert np.take_along_axis(best, plans[0, ..., None], axis=4).min() > 0.01


@pytest.mark.parametrize("places", [0, 1, 3, 12])
@pytest.mark.parametrize(
    ("rule", "delay"),
    [
        (Linear(), lambda winners, losers: max(losers / 2 - 1, 0)),
        (Rationed(3), lambda winners, losers: 3 * max(1 - 2 / losers, 0)),
        (Queue(), lambda w, losers: (w + losers) * max((w + losers) / (w + 2) - 1, 0) / losers),
    ],
    ids=["linear", "rationed", "queue"],
)
def test_what_is_noted_is_what_each_user_was_up_against(places, rule, delay):
    users, rng = auctions_of(DEPOT, 10).users, np.random.default_rng(places)
    users.placed[:] = rng.integers(0, 6, users.placed.shape) * rng.integers(
        0, 2, users.placed.shape
    )
    winners, seen = np.minimum((users.placed > 0).sum(axis=1), places), np.zeros((16, 2, 1, 4, 7))
    counts = np.zeros((3, 7), np.int64)
    supply = curves_of([rule]), 1.0 * places, 2.0
    beliefs._note(users, np.repeat(1.0 * winners, 2)[::2], *supply, np.ones(2), 0, seen, counts)
    win, wait = np.zeros((2, 16, 2, 7))
    for n, i, bid in np.ndindex(16, 10, 6):
        rivals = np.delete(users.placed[n], i)
        chance = np.clip(
            (places - (rivals > bid + 1).sum()) / ((rivals == bid + 1).sum() + 1), 0, 1
        )
        win[n, users.user_type[i], bid] += chance
        if chance < 1:
            losers = (rivals > 0).sum() + 1 - places
            wait[n, users.user_type[i], bid] += (1 - chance) * delay(places, losers)
    met, tie_won, delayed, spared = np.moveaxis(seen[:, :, 0], 2, 0)
    assert (met.cumsum(axis=2) - met + tie_won)[..., :6] == pytest.approx(win[..., :6])
    assert (delayed[..., ::-1].cumsum(axis=2)[..., ::-1] - spared)[..., :6] == pytest.approx(
        wait[..., :6]
    )


@settings(max_examples=25)
@given(
    games() | games(new_rules=True),
    st.sampled_from(["beliefs", "pacing", "given"]),
    st.sampled_from([0.0, 3.0]),
)
def test_bids_are_affordable_and_karma_is_conserved(policy, kind, noise):
    economy, auctions = policy.economy, auctions_of(policy.economy)
    if kind == "given" or (kind == "beliefs" and economy.matching == "pairs"):
        learner = Following(auctions, SEED, policy)
    else:
        learner = {"beliefs": beliefs.Beliefs, "pacing": Pacing}[kind](auctions, SEED)
    for day, r in np.ndindex(40, len(economy.resources)):
        learner.bid(day, r)
        most = economy.max_bids[r, auctions.users.state] + 1
        auctions.play(r, noise)
        learner.observe(day, r)
        assert (auctions.users.meant <= most).all() and (auctions.users.placed <= most).all()
        assert np.array_equal(auctions.users.meant > 0, auctions.users.placed > 0)
    assert auctions.run.conserved()


def test_the_error_is_a_rounded_normal_one_within_the_balance():
    auctions = auctions_of(DEPOT.replace({"resources.charger.mean_karma": 4}), 20_000, 1)
    auctions.users.meant[:] = 1 + 1
    auctions.play(0, 1.5)
    expected = np.diff([0, *ndtr((np.arange(4) + 0.5 - 1) / 1.5), 1])
    assert_mean(auctions.users.placed[0, :, None] - 1 == np.arange(5), expected)


@pytest.mark.parametrize(
    "economy", [small(), under(small("all"), payment="second", after=1), TAXED]
)
def test_a_followed_policy_gains_what_simulate_says(economy):
    policy, run = random_policy(economy, 1), {"agents": 20, "replicates": 16}
    found = learned(economy, policy, edges=(100, 600), **run).gain[:, 0]
    own, base = (
        simulate(one, days=500, burn_in=100, seed=2, threads=1, **run).raw.welfare_values()[:, 0]
        for one in (policy, without_karma(economy, "benchmark"))
    )
    assert_mean(found - (own - base), 0)


@pytest.mark.parametrize("economy", [DEPOT, TAXED], ids=["plain", "taxed"])
def test_the_same_users_without_karma_meet_the_same_needs(economy):
    """With no priority places, karma changes nothing for anyone on any day."""
    economy = economy.replace(
        {"resources.charger.priority": 0, "resources.charger.mean_karma": 1.5}
    )
    found = learned(economy, "pacing")
    assert not found.gain.any() and not found.behind.any()


def test_pacing_lowers_the_bids_of_those_who_come_often():
    changes = {"types.visitor.urgency_probabilities": [0.8, 0.1, 0.1]}
    changes |= {"resources.charger.mean_karma": 10, "resources.charger.max_karma": 30}
    habits = learned(DEPOT.replace(changes), "pacing", 100, (0, 500, 600)).habits.sum(axis=0)
    count, total = np.moveaxis(habits[:, 0, 1, 8:13].sum(axis=1), -1, 0)
    staff, visitor = total / count
    assert visitor > 2 * staff


def test_a_few_plan_again_each_day():
    auctions = auctions_of(DEPOT, 320, 1)
    assert set(np.bincount(beliefs.Beliefs(auctions, SEED)._turn)) == {320 // beliefs.CYCLE}
