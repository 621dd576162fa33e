"""A bid's odds and its price, against enumeration and exact convolution over the rivals."""

import itertools
import math

import numpy as np
import pytest
from scipy.stats import norm
from support import dense_model, exact_auction, finite_chain

from meanfield import Economy
from meanfield._model.contest import contests_of
from meanfield._model.market import market_of

pytestmark = pytest.mark.filterwarnings("ignore::meanfield.Notice")
BIDS = 4
# The chance of winning is a quadrature. That of winning outright is exact to rounding.
WIN, OUTRIGHT = 1e-6, 1e-10


def economy_of(counts, supply, **rules):
    """Of the users `counts` [type], or of their proportions if `population` is None."""
    scenario = {"population": int(sum(counts)), "redistribution": "all"} | rules
    return Economy(
        urgencies=[0, 1], nominal_payoff=9, discount=0.9, exchange="none",
        resources={"r": supply | {"mean_karma": 1, "max_karma": BIDS - 1}},
        types={
            f"t{t}": {"share": count / sum(counts), "urgency_probabilities": [0.5, 0.5]}
            for t, count in enumerate(counts)
        },
        **scenario,
    )  # fmt: skip


def odds_of(economy, shares):
    at_least = np.pad(shares, ((0, 0), (0, 1)))[:, ::-1].cumsum(axis=1)[:, ::-1]
    return contests_of(economy)[0].odds(at_least)


def random_field(users, seed):
    """Counts by type, their bids' shares and the supply. One field in three has an unused bid."""
    rng = np.random.default_rng([users, seed])
    types = min(1 + seed % 3, users)
    counts = 1 + rng.multinomial(users - types, rng.dirichlet(np.ones(types)))
    shares = rng.dirichlet(np.ones(BIDS + 1), types)[:, 1:]
    shares[:, rng.integers(BIDS)] *= rng.random() > 1 / 3
    capacity = rng.uniform(0.2, 0.7)
    return counts, shares, {"capacity": capacity, "priority": capacity * rng.uniform(0.1, 0.7)}


def rivals_of(counts):
    return counts - np.eye(len(counts), dtype=int)


def enumerated(economy, rivals, shares, bid):
    """By amount, the chances of winning at that price and of receiving it from a peer."""
    rows = np.repeat(np.column_stack([1 - shares.sum(axis=1), shares]), rivals, axis=0)
    paid, received = np.zeros((2, BIDS))
    for actions, p_bids in finite_chain.joint(rows):
        bids = (bid, *(action - 1 for action in actions))
        for beaten, _, p in finite_chain.contests(economy, 0, bids):
            for winner, loser in beaten.items():
                losing = 0 if loser is None else bids[loser]
                price = finite_chain.price(economy.payment, bids[winner], losing)
                paid[price] += p_bids * p * (winner == 0)
                received[price] += p_bids * p * (loser == 0 and economy.redistribution == "peer")
    return paid, received


def by_amount(transfers, t, bid):
    return np.bincount(transfers.amount[0, bid], transfers.chance[t, 0, bid], BIDS)


@pytest.mark.parametrize("counts", [(1, 1), (2, 1), (2, 2)], ids=str)
@pytest.mark.parametrize(
    ("matching", "payment"),
    [*itertools.product(["everyone", "pairs"], ["bid", "second"]), ("pairs", "difference")],
)
def test_prices_and_receipts_among_a_few_are_those_of_every_outcome(matching, payment, counts):
    pairs = matching == "pairs"
    economy = economy_of(
        counts, {} if pairs else {"capacity": 0.8, "priority": 0.45},
        matching=matching, payment=payment, redistribution="peer" if pairs else "all",
    )  # fmt: skip
    shares = np.array([[0.1, 0.4, 0.05, 0.25], [0.3, 0, 0.2, 0.1]])
    market = market_of(economy, [odds_of(economy, shares)], np.zeros(1))
    for (t, rivals), bid in itertools.product(enumerate(rivals_of(counts)), range(BIDS)):
        paid, received = enumerated(economy, rivals, shares, bid)
        assert by_amount(market.prices, t, bid) == pytest.approx(paid, abs=1e-12)
        assert by_amount(market.receipts, t, bid) == pytest.approx(received, abs=1e-12)


@pytest.mark.parametrize("marginal", [0, 0.02, 0.07, 0.3])
def test_the_second_price_moves_between_two_bids_within_epsilon_of_the_places(marginal):
    supply = {"capacity": 0.5, "priority": 0.2}
    economy = economy_of([1], supply, population=None, payment="second", epsilon=0.05)
    for top in np.linspace(0, 0.25, 26):
        shares = np.array([0.3, 0.1, marginal, top])
        prices = market_of(economy, [odds_of(economy, shares[None])], np.zeros(1)).prices
        fates = dense_model.fates_among_many(economy, economy.resources[0], shares)
        assert prices.chance.min() >= 0
        for bid, (_, *won) in enumerate(fates):
            expected = np.pad([chance for chance, _, _ in won], (0, BIDS - 1 - bid))
            assert by_amount(prices, 0, bid) == pytest.approx(expected, abs=1e-12)


def assert_exact_odds(counts, shares, supply):
    users, odds = sum(counts), odds_of(economy_of(counts, supply), shares)
    places, general = users * supply["priority"], users * (supply["capacity"] - supply["priority"])
    for t, rivals in enumerate(rivals_of(counts)):
        win = [exact_auction.win(rivals, places, shares, bid) for bid in range(BIDS)]
        outright = [exact_auction.outright(rivals, places, shares, bid) for bid in range(BIDS + 1)]
        assert odds.win[t] == pytest.approx(win, abs=WIN)
        assert odds.outright[t] == pytest.approx(outright, abs=OUTRIGHT)
    delay = exact_auction.mean_delay(counts, places, general, shares)
    assert odds.delay == pytest.approx(delay, abs=1e-9)
    winners = counts @ (shares * odds.win).sum(axis=1)
    assert winners == pytest.approx(exact_auction.served(counts, places, shares), abs=WIN * users)
    return odds


