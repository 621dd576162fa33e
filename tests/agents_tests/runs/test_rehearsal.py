"""What a second process compiles must be what the run then needs."""

import numpy as np
import pytest
from numba import typeof
from support.economies import random_policy, small
from support.games import under

from agents._engines.choice import ENGINES
from agents._kernels import counts, per_user
from agents._runs.rehearsal import rehearse
from agents._users.cohorts import form_cohorts

PAPER = small("all", "unit")


@pytest.mark.parametrize(
    ("economy", "users", "engine"),
    [
        (PAPER, 100_000, "agents"),
        (PAPER, 1_100_000, "agents"),
        (under(PAPER, "pairs"), 30, "agents"),
        (PAPER.replace({"resources.parking.tax": 0.1}), 10**9, "counts"),
    ],
)
def test_a_rehearsal_calls_the_kernel_as_the_run_does(economy, users, engine, monkeypatch):
    calls, kernels = [], per_user if engine == "agents" else counts
    monkeypatch.setattr(kernels, "play", lambda *given: calls.append(list(map(typeof, given))))
    rehearse(economy, users, engine, lambda: calls.append("then"))
    cohorts = form_cohorts(random_policy(economy, 1), users, None, "mean")
    ENGINES[engine](cohorts, np.random.SeedSequence(1), tracked=True).play(2, False)
    assert calls[:2] == [calls[2], "then"]
