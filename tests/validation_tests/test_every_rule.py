"""A walk over all registered rules, so that a rule with no code behind it fails."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations
from typing import get_args

import numpy as np
import pytest

from agents import simulate
from meanfield import Economy, InputError, Policy, evaluate, solve
from meanfield.data import rules
from meanfield.data.economy import restore_economy, rules_of

DESK = "resources.desk."
AUCTION = {"capacity": 0.4, "priority": 0.25, "mean_karma": 3, "max_karma": 8}
PAIRS = {"matching": "pairs", "resources.desk": {"mean_karma": 3, "max_karma": 8}}
BASE = Economy(
    urgencies=[0, 1, 5],
    nominal_payoff=4,
    discount=0.9,
    redistribution="all",
    exchange="none",
    resources={"desk": AUCTION},
    types={
        "often": {"share": 0.5, "urgency_probabilities": [0.2, 0.5, 0.3]},
        "seldom": {"share": 0.5, "urgency_probabilities": [0.5, 0.3, 0.2]},
    },
)
# By record, the changes that choose it. Pairs are the one matching that takes every payment.
EXAMPLES = {
    rules.Linear: [{}],
    rules.Rationed: [
        {DESK + "congestion": "rationed"},
        {DESK + "congestion": "rationed", DESK + "priority": 0.4, DESK + "delay": 2},
    ],
    rules.Queue: [{DESK + "congestion": "queue"}],
    rules.Bpr: [{DESK + "congestion": {"bpr": [0.05, 3]}}],
    rules.Points: [{DESK + "congestion": [[1, 0], [1.5, 0.5], [2, 1.5]]}],
    rules.Paired: [PAIRS],
    rules.OwnBid: [PAIRS],
    rules.SecondPrice: [PAIRS | {"payment": "second"}],
    rules.Difference: [PAIRS | {"payment": "difference"}],
    rules.Weighted: [
        {},
        {"redistribution": {"priority": 0, "general": 2}},
        {"types.often.refund_weight": 3},
    ],
    rules.ToPeer: [PAIRS | {"redistribution": "peer"}],
    rules.NoTax: [{}],
    rules.FlatTax: [{DESK + "tax": 0.2}],
    rules.TaxTable: [{DESK + "tax": [0, 0, 0, 0, 0.5, 1.5, 2.5, 3.5, 4.5]}],
}
REGISTERED = [(kind, rule) for kind, union in rules.KINDS.items() for rule in get_args(union)]
USERS, REPLICATES = 20_000, 8


def economies(rule):
    return [BASE.replace(changes) for changes in EXAMPLES[rule]]


def one_policy(economy):
    """The same under every rule, so that only the rule can make a difference."""
    table = np.zeros((2, 1, 3, 9, 10))
    table[:, :, 0, :, 0] = 1
    for karma in range(9):
        table[:, :, 1, karma, 1 + karma // 3] = table[:, :, 2, karma, 1 + (2 * karma + 1) // 3] = 1
    return Policy(economy, table)


@cache
def predicted_and_played(economy):
    """Each type's welfare and mean balance: predicted, simulated, and how far they may differ."""
    found = evaluate(one_policy(economy))
    mass = found.distribution[:, 0].sum(axis=1)
    predicted = np.append(list(found.welfare["endogenous"].values()), 2 * mass @ np.arange(9) ** 2)
    runs = []
    for seed in range(REPLICATES):
        run = simulate(found.policy, agents=USERS, days=400, burn_in=100, replicates=1, seed=seed)
        held = run.karma_frame()["mass"].to_numpy().reshape(2, 9)
        welfare = run.to_frame().query("measure == 'endogenous'")["mean"]
        runs.append(np.append(welfare, 2 * held @ np.arange(9) ** 2))
    # Five standard errors, and the mean field's own error, which is of the order of 1/N and ε.
    error = 5 * np.std(runs, axis=0, ddof=1) / REPLICATES**0.5 + 20 / USERS * np.abs(predicted)
    return predicted, np.mean(runs, axis=0), error


@pytest.mark.parametrize(
    ("kind", "rule"), REGISTERED, ids=lambda one: getattr(one, "__name__", one)
)
def test_a_rule_is_played_as_it_is_predicted(kind, rule):
    for economy in economies(rule):
        assert rule in map(type, np.atleast_1d(getattr(rules_of(economy), kind)))
        predicted, played, error = predicted_and_played(economy)
        assert (np.abs(predicted - played) < error).all()


