"""Over drawn results: shares stay in range, and signs agree with verdicts."""

import re
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.logs import COLUMNS, as_log, draw_levels
from support.studies import DEPOT

from agents.internal import estimate
from meanfield import Economy
from meanfield.internal import Usage
from validation import replay
from validation._comparison.gains import simulated_gains, usage_with_delay, welfare_values
from validation._comparison.schemes import UNDEFINED
from validation._output.gains import gains_table, gains_text
from validation._studies._playing.bootstrap import Bootstrap
from validation._studies._playing.logged_gains import Played, judged
from validation._studies._released.subtracted_replay import subtracted_gains
from validation._studies.design.advice import answer
from validation._studies.design.compute import Design
from validation._studies.design.records import Case, Finalist, Prediction, Trial
from validation._studies.design.space import Lattice
from validation._studies.design.split import Period, Split
from validation._studies.design.stress import Assumption
from validation._studies.replay.words import document

CASES = Path(__file__).parents[2] / "data" / "faults"
ECONOMIES = st.sampled_from([DEPOT, DEPOT.replace({"resources.charger.congestion": "rationed"})])
PRIORITY = "resources.charger.priority"
SEEDS = st.integers(0, 2**32)


def verdict_of(found, simulated):
    if simulated and found.low is None:
        return "neither"
    low, high = (found.mean if x is None else x for x in (found.low, found.high))
    return "gains" if low > 1e-6 else "loses" if high < -1e-6 else "neither"


def assert_one_story(gains):
    headline, *lines = gains_text(gains)
    for one in gains.types:
        shares = one.urgent_priority, one.driven_away, one.driven_away_without
        shares += (one.goes_without, one.benchmark_goes_without) if one.goes_without else ()
        for share in (*shares, one.cost_saved, one.less_delay):
            known = [x for x in (share.low, share.mean, share.high) if x is not None]
            assert known == sorted(known) and max(known, default=0) <= 1
        assert all(x is None or x >= 0 for share in shares for x in astuple(share))
        verdict = one.outcome if one.outcome in ("gains", "loses") else "neither"
        assert verdict_of(one.gain, gains.simulated) == verdict
        if one.cost_saved.mean is not None:
            assert verdict_of(one.cost_saved, gains.simulated) == verdict
            assert one.cost_saved.mean * one.gain.mean >= 0
        (line,) = (line for line in lines if line.startswith(f"{one.type} ("))
        said = re.findall(r"% (less|more)", line)[-1:] if one.cost_saved.mean else []
        assert said != [{"gains": "more", "loses": "less"}.get(verdict)]
        assert (f") {verdict} " in line) == (verdict != "neither")
    text = " ".join([headline, *lines, *map(" ".join, gains_table(gains).rows)])
    assert all(float(x) <= 100 for x in re.findall(r"([\d.]+)% (?:less|of)", text))
    assert "nan" not in text.split()


def drawn_pair(economy, rng, replicates, needs=None):
    """Tallies with karma and without, of which many cells are empty or next to it."""
    shape = (replicates, len(economy.types), 1, len(economy.urgencies))
    rounds = 1.0 + rng.poisson(rng.gamma(0.7, 20, shape[1:]), shape) if needs is None else needs
    own = rounds[..., None] * rng.dirichlet(rng.gamma(1, 2, 3) + 0.05, shape)
    base = rounds[..., None] * [0, 1, 0]
    for use in (own, base):
        use[..., 0, :] = rounds[..., 0, None] * [0, 0, 1]
    if rng.random() < 0.5:  # Nobody in need stays away.
        own[..., 1:, 1] += own[..., 1:, 2]
        own[..., 1:, 2] = 0
    crowding = rng.beta(0.5, 1, (replicates, 1, 1, 1))
    return [
        usage_with_delay(economy, use, use[..., 1] * crowding * rng.random()) for use in (own, base)
    ]


@given(ECONOMIES, SEEDS, st.integers(1, 8), st.sampled_from([0, 0.02, 0.5]))
@settings(max_examples=150)
def test_simulated_gains(economy, seed, replicates, noise):
    """The noise stands for the control variate, which can carry a tally below 0."""
    rng = np.random.default_rng(seed)
    own, base = drawn_pair(economy, rng, replicates)
    own = Usage(*(part + noise * rng.normal(size=part.shape) for part in own))
    assert_one_story(simulated_gains(economy, own, base, 50))


def drawn_replay(economy, seed):
    """The drawn logs may be far busier or calmer than the real one, and their bias as large."""
    rng = np.random.default_rng(seed)
    real = drawn_pair(economy, rng, 14)
    assigned, true = (
        [[part.sum(axis=0) for part in usage] for usage in drawn_pair(economy, rng, 14)]
        for _ in range(2)
    )
    bias = [list(map(np.subtract, one, other)) for one, other in zip(assigned, true, strict=True)]
    shift, variance, scale = rng.normal(0, 0.3, 3), rng.gamma(0.3, 0.1, 3), rng.gamma(2, 1, 3)
    bootstrap = Bootstrap(16, shift, variance, *bias, scale, 1.0, None, None, *assigned)
    return Played(*map(list, real), None, None), bootstrap


