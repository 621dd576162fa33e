import tracemalloc
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.checks import SIGMAS, assert_mean
from support.economies import random_policy, small
from support.finite_chain import exact_welfare
from support.games import under

from agents import Estimate, Population, simulate
from agents._engines import lookups
from agents._kernels.rules import REFUND
from agents.internal import quicker_engine, simulation_from_bytes, simulation_to_bytes
from meanfield import Economy, InputError, Policy, solve
from meanfield.data.layout import layout_of

ENGINES = ["agents", "counts"]
SHORT = {"agents": 300, "days": 40, "burn_in": 5, "replicates": 9}
TWO_LEVELS = {
    "urgencies": [0, 4],
    "types.suburb.urgency_probabilities": [0.2, 0.8],
    "types.city.urgency_probabilities": [0.3, 0.7],
    "resources.highway.priority": 0.3,
    "resources.parking.capacity": 0.8,
    "resources.parking.priority": 0.6,
    "nominal_payoff": 3,
}
NEW_RULES = {
    "resources.highway.congestion": "queue",
    "resources.parking.congestion": "rationed",
    "resources.parking.tax": 0.3,
    "redistribution": {"priority": 0.4, "absent": 2},
    "types.city.refund_weight": 2.5,
}


def thoughtful(policy):
    """Welfare is more sensitive to the rules under a policy whose bids follow the balances."""
    greedy = Policy.simple(policy.economy, "everything").probabilities
    return Policy(policy.economy, 0.3 * policy.probabilities + 0.7 * greedy)


def two_accounts(rule, exchange, caps):
    return small(rule, exchange, caps, (1, 1), **TWO_LEVELS)


def one_account(cap, **changes):
    types = {
        name: {"share": 0.5, "urgency_probabilities": [calm, 1 - calm]}
        for name, calm in (("often", 0.2), ("seldom", 0.5))
    }
    lane = {"capacity": 0.7, "priority": 0.4, "mean_karma": 1, "max_karma": cap} | changes
    return Economy.load(
        "chargers", {"urgencies": [0, 4], "resources": {"lane": lane}, "types": types}
    )


CHAINS = {
    "fractions": (two_accounts("active", "P>H", (1, 2)), {}, 2),
    "unit": (two_accounts("all", "unit", (2, 1)), {"idle_cost": 3}, 2),
    "three users": (two_accounts("active", "none", (2, 1)), {}, 3),
    "second, exchange": (two_accounts("all", "P>H", (1, 2)), {"payment": "second", "after": 1}, 2),
    "second, four users": (one_account(2), {"payment": "second"}, 4),
    "after priority": (one_account(3), {"redistribution": "active", "after": 2}, 3),
    "peer, exchange": (
        two_accounts("all", "P>H", (1, 2)),
        {"matching": "pairs", "redistribution": "peer", "after": 3},
        2,
    ),
    "difference, one left over": (
        one_account(3),
        {"matching": "pairs", "payment": "difference", "redistribution": "peer"},
        3,
    ),
    "second, two pairs": (
        one_account(2),
        {"matching": "pairs", "payment": "second", "redistribution": "active"},
        4,
    ),
    "rationed, all auctioned, tax": (
        one_account(3, congestion="rationed", delay=2, priority=0.7, tax=0.4),
        {},
        3,
    ),
    "queue, weights by outcome": (
        one_account(3, congestion="queue", capacity=0.5),
        {"redistribution": {"priority": 0.5, "absent": 3}},
        3,
    ),
    "bpr, weights by type": (
        one_account(2, congestion={"bpr": [0.5, 1.5]}).replace({"types.often.refund_weight": 3}),
        {},
        4,
    ),
    "points, tax table, exchange": (
        two_accounts("all", "P>H", (1, 2)).replace(
            {
                "resources.highway.congestion": [[1, 0.2], [3, 0.5], [4, 2]],
                "resources.parking.tax": [0, 0.3, 1.5],
            }
        ),
        {"redistribution": {"priority": 0, "general": 2}},
        2,
    ),
    "peer, tax, a type without refunds": (
        one_account(3, tax=0.3).replace({"types.seldom.refund_weight": 0}),
        {"matching": "pairs", "redistribution": "peer"},
        3,
    ),
}


