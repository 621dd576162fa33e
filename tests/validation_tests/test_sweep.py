import numpy as np
import pytest
from support.checks import assert_mean
from support.reports import NAMES, QUICK, assert_sound_report

from agents.internal import estimate
from meanfield import Economy, InputError
from validation import sweep
from validation._statistics import told_apart


def test_sweep_ranks_ties_and_keeps_failures(chargers):
    vary = {
        "resources.charger.priority": [0.02, 0.1, 0.9, 0],
        "name": ["a", "b"],
        "agents": [1, 3000],
    }
    frame = sweep(chargers.economy, vary, days=200, seed=1, starts=2).to_frame().set_index("point")
    assert (
        len(frame) == 16
        and (frame["status"][:8] == "failed").all()
        and "without a user" in frame["reason"][1]
    )
    assert set(frame["rank"][[11, 12]]) == {1, 2} and frame["tied_with"][[11, 12]].tolist() == [
        "12",
        "11",
    ]
    assert "below the capacity" in frame["reason"][13] and "undefined" in frame["reason"][15]
    assert frame["predicted_nash_endogenous_min"][11] <= frame["predicted_nash_endogenous"][11]


def test_sweep_refuses_a_misspelt_key():
    with pytest.raises(InputError, match="did you mean 'discount'"):
        sweep(Economy.load("chargers"), {"discont": [0.5, 0.9]})


def test_equal_designs_are_told_apart_5_times_in_100():
    draws = np.random.default_rng(0).normal(size=(2000, 2, 8)) * [[1], [3]]
    alarms = [told_apart(estimate(one), estimate(other), 8) for one, other in draws]
    assert_mean(alarms, 0.05)


def test_names_stay_text_and_the_report_can_be_loaded_and_repeated(tmp_path):
    vary = {"name": NAMES, "exchange": [[[1]], "x"]}
    assert_sound_report(lambda e, out: sweep(e, vary, agents=500, **QUICK, out=out), tmp_path)