@given(ECONOMIES, SEEDS)
@settings(max_examples=100)
def test_replayed_gains(economy, seed):
    played, bootstrap = drawn_replay(economy, seed)
    found = judged(economy, played, bootstrap, 50)
    assert_one_story(found.gains)
    days = played.karma[0].sum(axis=(0, 2, 3, 4))
    by_type = [one.gain.mean for one in found.gains.types]
    assert found.mean.mean == pytest.approx(np.average(by_type, weights=days))
    # A saving of everything is what clipping would leave of one beyond that.
    assert all((one.cost_saved.mean or 0) < 1 for one in found.gains.types)
    # Subtraction could erase all of a type's days of use, which no real bias comes near.
    left = played.benchmark[0].sum(axis=0) - bootstrap.benchmark_bias[0]
    if (left[..., 1] > 0).any(axis=(1, 2)).all():
        assert_one_story(subtracted_gains(economy, played, bootstrap, 50).gains)


def drawn_prediction(economy, rng):
    gain = rng.choice([-0.1, 0.001, 0.2], 2, p=[0.1, 0.3, 0.6]) * rng.uniform(0.5, 1, 2)
    by_type = dict(zip(economy.type_names, gain.tolist(), strict=True))
    losers = [name for name, own in by_type.items() if own < 0]
    merit = gain.min() if losers else gain.prod() ** 0.5
    return Prediction(by_type, gain.mean(), gain.min(), None, merit, losers, 0, by_type)


def drawn_trial(economy, rng):
    """Karma spares each type about one share of its delay, which may be tiny or below 0."""
    _, base = drawn_pair(economy, rng, 8)
    spared = rng.choice([-0.1, 0, 0.003, 0.3], (2, 1, 1), p=[0.1, 0.1, 0.3, 0.5])
    left = 1 - spared * rng.normal(1, rng.choice([0.1, 3], p=[0.8, 0.2]), (8, 2, 1, 1)).clip(-3, 3)
    own = usage_with_delay(economy, base.use, base.waited * left)
    mean = estimate((welfare_values(own) - welfare_values(base))[:, 0] @ [0.6, 0.4])
    return Trial(simulated_gains(economy, own, base, 50), mean, UNDEFINED, [])


@given(ECONOMIES, SEEDS, st.booleans())
@settings(max_examples=300)
def test_advice(economy, seed, logged):
    rng, doubt = np.random.default_rng(seed), Assumption("horizon", "x3")
    lattice, period = Lattice(economy, {PRIORITY: [0.1, 0.3]}), Period("then", "now", 20)
    finalists = [
        Finalist(
            lattice.changes([at]), drawn_prediction(economy, rng), drawn_trial(economy, rng),
            [Case(doubt.name, {}, drawn_prediction(economy, rng))],
            *([drawn_prediction(economy, rng), drawn_trial(economy, rng)] if logged else []),
        )
        for at in range(2)
    ]  # fmt: skip
    log = Split(40, period, period) if logged else None
    result = Design(economy, 1, lattice.settings, [], finalists, None, [], [], [doubt], log)
    headline, *points = answer(result)
    text, types = " ".join(points), finalists[0].shown.gains.types
    assert headline.startswith("Use karma") == (result.advice == "karma")
    assert not ("every type of user gains" in headline and "nothing changes" in text)
    assert not re.search(r"only more|(?<![\d.])0(\.0)?% (less|more)|None|nan\b", text)
    if result.best:
        assert max(one.cost_saved.mean or 0 for one in types) >= 0.02
        assert all(one.outcome != "loses" for one in types)
    if "worth running" in headline:
        assert min(one.cost_saved.mean or 0 for one in types) < 0.02
    # No other assumption is blamed for a scheme that loses under the scenario's own.
    if result.best and result.boldest:
        assert ("it loses as assumed" in text) == bool(result.boldest.predicted.losers)
    if finalists[0].predicted.losers:
        assert "fails if" not in text


@pytest.mark.filterwarnings("ignore::meanfield.Notice")
@pytest.mark.parametrize("seed", range(3))
def test_replays_of_logs_that_the_scenario_does_not_describe(seed):
    rng = np.random.default_rng(seed)
    chains = rng.dirichlet([3 + 2 * seed, 2, 1, 1], (16, 1)).repeat(4, axis=1)
    economy = Economy.load(CASES / "four_types.toml", {"population": 16})
    result = replay(economy, as_log(draw_levels(chains, 14, seed)), **COLUMNS, seed=1, replicates=4)
    for gains in (result.replayed, result.shifted, result.predicted):
        assert_one_story(gains)


def test_a_saving_and_the_delay_beside_it_can_both_be_true():
    """Release 1.2.0 gave type d 32% more delay, yet 46% less when weighed.

    That takes a negative delay on its urgent days, unless over 36% of its days of use are urgent.
    """
    result = replay(
        CASES / "four_types.toml", CASES / "four_types.csv", user="user", time="start",
        amount="kwh", seed=1,
    )  # fmt: skip
    assert_one_story(result.replayed)
    for one, kind in zip(result.replayed.types, result.equilibrium.economy.types, strict=True):
        _, ordinary, urgent = kind.transitions[0][0]
        # The most that can be saved: all of the delay that is left falls on ordinary days.
        most = 1 - (1 - one.less_delay.mean) * (ordinary + urgent) / (ordinary + 5 * urgent)
        assert one.cost_saved.mean < most
        assert one.cost_saved.low / one.gain.low == pytest.approx(
            one.cost_saved.mean / one.gain.mean
        )
    assert "46% less" not in " ".join(document(result).answer)