@pytest.mark.parametrize("kind", rules.KINDS)
def test_a_rule_differs_from_the_others_of_its_kind(kind):
    every = [economy for rule in get_args(rules.KINDS[kind]) for economy in economies(rule)]
    if kind == "refund":
        every.append(BASE.replace(PAIRS))
    for one, other in combinations(map(predicted_and_played, every), 2):
        apart = np.minimum(np.abs(one[0] - other[0]), np.abs(one[1] - other[1]))
        assert (apart > 2 * (one[2] + other[2])).any()


@pytest.mark.parametrize("rule", [rule for _, rule in REGISTERED], ids=lambda rule: rule.__name__)
def test_its_equilibrium_is_predicted_within_half_a_percent_among_40(rule):
    for economy in economies(rule):
        found = solve(economy.replace({"population": 40}))
        run = simulate(found, days=20_000, replicates=16, seed=1).to_frame()
        assert found.converged and ((run["high"] - run["low"]) / run["mean"]).max() < 0.004
        assert np.allclose(found.to_frame()["welfare"], run["mean"], rtol=0.005, atol=0)


def test_active_is_the_same_as_no_weight_for_the_absent():
    by_word, by_table = (BASE.replace({"redistribution": one}) for one in ("active", {"absent": 0}))
    assert by_word == by_table == BASE.replace({"redistribution.absent": 0})
    assert rules_of(by_word) == rules_of(by_table) != rules_of(BASE)


@dataclass(frozen=True)
class Unknown:
    name = "a rule of tomorrow"


@pytest.mark.parametrize("kind", rules.KINDS)
@pytest.mark.parametrize("consumer", ["solver", "agents", "counts"])
def test_a_consumer_refuses_a_rule_that_it_lacks_by_name(kind, consumer):
    economy = restore_economy(BASE.to_dict() | {"name": f"{kind} {consumer}"})
    policy, known = one_policy(economy), rules_of(economy)
    unknown = (Unknown(),) if isinstance(getattr(known, kind), tuple) else Unknown()
    vars(economy)["_rules"] = rules.Rules(**vars(known) | {kind: unknown})
    with pytest.raises(InputError, match="does not know the rule a rule of tomorrow"):
        if consumer == "solver":
            solve(economy)
        else:
            simulate(policy, agents=10, days=2, engine=consumer)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({DESK + "congestion": [[1, 1], [2, 0.5]]}, "congestion, point 2: the delay falls"),
        ({DESK + "congestion": [[1, 0], [1, 1]]}, "point 2: the load 1 is not above"),
        ({DESK + "congestion": [[1, 0]]}, "congestion: give 2 to"),
        ({DESK + "congestion": {"bpr": [0.15, -4]}}, "bpr: -4 is not allowed"),
        ({DESK + "congestion": {"bpr": [1]}}, "bpr: has the wrong shape"),
        ({DESK + "congestion": "ration"}, "did you mean 'rationed'"),
        ({DESK + "congestion": 3}, "congestion: 3 is no rule"),
        ({DESK + "priority": 0.4}, "leaves no general access"),
        ({DESK + "priority": 0.4, DESK + "congestion": {"bpr": [1, 1]}}, "no general access"),
        ({DESK + "priority": 0.5, DESK + "congestion": "rationed"}, "more than the capacity"),
        ({DESK + "delay": 2, DESK + "congestion": "queue"}, "delay: goes with"),
        (PAIRS | {DESK + "congestion": "queue"}, "there is no congestion"),
        ({DESK + "tax": 1.5}, "no tax can take more than the balance"),
        ({DESK + "tax": -0.1}, "tax: -0.1 is not allowed"),
        ({DESK + "tax": [0, 2, 0, 0, 0, 0, 0, 0, 0]}, "at a balance of 1: 2 is not allowed"),
        ({DESK + "tax": [0, 1]}, "tax: has the wrong shape: 2 entries; give 9"),
        ({"redistribution": {"priority": 0, "general": 0, "absent": 0}}, "all weights are 0"),
        ({"redistribution": {"winners": 1}}, "redistribution.winners: unknown key"),
        ({"redistribution": {"absent": -1}}, "redistribution.absent: -1 is not allowed"),
        ({"types.often.refund_weight": 0, "types.seldom.refund_weight": 0}, "all are 0"),
        (
            {
                "redistribution": {"general": 0, "absent": 0},
                DESK + "priority": 0,
                DESK + "tax": 0.1,
            },
            "only winners are refunded",
        ),
    ],
)
def test_a_rule_that_has_no_meaning_is_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        BASE.replace(changes)
