"""Both engines with numba's bounds checking on. It also covers the loads and look-ups of lanes."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.bounds import checked, passed_with_checks, unchecked
from support.economies import random_policy, small
from support.games import games

from agents import Population, simulate
from agents._engines import lookups
from agents._engines.choice import ENGINES
from agents._engines.per_user_run import PerUserRun
from agents._users.cohorts import form_cohorts
from agents.internal import play_days
from meanfield import Policy
from meanfield.data.layout import layout_of, type_counts

pytestmark = pytest.mark.slow
# Teams of each width, a row with one user, and lotteries among many.
SIZES = st.integers(0, 40) | st.sampled_from([0, 95, 200, 767, 1025, 4500])


@unchecked
def test_no_kernel_reads_or_writes_out_of_bounds(tmp_path):
    assert passed_with_checks(__file__, tmp_path) == 3


@checked
@settings(max_examples=300)
@given(games() | games(new_rules=True), SIZES, st.integers(0, 999), st.booleans())
def test_drawn_games(policy, more, seed, shared_rows):
    """Among them are caps of 0, full accounts, no priority, and users who never bid."""
    economy, rng = policy.economy, np.random.default_rng(seed)
    users, layout = len(economy.types) + more, layout_of(economy)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(lookups, "_NARROW_ENTRIES", 0 if shared_rows else 2**16)
        options = {"days": 3, "burn_in": 1, "replicates": 2, "threads": 1, "seed": seed}
        for name, engine in ENGINES.items():
            if not engine.refusal(economy):
                size = 10**10 if name == "counts" and shared_rows else users
                assert simulate(policy, agents=size, engine=name, **options).karma_conserved
    population = Population(policy, agents=users, seed=seed)
    population.set_karma(rng.integers(2, size=(users, layout.caps.size)) * layout.caps)
    stock = population.stock
    for _ in range(3):
        population.step(bids=rng.integers(-1, population.max_bids + 1))
        population.step(bids=population.max_bids, urgencies=economy.urgencies[-1])
    assert population.stock == stock
    needs = rng.integers(-1, len(economy.urgencies), (3, layout.caps.size, users))
    present = rng.random((3, users)) < [[0.5], [0], [1]]
    play_days(policy, type_counts(economy, users), needs, present, present.sum(axis=1), 1, seed)


@checked
def test_the_widest_account_and_policy():
    economy = small("all", "none", (2000, 0), (1990, 0), **{"resources.highway.tax": 0.5})
    for engine in ENGINES:
        run = simulate(Policy.simple(economy, "everything"), agents=70, days=3, engine=engine)
        assert run.karma_conserved


@checked
def test_the_check_sees_a_balance_above_the_cap():
    cohorts = form_cohorts(random_policy(small(), 1), 64, None, "mean")
    run = PerUserRun(cohorts, np.random.SeedSequence(1))
    run.game.users.karma[:] = 200
    with pytest.raises(IndexError):
        run.play(1, True)