@pytest.mark.parametrize("users", [2, 3, 5, 11, 20, 60, 100, 400])
def test_odds_are_exact_and_the_winners_fill_the_places(users):
    for seed in range(6):
        assert_exact_odds(*random_field(users, seed))


def test_odds_are_exact_where_thousands_crowd_the_last_place():
    shares = np.array([[0.3, 0.004, 0.01, 0.15], [0.1, 0.02, 0.003, 0.25]])
    odds = assert_exact_odds(np.array([2500, 1501]), shares, {"capacity": 0.47, "priority": 0.2})
    assert ((odds.win[:, 1:3] > 0.1) & (odds.win[:, 1:3] < 0.95)).all()


EDGES = {
    "nobody bids": [[0, 0, 0, 0]] * 2,
    "all bid alike": [[0, 1, 0, 0]] * 2,
    "each type is certain": [[0, 0, 0, 1], [1, 0, 0, 0]],
    "a bid is all but unused": [[1e-12, 0, 0.5, 0.5]] * 2,
}


@pytest.mark.parametrize("priority", [0, 0.004, 0.25, 0.97])
@pytest.mark.parametrize("edge", EDGES)
def test_odds_are_exact_at_the_edges(edge, priority):
    supply = {"capacity": 1 if priority > 0.5 else 0.5, "priority": priority}
    assert_exact_odds(np.array([10, 30]), np.array(EDGES[edge], float), supply)


def delay_error(counts, shares, supply):
    """The largest error in a bid's expected delay, in units of delay."""
    users, odds = sum(counts), odds_of(economy_of(counts, supply), shares)
    places, general = users * supply["priority"], users * (supply["capacity"] - supply["priority"])
    exact = [
        [exact_auction.wait(rivals, places, general, shares, bid) for bid in range(BIDS)]
        for rivals in rivals_of(counts)
    ]
    return np.abs(odds.wait - exact).max()


@pytest.mark.parametrize(
    ("users", "error"), [(2, 0.1), (3, 0.1), (10, 0.02), (20, 0.015), (60, 0.002)]
)
def test_expected_delay_is_near_the_exact_one(users, error):
    assert max(delay_error(*random_field(users, seed)) for seed in range(6)) < error


def test_expected_delay_is_exact_where_the_number_of_losers_is_certain():
    shares = np.array([[0.2, 0.3, 0.1, 0.4], [0.6, 0, 0.3, 0.1]])
    assert delay_error(np.array([8, 12]), shares, {"capacity": 0.53, "priority": 0.25}) < WIN


@pytest.mark.parametrize("users", [10**4, 10**6, 10**8, 10**10])
@pytest.mark.parametrize("payment", ["bid", "second"])
def test_odds_and_prices_tend_to_the_mean_fields(payment, users):
    """By hand: 11% bid 3, and the 22% who bid 2 share the other 9% of places and set the price."""
    counts, supply = (users // 5 * 3, users // 5 * 2), {"capacity": 0.5, "priority": 0.2}
    shares = np.array([[0.3, 0.1, 0.3, 0.05], [0.1, 0.4, 0.1, 0.2]])
    win, delay = np.array([0, 0, 9 / 22, 1]), (0.77 - 0.5) / 0.3
    for rules, error in (({}, 5 / users + 1e-8), ({"population": None, "epsilon": 1e-12}, 1e-10)):
        economy = economy_of(counts, supply, payment=payment, **rules)
        odds = odds_of(economy, shares)
        assert np.allclose(odds.win, win, rtol=0, atol=error)
        assert np.allclose(odds.wait, (1 - win) * delay, rtol=0, atol=error)
        assert odds.delay == pytest.approx(delay, abs=error)
        prices = by_amount(market_of(economy, [odds], np.zeros(1)).prices, 0, 3)
        assert prices == pytest.approx(np.eye(BIDS)[3 if payment == "bid" else 2], abs=error)


@pytest.mark.parametrize("users", [10**6, 10**8, 10**10])
@pytest.mark.parametrize("z", [-7.5, -2, 0, 0.3, 4])
def test_odds_follow_the_normal_law_at_the_margin_of_a_huge_population(users, z):
    """Those who bid 3 leave z standard deviations of places, and as many again bid 2."""
    deviation = math.sqrt(0.2 * 0.8 / users)
    shares = np.array([[0.3 + (z - 1) * deviation, 0, deviation, 0.2 - z * deviation]])
    odds = odds_of(economy_of([users], {"capacity": 0.5, "priority": 0.2}), shares)

    def excess(x):
        return x * norm.cdf(x) + norm.pdf(x)

    error = 2 / math.sqrt(users)
    assert odds.outright[0, 2:4] == pytest.approx(norm.cdf([z - 1, z]), abs=error)
    assert odds.win[0, 2] == pytest.approx(excess(z) - excess(z - 1), abs=error)
    assert odds.delay == pytest.approx(excess(0) * math.sqrt(0.25 / users) / 0.3, rel=1e-4)
    ladder = np.append(np.column_stack([odds.outright[0, :-1], odds.win[0]]), 1)
    assert ladder.min() >= 0 and np.diff(ladder).min() > -1e-8 and odds.wait.min() >= 0
