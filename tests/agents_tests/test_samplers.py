import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support.checks import assert_mean

from agents._kernels import per_user, samplers, streams
from agents._lineup import whole_parts
from agents._lookups import alias_table


@pytest.fixture
def stream():
    return streams.new_stream(np.random.SeedSequence(7))


def assert_follows(draws, law):
    """A chi-squared test over about twenty bins of equal probability."""
    edges = np.unique(law.ppf(np.linspace(0.002, 0.998, 20)))
    edges = edges[law.cdf(edges) < 1]
    expected = np.diff(law.cdf(edges), prepend=0, append=1) * len(draws)
    observed = np.bincount(np.searchsorted(edges, draws), minlength=expected.size)
    assert stats.chisquare(observed, expected).pvalue > 1e-4


def test_each_lane_is_numpys_sfc64(stream):
    state = stream.words[streams.WORDS : -1].reshape(4, -1).copy()
    buffers = [
        stream.words[streams.take(stream, streams.WORDS) : streams.WORDS].copy() for _ in range(3)
    ]
    for lane, ours in enumerate(np.reshape(buffers, (-1, streams.LANES)).T):
        generator = np.random.SFC64()
        generator.state = generator.state | {"state": {"state": state[:, lane]}}
        assert np.array_equal(ours, generator.random_raw(ours.size))


@pytest.mark.parametrize("bound", [7, 3 * 2**30, 10**10])
def test_bounded_integers_are_uniform(stream, bound):
    draws = np.array([streams.below(stream, bound) for _ in range(30_000)])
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


@pytest.mark.parametrize("wanted", [1, 2, 4])
def test_every_subset_of_a_tie_is_equally_likely(stream, wanted):
    marks = np.tile(np.array([1, 0, 1, 1, 3, 1, 1], np.uint8), (20_000, 1))
    for mark in marks:
        per_user._choose(mark, 5, wanted, stream)
    subsets, counts = np.unique(marks, axis=0, return_counts=True)
    assert ((subsets == per_user.CHOSEN).sum(axis=1) == wanted).all() and (
        subsets[:, [1, 4]] == [0, 3]
    ).all()
    assert len(subsets) == (10 if wanted == 2 else 5) and stats.chisquare(counts).pvalue > 1e-4


def test_a_tie_across_blocks_favours_no_position(stream):
    marks = np.ones((600, 2500), np.uint8)
    for mark in marks:
        per_user._choose(mark, 2500, 1000, stream)
    assert_mean((marks == per_user.CHOSEN).reshape(600, 25, 100).mean(axis=2), 0.4)


@given(
    st.lists(st.sampled_from([0, 1e-9, 1]) | st.floats(0, 1), min_size=1, max_size=40).filter(
        lambda p: sum(p) > 1e-3
    )
)
def test_alias_tables_hold_the_probabilities_to_32_bits(weights):
    wanted = np.array([weights]) / sum(weights)
    (table,), bits = alias_table(whole_parts(wanted))
    threshold, alternative = np.divmod(table.astype(np.int64), 1 << bits)
    words = threshold + np.bincount(alternative, (2**32 >> bits) - threshold, table.size)
    assert np.abs(words[: wanted.size] / 2**32 - wanted[0]).max() <= 2**-32
    assert not words[wanted.size :].any() and not words[: wanted.size][wanted[0] == 0].any()
