import numpy as np
import pytest
from support.checks import assert_mean
from support.studies import GARAGE

from agents import simulate
from agents.internal import Schedule
from meanfield import Economy, Policy, evaluate, solve
from meanfield.internal import Usage, baseline_welfare
from validation._comparison.gains import (
    Gains,
    predicted_gains,
    simulated_gains,
    usage_from,
    welfare_values,
)
from validation._comparison.reference import measure, play_benchmark, usage_of
from validation._machinery.records import as_plain, restored
from validation._machinery.workers import Context
from validation._output.gains import gains_text, traffic_table

TWO_LEVELS = Economy(
    urgencies=[0, 1, 4], nominal_payoff=3, discount=0.9, redistribution="all", exchange="none",
    resources={"road": {"capacity": 0.5, "priority": 0.2, "mean_karma": 1, "max_karma": 3}},
    types={"all": {"share": 1, "urgency_probabilities": [0.2, 0.5, 0.3]}},
)  # fmt: skip


def test_the_planners_terms_on_a_worked_example():
    def usage(use, delay):
        use = np.array(use)
        payoff = [0, 1, 4] * (3 * use[:, :2].sum(axis=1) - delay * use[:, 1])
        return usage_from(TWO_LEVELS, np.tile(use, (2, 1, 1, 1, 1)), np.tile(payoff, (2, 1, 1, 1)))

    own = usage([[0, 0, 0.2], [0.02, 0.4, 0.08], [0.18, 0.12, 0]], 0.5)
    base = usage([[0, 0, 0.2], [0, 0.5, 0], [0, 0.3, 0]], 0.6)
    gains = simulated_gains(TWO_LEVELS, own, base, 50)
    (one,) = gains.types
    saved = 0.6 * (0.5 + 4 * 0.3) - 0.5 * (0.4 + 4 * 0.12) - 3 * 0.08
    assert one.outcome == "gains" and one.gain.mean == pytest.approx(saved)
    assert one.cost_saved.mean == pytest.approx(saved / 1.02)
    assert one.less_delay.mean == pytest.approx(1 - 0.5 * 0.52 / 0.72 / 0.6)
    assert one.urgent_priority.mean == pytest.approx(0.6)
    assert "stays away 10.0% of the times that it has need, against 0.0%" in gains_text(gains)[-1]
    assert traffic_table(gains).rows == [["road", "25", "10", "40", "10", "26", "4"]]
    assert simulated_gains(TWO_LEVELS, base, own, 50).losers == ["all"]
    assert simulated_gains(TWO_LEVELS, own, own, 50).types[0].outcome == "same"
    mixed = Usage(*(np.stack([a[0], b[0]]) for a, b in zip(own, base, strict=True)))
    assert simulated_gains(TWO_LEVELS, mixed, base, 50).types[0].outcome == "unclear"


@pytest.mark.parametrize(
    ("rule", "agents", "words"),
    [
        ("active", 50, "7.5 users at road, beside 40 users in need"),
        ("active", None, "15.0% of all users at road, beside 80.0% of all users in need"),
        ("all", 50, None),
    ],
)
def test_users_who_come_only_for_the_refund_are_counted(rule, agents, words):
    economy = TWO_LEVELS.replace({"redistribution": rule})
    use = np.array([[0.01, 0.14, 0.05], [0, 0.4, 0.1], [0.19, 0.11, 0]])[None, None, None]
    usage = usage_from(economy, use, np.zeros((1, 1, 1, 3)))
    gains = simulated_gains(economy, usage, usage, agents)
    said = [line for line in gains_text(gains) if "without need" in line]
    assert [words in line for line in said] == ([True] if words else [])
    assert ("came without need" in traffic_table(gains).header) == bool(words)


def test_a_loser_is_named_first():
    found = measure(solve(GARAGE), 88, Schedule(2000, 200, 6, 1, "agents"), Context(1, None))
    lines = gains_text(found.gains)
    assert lines[0] == "Among 88 users, against no karma (simulated): heavy loses; light gains."
    assert lines[1].startswith("heavy (29 users) loses 0.0") and "more" in lines[1]
    assert restored(Gains, as_plain(found.gains)) == found.gains


def test_many_simulated_users_gain_what_is_predicted(chargers):
    found = measure(chargers, 10**7, Schedule(30, 150, 4, 1, "counts"), Context(1, None))
    for seen, told in zip(found.gains.types, predicted_gains(chargers).types, strict=True):
        own, base = (by["endogenous"][told.type] for by in (chargers.welfare, chargers.benchmark))
        assert told.gain.mean == pytest.approx(own - base) and seen.outcome == told.outcome
        for key in ("gain", "cost_saved", "less_delay", "urgent_priority", "driven_away"):
            assert getattr(seen, key).mean == pytest.approx(getattr(told, key).mean, abs=0.005)


def test_the_control_variate_removes_noise_and_adds_no_bias():
    found = evaluate(Policy.simple(TWO_LEVELS.replace({"nominal_payoff": 30}), "random"))
    run = simulate(found, agents=40, days=50, burn_in=20, replicates=60, seed=1, threads=1)
    plain, steadied = (welfare_values(usage_of(run, use)) for use in (None, found.state.usage))
    np.testing.assert_allclose(plain, run.raw.welfare_values())
    assert (steadied.std(axis=0) < plain.std(axis=0) / 5).all()
    assert_mean(plain - steadied, 0)


def test_the_benchmark_is_its_own_run_and_settles_where_urgency_depends_on_winning():
    waiting, served = [[0.5, 0.5, 0], [0, 0.5, 0.5], [0.1, 0, 0.9]], [[1, 0, 0]] * 3
    chain = {"share": 1, "transitions": {"road": waiting}, "after_priority": {"road": served}}
    economy = TWO_LEVELS.replace({"types": {"all": chain}})
    policy = Policy.simple(economy, "random")
    run = simulate(policy, agents=5000, days=2, burn_in=30, replicates=20, seed=1, threads=1)
    benchmark = play_benchmark(run, Context(1, None))
    exact = baseline_welfare(economy, "benchmark")["endogenous"]["all"]
    assert benchmark.seed != run.seed
    assert_mean(benchmark.raw.welfare_values()[:, 0, 0], exact)
