"""How often a replay's intervals hold the true gain, on logs that are drawn from the model."""

import pickle

import numpy as np
import pytest
from support.checks import SIGMAS, assert_mean
from support.logs import COLUMNS, as_log, draw_levels

from agents.internal import ABSTAINED, play_logs
from meanfield import Economy, InputError, Policy, solve
from validation import replay
from validation._comparison.gains import predicted_gains
from validation._logs.sessions.read import Reading
from validation._studies._playing.bootstrap import bootstrap_of
from validation._studies._playing.logged_gains import (
    assign_types,
    judged,
    logged_days,
    logged_gains,
    play,
    quick_gains,
)

ECONOMY = Economy.load("chargers", {"population": 100})
KINDS = np.repeat([0, 1], [60, 40])
CHAINS = np.array([kind.transitions[0] for kind in ECONOMY.types])[KINDS]


@pytest.fixture(scope="module")
def equilibrium():
    return solve(ECONOMY)


def true_gains(equilibrium):
    """By type, and then their mean."""
    gains = np.array([one.gain.mean for one in predicted_gains(equilibrium).types])
    return np.append(gains, gains[KINDS].mean())


def drawn(days, seed):
    return as_log(draw_levels(CHAINS, days, seed))


def assert_honest(estimates, truth):
    """`estimates` [log, gain] are unbiased, and their intervals neither too narrow nor too wide."""
    mean, low, high = np.array([[[e.mean, e.low, e.high] for e in row] for row in estimates]).T
    covered = (truth > low.T) & (truth < high.T)
    width = (high - mean).mean(axis=1) / 1.96 / mean.std(axis=1)
    print(f"covered {covered.mean(axis=0)}, error {mean.mean(axis=1) - truth}, width {width}")
    assert (covered.mean(axis=0) > 0.95 - SIGMAS * np.sqrt(0.95 * 0.05 / len(covered))).all()
    assert (np.abs(mean.mean(axis=1) - truth) < mean.std(axis=1) / 2).all()
    # Student's interval on a fortnight is 15% wider than one with a known spread.
    assert (np.abs(np.log(width / 1.15)) < SIGMAS / np.sqrt(2 * len(covered))).all()


def test_fortnights_cover_the_true_gains(equilibrium):
    policy, estimates = equilibrium.policy, []
    for seed in range(60):
        assigned = assign_types(logged_days(drawn(14, seed), Reading(**COLUMNS)), ECONOMY)
        if seed % 20 == 0:  # The logs have the same days and users, so they can share this.
            bootstrap = bootstrap_of(policy, assigned.timeline, assigned.assignment.types, 8, seed)
        found = judged(ECONOMY, play(policy, assigned, 8, seed), bootstrap, 100)
        estimates.append([*(one.gain for one in found.gains.types), found.mean])
    assert_honest(estimates, true_gains(equilibrium))


@pytest.mark.slow
@pytest.mark.parametrize(("days", "logs"), [(14, 200), (30, 150), (90, 150)])
def test_replays_of_the_models_own_logs(equilibrium, days, logs):
    truth = true_gains(equilibrium)
    results = [
        replay(equilibrium, drawn(days, 5000 + seed), **COLUMNS, seed=seed, threads=1)
        for seed in range(logs)
    ]
    people, verdicts = [one.individuals for one in results], [one.verdict for one in results]
    own = truth[KINDS]
    users = np.mean([(p.low < own) & (own < p.high) for p in people if p.users == len(own)])
    print(f"\n{days} days: users covered {users:.3f},", *np.unique(verdicts, return_counts=True))
    assert_honest([[*one.gain.values(), one.mean_gain] for one in results], truth)
    assert 0.92 < users < 0.98 and verdicts.count("differs") <= 0.05 * logs
    assert_mean([one.lose - one.by_luck.lose for one in people][:50], 0)


def test_a_range_of_days_is_played_from_plain_data(equilibrium):
    log = drawn(60, 1)
    days = logged_days(log, Reading(**COLUMNS))
    content = pickle.dumps(assign_types(days.between(30, 60), ECONOMY))
    assigned = pickle.loads(content)
    assert b"u001" not in content and str(assigned.days.dates[0]) == "2024-01-31"
    alone = assign_types(logged_days(log[log["when"] >= "2024-01-31"], Reading(**COLUMNS)), ECONOMY)
    quick = quick_gains(equilibrium, assigned, seed=1)
    assert quick.types.tolist() == quick_gains(equilibrium, alone, seed=1).types.tolist()
    assert quick.mean == pytest.approx(quick.types[KINDS].mean())
    mean = logged_gains(equilibrium, assigned, seed=2).mean
    assert mean.low < quick.mean < mean.high
    with pytest.raises(InputError, match="6 days"):
        days.between(54, 70)


@pytest.mark.parametrize("rules", [{"matching": "pairs"}, {"redistribution": "active"}])
def test_logs_side_by_side_may_assign_their_types_differently(rules):
    resource = {"mean_karma": 9, "max_karma": 18}
    resource |= {} if "matching" in rules else {"places": 2, "priority_places": 1}
    economy = ECONOMY.replace(rules | {"population": 5, "resources.charger": resource})
    # Only the distant type bids above 0, so it wins wherever it meets the other.
    policy = Policy.from_function(
        economy, lambda kind, _, urgency, karma: min(kind == "distant", karma["charger"]) * 1
    )
    types = np.array([[0, 1, 0, 0, 1], [1, 0, 1, 1, 0]] * 20)
    present = np.array([[1, 1, 0, 0, 0], [0, 0, 0, 1, 1]], bool)
    outcome, _ = play_logs(policy, types, np.ones((40, 2, 5), np.int8), present, [5, 5], 0, 1)
    assert np.array_equal(outcome, np.where(present, 1 - types[:, None], ABSTAINED))