@pytest.mark.parametrize("case", CHAINS)
def test_welfare_matches_the_enumerated_chain(case):
    economy, rules, users = CHAINS[case]
    policy = thoughtful(random_policy(under(economy, **rules), 5))
    types = [0] * (users - users // 2) + [1] * (users // 2)
    exact = exact_welfare(policy, types, layout_of(economy).weights.tolist())
    for engine in ENGINES[: 1 if "matching" in rules else 2]:
        run = simulate(policy, agents=users, days=3000, replicates=64, seed=1, engine=engine)
        assert_mean(run.raw.welfare_values(), exact)
        assert run.karma_conserved


@pytest.mark.parametrize(
    ("case", "users"),
    [
        *product(["equilibrium", "tight caps and fractions", "other rules"], [20, 200]),
        ("tight caps and fractions", 5000),
        ("new rules", 20),
        ("new rules", 1000),
        pytest.param("equilibrium", 5000, marks=pytest.mark.slow),
        pytest.param("other rules", 5000, marks=pytest.mark.slow),
    ],
)
def test_engines_agree_in_mean_and_variance(commute, users, case):
    tight = small("active", "P<H", (2, 5), (1, 4))
    if case == "other rules":
        tight = under(tight, payment="second", after=1)
    if case == "new rules":
        tight = tight.replace(NEW_RULES)
    policy = commute.policy if case == "equilibrium" else random_policy(tight, 2)
    samples = []
    for seed, engine in enumerate(ENGINES):
        run = simulate(
            policy, agents=users, days=12, burn_in=12, replicates=320, seed=seed, engine=engine
        )
        parts = (
            run.raw.welfare_values(),
            run.raw.totals.market,
            run.raw.karma_values()[..., :6].sum(axis=1),
        )
        samples.append(np.hstack([part.reshape(320, -1) for part in parts]))
    assert_mean(samples[0] - samples[1], 0)
    squares = [(sample - sample.mean(axis=0)) ** 2 for sample in samples]
    assert_mean(squares[0] - squares[1], 0)


@pytest.mark.parametrize("engine", ENGINES)
def test_numbers_depend_on_the_seed_alone(commute, engine, monkeypatch):
    drawn = simulate(commute, **SHORT, threads=1, engine=engine)
    monkeypatch.setattr("agents._runs.replicates._CHUNK_COST", 5000)
    again = simulate(commute, **SHORT, threads=3, engine=engine, seed=drawn.seed)
    assert again.to_dict() == drawn.to_dict() and again.series_frame().equals(drawn.series_frame())
    assert simulate(commute, **SHORT, engine=engine).welfare != drawn.welfare


@pytest.mark.parametrize("engine", ENGINES)
def test_active_is_a_weight_of_0_for_the_absent(engine):
    def welfare(redistribution, seed):
        policy = random_policy(under(small("all", "unit"), redistribution=redistribution), 1, 0.4)
        return simulate(policy, **SHORT | {"replicates": 64}, seed=seed, engine=engine).raw

    active, weighed = welfare("active", 1), welfare({"absent": 0}, 1)
    assert np.array_equal(active.totals.payoff, weighed.totals.payoff)
    # Weights of 2 take the path of unequal weights, and only halve the refund for a weight of 1.
    doubled = welfare({"priority": 2, "general": 2, "absent": 0}, 2)
    assert_mean(active.karma_values() - doubled.karma_values(), 0)
    assert_mean(active.totals.market[..., REFUND] - 2 * doubled.totals.market[..., REFUND], 0)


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
    assert peak < 36 * 300_000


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
        ({"others": ["random"]}, "others: .*not a mapping"),
        ({"others": {3: 0.1}}, "3 is unknown"),
        ({"progress": "bar"}, "progress: .*not a function"),
        ({"agents": [10, 20]}, "agents: .*not a number"),
        ({"seed": "lucky"}, "seed: "),
    ],
)
def test_bad_runs_are_refused(commute, options, message):
    with pytest.raises(InputError, match=message):
        simulate(commute, **options)


@pytest.mark.parametrize(
    ("source", "hint"),
    [("commute", r"solve\('commute'\)"), (Path("my.toml"), "my.toml"), (Economy.load(), "solve")],
)
def test_what_has_no_policy_is_refused_with_a_hint(source, hint):
    for play in (simulate, Population):
        with pytest.raises(InputError, match=f"neither an equilibrium nor a policy.*{hint}"):
            play(source, agents=10)


