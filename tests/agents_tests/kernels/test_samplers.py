import itertools
import math
import os
import subprocess
import sys
from collections import Counter

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support.checks import assert_mean

from agents._engines.lookups import alias_table, in_halves, whole_parts
from agents._engines.per_user_run import PerUserRun
from agents._kernels import samplers, streams
from agents._kernels.alias import pick
from agents._kernels.game import BLOCK
from agents._kernels.lanes import LANES, lanes, load, store
from agents._kernels.lottery import choose, drawn, enter
from agents._users.cohorts import form_cohorts
from meanfield import Economy, Policy

SEED = np.random.SeedSequence(7)
ANY_POLICY = Policy.simple(Economy.load("commute"), "random")
below = numba.njit(streams.below)
uniform = numba.njit(streams.uniform)


@pytest.fixture
def stream():
    return streams.new_stream(SEED)


def assert_follows(draws, law):
    """A chi-squared test over about twenty bins of equal probability."""
    edges = np.unique(law.ppf(np.linspace(0.002, 0.998, 20)))
    edges = edges[law.cdf(edges) < 1]
    expected = np.diff(law.cdf(edges), prepend=0, append=1) * len(draws)
    observed = np.bincount(np.searchsorted(edges, draws), minlength=expected.size)
    assert stats.chisquare(observed, expected).pvalue > 1e-4


@numba.njit
def fill(stream, words):
    for row in range(len(words)):
        state, word = streams.draw(streams.resume(stream))
        streams.suspend(stream, state)
        store(words, row, word)


def test_streams_are_numpys_sfc64_with_its_seeding(stream):
    expected = np.random.Generator(np.random.SFC64(SEED)).random(20)
    assert [uniform(stream) for _ in expected] == expected.tolist()

    words, entropy = np.empty((20, LANES), np.int16), SEED.generate_state(24, np.uint64)
    fill(streams.new_lane_stream(SEED), words)
    for ours, own in zip(words.view(np.uint64).T, entropy.reshape(-1, 3), strict=True):
        generator = np.random.SFC64()
        generator.state = generator.state | {"state": {"state": np.append(own, np.uint64(1))}}
        assert np.array_equal(ours, generator.random_raw(12 + ours.size)[12:])


@pytest.mark.parametrize("bound", [7, 3 * 2**30, 10**10])
def test_bounded_integers_are_uniform(stream, bound):
    draws = np.array([below(stream, bound) for _ in range(30_000)])
    assert_follows(draws, stats.randint(0, bound))
    if bound > 7:
        assert_follows(draws % 3, stats.randint(0, 3))


@pytest.mark.parametrize(
    ("trials", "chance"),
    [
        (5, 0.3),
        (40, 0.1),
        (21, 0.5),
        (400, 0.93),
        (10**5, 0.2),
        (10**10, 0.4),
        (10**10, 5e-10),
        (10**10, 2e-9),
    ],
)
def test_binomial_is_exact(stream, trials, chance):
    draws = [samplers.binomial(stream, trials, chance) for _ in range(100_000)]
    assert_follows(draws, stats.binom(trials, chance))


@pytest.mark.parametrize(
    ("counts", "wanted"), [([3, 0, 5, 2], 4), ([30, 0, 500, 7], 480), ([4000, 900, 0], 1000)]
)
def test_hypergeometric_is_exact(stream, counts, wanted):
    draws, work = np.empty((40_000, len(counts)), np.int64), np.empty(len(counts), np.int64)
    for row in draws:
        samplers.hypergeometric(stream, np.array(counts), wanted, row, work)
    assert (draws.sum(axis=1) == wanted).all() and (draws <= counts).all()
    assert_follows(draws[:, 0], stats.hypergeom(sum(counts), counts[0], wanted))


@numba.njit
def draw_lots(game, candidates, wanted, chosen):
    for lottery in chosen:
        entered = lanes(0, np.int16)
        for row in range(len(candidates)):
            entered = enter(game.scratch.tickets, row, entered, load(candidates, row) > 0)
        choose(game, lanes(wanted, np.int32))
        for row in range(len(candidates)):
            store(lottery, row, drawn(game.scratch.tickets, row))


def lotteries(candidates, wanted, runs):
    """[lottery, user]: who was chosen."""
    run = PerUserRun(
        form_cohorts(ANY_POLICY, len(candidates), None, "mean"), np.random.SeedSequence(7)
    )
    flags, chosen = run.lane_map.zeros(np.int8), run.lane_map.zeros(np.int8, runs)
    run.lane_map.write(flags, np.array(candidates))
    draw_lots(run.records[0], flags, wanted, chosen)
    return chosen.reshape(runs, -1)[:, run.lane_map.positions()].reshape(-1, len(candidates)) < 0


