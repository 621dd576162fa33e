import warnings
from fractions import Fraction

import numpy as np
import pytest
from scipy.stats import norm

from meanfield import Economy, InputError, Notice
from meanfield.data.economy import among, restore_economy
from meanfield.data.layout import layout_of, mixing_times, type_counts

pytestmark = pytest.mark.filterwarnings("error::meanfield.Notice")
CHARGERS = Economy.load("chargers")
AT = "resources.charger."
COUNTED = {"population": 88, AT + "places": 33, AT + "priority_places": 6}
PAIRS = {"matching": "pairs", "resources.charger": {"mean_karma": 3, "max_karma": 9}}
RISING = np.array([[0.5, 0.5, 0, 0], [0, 0, 1, 0], [0, 0, 0, 1], [0, 0, 0, 1]])
SERVED = {
    "types.distant.transitions.charger": RISING,
    "types.distant.after_priority.charger": [[1, 0, 0, 0]] * 4,
}


def with_chain(matrix):
    types = {"all": {"share": 1, "transitions": {"charger": matrix}}}
    return CHARGERS.replace({"urgencies": range(len(matrix)), "types": types})


def test_a_scenario_without_the_keys_has_none_of_them():
    assert list(CHARGERS.to_dict()) == [
        "name", "urgencies", "nominal_payoff", "discount", "epsilon", "redistribution",
        "exchange", "resources", "types",
    ]  # fmt: skip
    assert CHARGERS.replace({"idle_cost": 1, "matching": "everyone", "payment": "bid"}) == CHARGERS
    assert layout_of(CHARGERS).exogenous and CHARGERS.population is None


def test_places_are_kept_by_replace_and_fractions_by_among():
    economy = CHARGERS.replace(COUNTED)
    assert (economy.resources[0].capacity, economy.resources[0].priority) == (33 / 88, 6 / 88)
    assert economy.replace({"population": 66}).resources[0].capacity == 0.5
    assert economy.replace({AT + "priority": 0.1}).resources[0].priority == 0.1
    for users in (None, 20, 88):
        other = among(economy, users)
        assert (other.population, other.resources) == (users, economy.resources)
    assert type_counts(economy, 88).tolist() == [53, 35]


def test_pairs_and_idle_cost():
    economy = CHARGERS.replace(PAIRS | {AT + "delay": 2, "idle_cost": 0, "redistribution": "peer"})
    (resource,) = economy.resources
    assert (resource.capacity, resource.priority, resource.delay) == (1, 0.5, 2)
    assert layout_of(economy).impatience.tolist() == [0, 1, 3, 8]
    assert economy.replace({"resources": economy.resources}) == economy


def test_only_the_chain_with_wins_needs_one_long_run():
    economy = CHARGERS.replace(SERVED | {"types.distant.transitions.charger": np.eye(4)})
    assert not layout_of(economy).exogenous
    assert np.array_equal(economy.types[0].after_priority, economy.types[0].transitions)
    with pytest.raises(InputError, match="never lead to each other"):
        economy.replace({"types.distant.after_priority": None})


@pytest.mark.parametrize("changes", [{}, COUNTED, PAIRS, SERVED, {"name": 'a "b" [c], ダ'}])
def test_a_saved_economy_loads_as_it_was(tmp_path, changes):
    economy = CHARGERS.replace(changes)
    economy.save(tmp_path / "a.toml")
    assert Economy.load(tmp_path / "a.toml").to_dict() == economy.to_dict()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"population": 1}, "population: 1 is not allowed"),
        ({"population": 2, "types.nearby.share": 0.9, "types.distant.share": 0.1}, "'distant'"),
        ({AT + "capacity": 22}, "capacity: 22 .*write places"),
        ({AT + "priority": 6}, "write priority_places"),
        ({AT + "places": 22}, "add population"),
        (COUNTED | {"population": 30}, "33 is more than the population of 30"),
        (COUNTED | {AT + "priority_places": 33}, "below the 33 places"),
        (COUNTED | {AT + "priority_places": 2.5}, "whole number"),
        ({"resources.charger": {"capacity": 0.5, "places": 3}}, "keep one"),
        ({"matching": "pairs"}, r"no capacity or priority.*\{delay = 1, mean_karma = 10, max_k"),
        ({AT + "delay": 1}, 'delay: goes with congestion = "rationed" or matching = "pairs"'),
        ({"payment": "difference"}, 'payment: .*needs matching = "pairs"'),
        ({"redistribution": "peer"}, 'redistribution: .*needs matching = "pairs"'),
        ({"idle_cost": -1}, "idle_cost: -1 is not allowed"),
        ({"types.nearby.after_priority.chargr": RISING}, "did you mean 'charger'"),
    ],
)
def test_senseless_combinations_are_refused_with_the_reason(changes, message):
    with pytest.raises(InputError, match=message):
        CHARGERS.replace(changes)


def test_long_run_shares_are_exact_however_rare_the_moves():
    with pytest.warns(Notice, match=r"2\.5e\+16 days to mix"):
        economy = with_chain([[0, 1, 0], [0, 1, 1e-17], [0, 3e-17, 1]])
    assert layout_of(economy).urgency_shares[0, 0] == pytest.approx([0, 0.75, 0.25], rel=1e-14)


def test_a_persistent_tauchen_chain_is_in_detailed_balance():
    step = 3 / np.sqrt(1 - 0.99**2)
    out, back = norm.sf(step / 2), norm.sf(0.99 * step - step / 2)
    with pytest.warns(Notice, match="to mix"):
        economy = with_chain([[1, back, 0], [out, 1, out], [0, back, 1]])
    edge = Fraction(out) / (2 * Fraction(out) + Fraction(back))
    expected = [float(edge), float(1 - 2 * edge), float(edge)]
    assert layout_of(economy).urgency_shares[0, 0] == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize(
    ("matrix", "days"),
    [([[0.3, 0.7]] * 2, 1), ([[0.99, 0.01], [0.03, 0.97]], 25), ([[0, 1], [1, 0]], 0.5)],
)
def test_mixing_time_of_two_levels(matrix, days):
    assert mixing_times(with_chain(matrix)) == {"all": pytest.approx(days)}


def test_idle_cost_gets_a_notice_only_where_it_is_out_of_scale_and_matters():
    scaled = CHARGERS.replace({"urgencies": [0, 100, 300, 800]})
    scaled.replace({"redistribution": "active", "idle_cost": 100})
    with pytest.warns(Notice, match="idle_cost = 100"):
        scaled.replace({"redistribution": "active"})


def test_no_notice_about_a_delay_that_cannot_occur():
    # With 66% in need the delay is 1.05. It would be 2.4 if everyone came.
    economy = CHARGERS.replace({"nominal_payoff": 1.5})
    # The payments of 2% winners draw no crowd without need, whereas those of 15% may.
    economy.replace({"redistribution": "active", AT + "priority": 0.02})
    for changes in ({"redistribution": "active"}, {"population": 20}, {"nominal_payoff": 1}):
        with pytest.warns(Notice, match="worst possible delay"):
            economy.replace(changes)


def test_a_notice_is_given_once():
    with warnings.catch_warnings(record=True, action="always") as notices:
        economy = CHARGERS.replace({"nominal_payoff": 1})
        restore_economy(economy.replace({"discount": 0.5}).replace({"epsilon": 1e-6}).to_dict())
    assert len(notices) == 1