def test_numbers_and_shares_may_come_from_numpy_and_pandas(commute):
    plain = simulate(commute, agents=40, days=5, seed=3, others={"random": 0.2})
    options = {"agents": np.array(40), "days": np.float64(5), "seed": np.array(3)}
    assert (
        simulate(commute, **options, others=pd.Series({"random": 0.2})).to_dict() == plain.to_dict()
    )
    played = Population(commute, agents=4).step(urgencies=pd.Series([0, 1, 9, 9]), bids=range(4))
    assert played.bids.tolist() == [0, 1, 2, 3] and played.urgencies.tolist() == [0, 1, 9, 9]


def test_users_default_to_the_population():
    policy = Policy.simple(Economy.load("chargers", {"population": 88}), "random")
    assert simulate(policy, days=1, burn_in=0).agents == len(Population(policy).karma) == 88
    assert simulate(policy, agents=10, days=1, burn_in=0).agents == 10


def test_pairs_are_for_the_per_user_engine():
    economy = under(small(), "pairs")
    assert (quicker_engine(small(), 10**9), quicker_engine(economy, 10**9)) == ("counts", "agents")
    with pytest.raises(InputError, match=r"engine: 'counts' .*cannot match pairs; use 'agents'"):
        simulate(Policy.simple(economy, "random"), engine="counts")


@pytest.mark.parametrize("engine", ENGINES)
def test_scaling_urgencies_and_idle_cost_scales_welfare(engine):
    policy = random_policy(small(), 1)
    scaled = policy.economy.replace({"urgencies": [0, 100, 900], "idle_cost": 100})
    one, hundred = (
        simulate(played, **SHORT, seed=1, engine=engine).raw.welfare_values()
        for played in (policy, Policy(scaled, policy.probabilities))
    )
    assert np.allclose(100 * one, hundred, rtol=1e-12)


def test_shared_rows_of_a_large_policy_give_the_same_bids(commute, monkeypatch):
    expected = simulate(commute, **SHORT, seed=1).to_dict()
    monkeypatch.setattr(lookups, "_NARROW_ENTRIES", 0)
    same = Policy(commute.economy, commute.policy.probabilities)
    assert lookups.choices_of((same,)).shared_row.size
    assert simulate(same, **SHORT, seed=1).to_dict() == expected


def test_a_replicate_does_not_depend_on_how_many_follow(commute):
    few, many = (
        simulate(commute, agents=20, days=30, burn_in=0, replicates=count, seed=1)
        for count in (3, 40)
    )
    assert np.array_equal(few.raw.totals.payoff, many.raw.totals.payoff[:3])
    for run in (few, many):
        daily = run.series_frame().groupby("resource")[["delay", "priority", "mean_karma"]].mean()
        for name, mean in daily.loc["highway"].items():
            assert run.market["highway"][name].mean == pytest.approx(mean)


@pytest.mark.parametrize("engine", ENGINES)
def test_a_stored_simulation_opens_whole(commute, engine):
    run = simulate(commute, **SHORT, engine=engine, others={"random": 0.1})
    stored = simulation_to_bytes(run)
    again = simulation_from_bytes(stored)
    assert again.to_dict() == run.to_dict() and again.economy == run.economy
    for frame in ["series_frame", "karma_frame", "users_frame"][: 3 if engine == "agents" else 2]:
        assert getattr(again, frame)().equals(getattr(run, frame)())
    for damaged in (b"", stored[:-40], simulation_to_bytes(replace(run, days=7))):
        with pytest.raises(InputError, match="here: truncated, damaged"):
            simulation_from_bytes(damaged, "here")


def test_an_estimate_acts_as_a_number():
    found, lone, unknown = Estimate(0.5, 0.25, 0.75), Estimate(2, None, None), Estimate(*[None] * 3)
    assert float(found) == 0.5 and np.isnan(float(unknown))
    assert f"{found:.0%}|{lone:+.1f}|{unknown:.2f}" == "50% [25%, 75%]|+2.0|undefined"
    assert f"{found}|{lone:>8}" == "0.5000 [0.2500, 0.7500]|  2.0000"
    assert str(Estimate(2e-7, 1e-7, 3e-7)) == "2.00e-07 [1.00e-07, 3.00e-07]"


def test_a_stock_beyond_32_bits_is_summed_exactly():
    changes = {"resources.charger.max_karma": 2000, "resources.charger.mean_karma": 1900}
    economy = Economy.load("chargers", changes)
    policy = Policy(economy, np.ones((*layout_of(economy).shape, 2)) / 2)
    run = simulate(policy, agents=1_200_000, days=1, burn_in=0, replicates=1, seed=1)
    assert run.market["charger"]["mean_karma"].mean == 1900 and run.karma_conserved
