"""The warnings that come with a prediction."""

from dataclasses import replace

import pytest
from support.economies import small

from meanfield import Economy, Policy, evaluate, solve
from meanfield._model.dynamics import stationary_distribution
from meanfield._model.state import SocialState
from meanfield.data.economy import notices_of

pytestmark = pytest.mark.filterwarnings("ignore::meanfield.Notice")
THIRD = {"capacity": 0.5, "priority": 0.2, "mean_karma": 1, "max_karma": 2}


def test_few_users_get_a_warning():
    few, enough = (solve(Economy.load("chargers", {"population": n})) for n in (8, 20))
    assert "independent" in few.warnings[0] and not enough.warnings
    assert few.to_dict()["warnings"] == list(few.warnings)


@pytest.mark.parametrize(
    ("changes", "said"),
    [
        ({"nominal_payoff": 1}, "drives some users in need away"),
        ({"resources.charger.mean_karma": 1, "resources.charger.max_karma": 1}, "fills an account"),
    ],
)
def test_a_strained_economy_gets_a_warning_among_few_users_at_a_second_price(changes, said):
    economy = Economy.load("chargers", changes | {"population": 60})
    second = economy.replace({"payment": "second"})
    assert said in solve(second).warnings[-1]
    for mild in second.replace({"population": 300}), economy:
        assert solve(mild).warnings == notices_of(mild)


@pytest.mark.parametrize(("payment", "warned"), [("bid", False), ("second", True)])
def test_urgency_that_follows_the_outcome_gets_a_warning_only_where_uncorrected(payment, warned):
    economy = Economy.load("depleting", {"population": 60, "payment": payment})
    warnings = evaluate(Policy.simple(economy, "urgency")).warnings
    assert any("after_priority" in warning for warning in warnings) == warned


def test_a_large_correction_gets_a_warning():
    economies = (small("active", "unit", (6, 3), (5, 2), population=n) for n in (30, 1000))
    few, many = (evaluate(Policy.simple(economy, "urgency")) for economy in economies)
    assert "move together so much" in few.warnings[0] and not many.warnings


@pytest.mark.parametrize(
    ("exchange", "behaviour", "warned"),
    [("unit", "random", True), ("unit", "everything", False), ("none", "everything", False)],
)
def test_a_pool_that_can_move_to_another_resource_gets_a_warning(exchange, behaviour, warned):
    economy = small("active", exchange, (6, 6), (5, 5), population=30)
    warnings = evaluate(Policy.simple(economy, behaviour)).warnings
    assert any("gather at another resource" in warning for warning in warnings) == warned


@pytest.mark.parametrize(
    ("exchange", "leaks"),
    [
        ([[1, 1, 0], [0, 1, 0], [0, 0, 1]], True),
        ([[1, 1, 0], [0, 1, 1], [1, 0, 1]], False),
        ("unit", False),
        ("none", False),
    ],
)
def test_karma_that_cannot_flow_back_gets_a_warning(exchange, leaks):
    economy = small("all", "none").replace({"resources.third": THIRD, "exchange": exchange})
    warnings = evaluate(Policy.simple(economy, "urgency")).warnings
    assert any("one way only" in warning for warning in warnings) == leaks


def test_a_market_that_never_starts_from_the_mean_karma_gets_a_warning():
    economy = Economy.load("chargers", {"redistribution": "all"})
    mean = economy.resources[0].mean_karma
    policy = Policy.from_function(economy, lambda *state: 2 * (state[3]["charger"] > mean))
    frozen, spread_out = evaluate(policy), evaluate(Policy.simple(economy, "random"))
    lively = SocialState(policy, stationary_distribution(policy, spread_out.state.distribution))
    assert not frozen.warnings and not spread_out.warnings
    assert "Nobody pays for 'charger'" in replace(frozen, state=lively).warnings[0]