@pytest.mark.parametrize("wanted", [0, 1, 2, 4, 5, 6])
def test_every_subset_of_a_tie_is_equally_likely(wanted):
    chosen = lotteries([1, 0, 1, 1, 0, 1, 1], wanted, 1500)
    subsets, counts = np.unique(chosen, axis=0, return_counts=True)
    assert (subsets.sum(axis=1) == min(wanted, 5)).all() and not subsets[:, [1, 4]].any()
    assert len(subsets) == math.comb(5, min(wanted, 5))
    assert len(subsets) == 1 or stats.chisquare(counts).pvalue > 1e-4


@pytest.mark.parametrize(("users", "wanted"), [(1500, 600), (2500, 1000), (2500, 1900), (2500, 9)])
def test_a_large_tie_favours_no_position(users, wanted):
    chosen = lotteries([1, 1, 0, 1, 1] * (users // 4), wanted, 600)
    assert (chosen.sum(axis=1) == wanted).all() and not chosen[:, 2::5].any()
    chosen, share = np.delete(chosen, np.s_[2::5], axis=1), wanted / users
    assert_mean(chosen.reshape(600, 25, -1).mean(axis=2), share)
    assert_mean(chosen.reshape(600, -1, 20).mean(axis=1), share)
    assert_follows(chosen[:, : users // 2].sum(axis=1), stats.hypergeom(users, users // 2, wanted))


def test_shares_are_rounded_by_systematic_sampling_in_a_random_order(stream):
    weights, users = np.array([0.25, 0.5, 0.625]), [2, 2, 4]
    classes, expected = np.repeat(range(3), users), Counter()
    for order in set(itertools.permutations(classes)):
        for start in np.arange(0.5, 8) / 8:
            marks = np.diff(np.floor(start + np.cumsum([0, *weights[list(order)]])))
            expected[tuple(np.bincount(order, marks))] += 1
    counts, seen, draw = np.array([users] * 3), Counter(), numba.njit(samplers.round_shares)
    for _ in range(20_000):
        draw(stream, weights, 1.0, 4, counts)
        seen[tuple(counts[1])] += 1
    chances = np.array(list(expected.values())) / expected.total()
    assert seen.keys() == expected.keys()
    assert stats.chisquare([seen[key] for key in expected], 20_000 * chances).pvalue > 1e-4


@numba.njit
def draw_columns(game, alias, found):
    scratch = game.scratch
    for block in found:
        for j in range(BLOCK):
            store(scratch.cell, j, 0)
        pick(alias, 0, scratch.cell, BLOCK, scratch, game.draws, game.move_ties)
        for j in range(BLOCK):
            store(block, j, load(scratch.picked, j))


@pytest.mark.parametrize("rows", [1, 2])
def test_a_draw_keeps_chances_below_the_reach_of_16_bits(rows):
    chances, found = np.full(16, 2**-17.5), np.empty((6000, BLOCK, LANES), np.int8)
    chances[[3, 9]] = 0, 1 - 14 * chances[0]
    run = PerUserRun(form_cohorts(ANY_POLICY, 10, None, "mean"), np.random.SeedSequence(7))
    table, bits = alias_table(whole_parts(np.array([chances] * rows)))
    draw_columns(run.records[0], in_halves(table.reshape(1, -1), bits), found)
    counts, expected = np.bincount(found.ravel(), minlength=16), found.size * chances
    assert not counts[3] and stats.chisquare(counts[chances > 0], expected[chances > 0])[1] > 1e-4


def assert_aliases_hold(wanted):
    tables, bits = alias_table(whole_parts(wanted))
    threshold, alternative = np.divmod(tables.astype(np.int64), 1 << bits)
    words, size = threshold.copy(), wanted.shape[1]
    np.add.at(words, (np.arange(len(words))[:, None], alternative), (2**32 >> bits) - threshold)
    assert np.abs(words[:, :size] / 2**32 - wanted).max() <= 2**-32
    assert not words[:, size:].any() and not words[:, :size][wanted == 0].any()


WEIGHTS = st.sampled_from([0, 1e-9, 1]) | st.floats(0, 1)


@given(st.lists(WEIGHTS, min_size=1, max_size=40).filter(lambda p: sum(p) > 1e-3))
def test_alias_tables_hold_the_probabilities_to_32_bits(weights):
    rows = np.array([weights, np.ones(len(weights)), sorted(weights), weights[::-1]])
    assert_aliases_hold(rows / rows.sum(axis=1, keepdims=True))


def test_alias_tables_of_a_wide_policy():
    """Every bid up to each balance, at a cap of 1,000."""
    assert_aliases_hold(np.tri(1001) / np.arange(1, 1002)[:, None])


WITHOUT_NRT = """
import numpy as np
from numba.core import cpu

for kind in cpu.CPUTargetOptions.__mro__:
    if "_nrt" in vars(kind):
        del kind._nrt
from agents._kernels import samplers, streams

print(samplers.binomial(streams.new_stream(np.random.SeedSequence(7)), 1000, 0.5))
"""


def test_kernels_compile_on_a_numba_without_its_private_option(stream, tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    printed = subprocess.check_output([sys.executable, "-c", WITHOUT_NRT], env=environment)
    assert int(printed) == samplers.binomial(stream, 1000, 0.5)
