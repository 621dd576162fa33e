"""Scenarios and arguments in the forms that a notebook has at hand."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from meanfield import Economy, InputError, Notice
from meanfield.data.economy import as_economy
from meanfield.data.errors import real_number, sequence, whole_number
from meanfield.data.sources import PRESETS

CHARGERS = Economy.load("chargers")
MATRIX = CHARGERS.types[1].transitions[0]
LEVELS = [0, 1, 3, 8]
NEARBY = "types.nearby.urgency_probabilities"
DISTANT = "types.distant.transitions.charger"


@pytest.mark.parametrize(
    "changes",
    [
        {"urgencies": pd.Series(LEVELS)},
        {"discount": np.array(0.97), "name": np.array("chargers")},
        {NEARBY: pd.Series([0.45, 0.35, 0.15, 0.05], index=list("abcd"))},
        {NEARBY: pd.Series({8: 0.05, 0: 0.45, 3: 0.15, 1: 0.35})},
        {DISTANT: pd.DataFrame(MATRIX)},
        {DISTANT: pd.DataFrame(MATRIX, index=LEVELS, columns=LEVELS).iloc[::-1, [2, 0, 1, 3]]},
        {"types.distant.transitions": MATRIX[None]},
        {"resources": pd.DataFrame(CHARGERS.to_dict()["resources"]).T},
        {"resources": CHARGERS.resources},
        {"resources.charger.max_karma": 0.4 * 3 / 0.03},
        pd.Series({"discount": 0.97}),
    ],
)
def test_arrays_and_frames_mean_what_lists_do(changes):
    assert CHARGERS.replace(changes) == CHARGERS


def test_a_range_is_a_list():
    assert CHARGERS.replace({"urgencies": range(4)}).urgencies == (0, 1, 2, 3)
    with pytest.raises(InputError, match="urgencies"):
        CHARGERS.replace({"urgencies": range(10**30)})


@pytest.mark.parametrize("name", PRESETS)
def test_an_economy_is_built_from_the_parts_of_another(name):
    economy = Economy.load(name)
    parts = {key: getattr(economy, key) for key in ("resources", "types", "exchange", "urgencies")}
    again = Economy(**economy.to_dict() | parts)
    assert (again.resources, again.types) == (economy.resources, economy.types)
    for ours, theirs in zip(again.types, economy.types, strict=True):
        assert np.array_equal(ours.transitions, theirs.transitions)
    with pytest.raises(InputError, match="twice"):
        economy.replace({"types": economy.types * 2})
    poorer = [dataclasses.replace(resource, mean_karma=1) for resource in economy.resources]
    assert economy.replace({"resources": poorer}).resources == tuple(poorer)
    senseless = [dataclasses.replace(one, capacity=0.9, delay=2) for one in economy.resources]
    with pytest.raises(InputError, match="pairs"):
        economy.replace({"resources": senseless})


def test_the_noise_of_arithmetic_is_no_fault():
    assert 1 - 0.8 - 0.2 < 0 and 0.34 + 0.56 + 0.1 > 1
    economy = CHARGERS.replace(
        {NEARBY: [1 - 0.8 - 0.2, 0, 0.8, 0.2], "types.nearby.needs.charger": 0.34 + 0.56 + 0.1}
    )
    assert economy.types[0].transitions[0, 0].tolist() == [0, 0, 0.8, 0.2]
    assert real_number("share", 0.34 + 0.56 + 0.1, 0, 1) == 1
    sizes = [whole_number("agents", size, 1, 10**10) for size in np.geomspace(100, 1600, 5)]
    assert sizes == [100, 200, 400, 800, 1600]


def test_probabilities_rounded_to_two_decimals_are_scaled_with_a_notice():
    with pytest.warns(Notice, match="0.99"):
        economy = CHARGERS.replace({NEARBY: [0, 0.33, 0.33, 0.33]})
    assert economy.types[0].transitions[0, 0] == pytest.approx([0, 1 / 3, 1 / 3, 1 / 3])
    with pytest.raises(InputError, match="sum to"):
        CHARGERS.replace({NEARBY: [0, 0.331, 0.33, 0.33]})


def test_arguments_as_people_give_them():
    assert real_number("tolerance", "1%", 0, 1) == real_number("x", np.array(0.01), 0, 1) == 0.01
    assert whole_number("seed", 2**100 + 1, 0, 2**128) == 2**100 + 1
    for values in (range(1, 3), np.array([1, 2]), pd.Series([1, 2]), (1, 2)):
        assert sequence("agents", values) == [1, 2]
    assert (sequence("x", "all"), sequence("x", np.array(3))) == (["all"], [3])
    assert as_economy("chargers") == as_economy(PRESETS["chargers"]) == as_economy(CHARGERS)


@pytest.mark.parametrize(
    "call",
    [
        lambda: whole_number("agents", 10**10 - 0.5, 1, 10**10),
        lambda: whole_number("agents", True, 1, 9),
        lambda: real_number("tolerance", float("nan"), 0, 1),
        lambda: real_number("tolerance", 10**400, 0, 1),
        lambda: real_number("tolerance", 0, 1e-12, 1),
        lambda: sequence("agents", {"a": 1}),
        lambda: as_economy(None),
        lambda: Economy.load(3),
        lambda: CHARGERS.replace("discount=0.9"),
    ],
)
def test_wrong_arguments_are_bad_input(call):
    with pytest.raises(InputError):
        call()
