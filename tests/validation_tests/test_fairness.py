import numpy as np
import pytest

from validation import fairness


def test_fairness(commute):
    frame = (
        fairness(commute, agents=4000, days=40, seed=1)
        .to_frame()
        .set_index(["type", "quantity", "allocation"])
    )
    access = frame.sort_index().loc["suburb", "priority_access"]
    # At random, the suburb type wins the highway with chance 1/4 and parking with 1/5.
    binomial = np.sqrt(40 * (0.25 * 0.75 + 0.2 * 0.8)) / 80
    error = (access["sd_high"] - access["sd"])["random"]
    assert access["sd"]["random"] == pytest.approx(binomial, abs=2.5 * error)
    assert access["sd_high"]["karma"] < access["sd_low"]["random"]
