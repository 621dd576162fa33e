import tracemalloc

import numpy as np
import pytest
from support.checks import SIGMAS, assert_mean
from support.economies import random_policy, small
from support.finite_chain import exact_welfare

from agents import _simulate, simulate
from meanfield import Economy, InputError, Policy, solve

ENGINES = ["agents", "counts"]
SHORT = {"agents": 300, "days": 40, "burn_in": 5, "replicates": 5}
TWO_LEVELS = {
    "urgencies": [0, 4],
    "types.suburb.urgency_probabilities": [0.2, 0.8],
    "types.city.urgency_probabilities": [0.3, 0.7],
    "resources.highway.priority": 0.3,
    "resources.parking.capacity": 0.8,
    "resources.parking.priority": 0.6,
    "nominal_payoff": 3,
}


def thoughtful(policy):
    """Welfare is more sensitive to the rules under a policy whose bids follow the balances."""
    greedy = Policy.simple(policy.economy, "everything").probabilities
    return Policy(policy.economy, 0.3 * policy.probabilities + 0.7 * greedy)


@pytest.mark.parametrize(
    ("economy", "types", "weights"),
    [
        (small("active", "P>H", (1, 2), (1, 1), **TWO_LEVELS), [0, 1], [2, 3]),
        (small("all", "unit", (2, 1), (1, 1), **TWO_LEVELS), [0, 1], [1, 1]),
        (small("active", "none", (2, 1), (1, 1), **TWO_LEVELS), [0, 0, 1], [1, 1]),
    ],
)
def test_welfare_matches_the_enumerated_chain(economy, types, weights):
    policy = thoughtful(random_policy(economy, 5))
    exact = exact_welfare(policy, types, weights)
    for engine in ENGINES:
        run = simulate(policy, agents=len(types), days=4000, replicates=100, seed=1, engine=engine)
        assert_mean(run.raw.welfare_values(), exact)


@pytest.mark.parametrize("users", [20, 200, 5000])
@pytest.mark.parametrize("case", ["equilibrium", "tight caps and fractions"])
def test_engines_agree_in_mean_and_variance(commute, users, case):
    tight = small("active", "P<H", (2, 5), (1, 4))
    policy = commute.policy if case == "equilibrium" else random_policy(tight, 2)
    samples = []
    for seed, engine in enumerate(ENGINES):
        run = simulate(
            policy, agents=users, days=12, burn_in=12, replicates=500, seed=seed, engine=engine
        )
        parts = (
            run.raw.welfare_values(),
            run.raw.totals.market,
            run.raw.karma_values()[..., :6].sum(axis=1),
        )
        samples.append(np.hstack([part.reshape(500, -1) for part in parts]))
    assert_mean(samples[0] - samples[1], 0)
    squares = [(sample - sample.mean(axis=0)) ** 2 for sample in samples]
    assert_mean(squares[0] - squares[1], 0)


@pytest.mark.parametrize("engine", ENGINES)
def test_numbers_depend_on_the_seed_alone(commute, engine, monkeypatch):
    drawn = simulate(commute, **SHORT, threads=1, engine=engine)
    monkeypatch.setattr(_simulate, "_CHUNK_COST", 5000)
    again = simulate(commute, **SHORT, threads=3, engine=engine, seed=drawn.seed)
    assert again.to_dict() == drawn.to_dict() and again.series_frame().equals(drawn.series_frame())
    assert simulate(commute, **SHORT, engine=engine).welfare != drawn.welfare


def test_replicates_are_independent(commute):
    runs = (simulate(commute, agents=20, days=5, burn_in=0, replicates=800, seed=s) for s in (1, 2))
    one, other = (run.raw.welfare_values()[:, 0, 0] for run in runs)
    for pair in ((one[:-1], one[1:]), (one, other), (one[1:], other[:-1])):
        assert abs(np.corrcoef(*pair)[0, 1]) < SIGMAS / np.sqrt(800)


@pytest.mark.parametrize("engine", ENGINES)
def test_stationary_start_has_the_exact_stock_and_no_transient(commute, engine):
    run = simulate(
        commute,
        agents=20_000,
        days=1,
        burn_in=0,
        replicates=30,
        seed=1,
        engine=engine,
        start="stationary",
    )
    predicted = commute.distribution[:, 0].sum(axis=(0, 1)) @ commute.economy.accounts
    assert run.market["highway"]["mean_karma"].mean == pytest.approx(predicted[0], abs=1 / 20_000)
    assert_mean(run.raw.use_values()[:, :, 0].sum(axis=3), commute.state.use[:, 0].sum(axis=2))


def test_stationary_start_includes_the_pool():
    found = solve(small("all", "unit", (12, 1), (10, 1)))
    run = simulate(
        found, agents=10**8, days=5, burn_in=0, seed=1, engine="counts", start="stationary"
    )
    assert run.market["parking"]["pool"].mean == pytest.approx(
        found.market["parking"]["pool"], rel=0.02
    )


@pytest.mark.parametrize("engine", ENGINES)
def test_those_who_bid_everything_do_worse(commute, engine):
    run = simulate(
        commute, agents=1000, days=200, seed=1, others={"everything": 0.1}, engine=engine
    )
    main, other = (found["endogenous"]["suburb"] for found in run.welfare_by_policy.values())
    assert other.high < main.low and run.raw.sizes.tolist() == [[450, 450], [50, 50]]
    assert run.welfare["endogenous"]["suburb"].mean == pytest.approx(
        0.9 * main.mean + 0.1 * other.mean
    )


def test_undefined_welfare_is_none():
    economy = Economy.load("chargers", {"types.nearby.urgency_probabilities": [1, 0, 0, 0]})
    welfare = simulate(Policy.simple(economy, "random"), **SHORT, seed=1).to_dict()["welfare"]
    assert welfare["exogenous"]["nearby"] == {"mean": None, "low": None, "high": None}


def test_counts_engine_has_no_histories(commute):
    with pytest.raises(InputError, match="no per-user histories"):
        simulate(commute, **SHORT, engine="counts").users_frame()


def test_arrays_do_not_grow_with_users_times_days(commute):
    simulate(commute, **SHORT)
    tracemalloc.start()
    simulate(commute, agents=300_000, days=60, burn_in=0, replicates=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 40 * 300_000


def test_an_error_in_progress_stops_the_run(commute):
    def interrupt(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        simulate(commute, agents=10**5, days=10**5, progress=interrupt)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"agents": 1}, "'city' without a user"),
        ({"agents": 10**10}, "GB of memory.*counts"),
        ({"agents": 10**11, "engine": "counts"}, "agents: .*out of range"),
        ({"days": 10**8}, "days: .*out of range"),
        ({"days": 2.5}, "not a whole number"),
        ({"engine": "count"}, "did you mean 'counts'"),
        ({"others": {"random": 0.7, "urgency": 0.7}}, "sum to 1 or less"),
    ],
)
def test_bad_runs_are_refused(commute, options, message):
    with pytest.raises(InputError, match=message):
        simulate(commute, **options)
