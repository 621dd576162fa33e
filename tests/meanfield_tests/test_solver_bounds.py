"""The solver with numba's bounds checking on, which turns a stray index into an IndexError."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.bounds import checked, passed_with_checks, unchecked
from support.games import games

from meanfield import Economy, evaluate, solve
from meanfield._model.dynamics import ClearedFlow, Flow, kernel_layout
from meanfield._model.tables import starting_mass
from meanfield.data.economy import among

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::meanfield.Notice")]
NO_NEED = Path(__file__).parents[1] / "data" / "faults" / "no_need.toml"


@unchecked
def test_no_kernel_reads_or_writes_out_of_bounds(tmp_path):
    assert passed_with_checks(__file__, tmp_path) == 4


@checked
@settings(max_examples=120)
@given(games() | games(new_rules=True), st.sampled_from([None, None, 20, 300]))
def test_drawn_economies(policy, users):
    """Among them are caps of 0, full accounts, no priority, and users who never bid."""
    for found in (solve(among(policy.economy, users)), evaluate(policy)):
        assert np.allclose(found.distribution.sum(axis=(0, 2, 3)), 1)


@checked
def test_karma_that_comes_to_rest_with_users_who_never_bid():
    for places in (2, 3, 4):
        assert solve(Economy.load(NO_NEED, {"resources.desk.priority_places": places})).converged


def flow_of(found):
    cleared = ClearedFlow(found.economy, kernel_layout(found.policy))
    cleared.days(1, starting_mass(found.economy), np.zeros(1))
    return cleared


@checked
def test_no_extrapolated_number_becomes_an_index(chargers):
    cleared, morning = flow_of(chargers), starting_mass(chargers.economy)
    for wild in (-733_036.0, 1e300, -np.inf, np.inf, np.nan):
        for balanced in (True, False):
            for refund, spread, pool in np.where(np.eye(3, dtype=bool), wild, 0.5)[..., None]:
                market = cleared.market._replace(refund=refund.copy(), spread=spread.copy())
                flow = Flow(chargers.economy, cleared.actions, market, balanced=balanced)
                assert flow.days(2, morning, pool.copy()).shape == morning.shape


@checked
def test_the_check_sees_an_array_that_is_too_short(chargers):
    cleared = flow_of(chargers)
    flow = Flow(chargers.economy, cleared.actions[:1].copy(), cleared.market)
    with pytest.raises(IndexError):
        flow.days(1, starting_mass(chargers.economy), np.zeros(1))
