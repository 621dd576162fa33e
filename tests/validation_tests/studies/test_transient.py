import json
import tracemalloc

import numpy as np
import pytest
from matplotlib.figure import Figure
from support.checks import SIGMAS, run
from support.reports import assert_sound_report
from support.studies import DEPOT

from agents.internal import student_quantile
from meanfield import InputError, Policy, evaluate, solve, trajectory
from meanfield.internal import FIXED_POLICY, in_the_limit
from validation import load, plot_transient, plot_transient_rate, transient
from validation._studies.transient import measuring
from validation._studies.transient.words import document

RUN = {"agents": [100, 10_000, 1_000_000], "days": 30, "seed": 1}


@pytest.fixture(scope="module")
def unequal(chargers):
    return transient(chargers, **RUN, start="0=50%,20=50%")


def errors(estimate, runs=16):
    return SIGMAS * (estimate.high - estimate.low) / 2 / student_quantile(runs - 1)


def test_the_distance_falls_as_the_root_of_the_users(unequal):
    assert unequal.verdict == "agrees" and unequal.karma_conserved
    assert abs(unequal.last_rate.mean + 0.5) < errors(unequal.last_rate) < 0.15
    assert unequal.rate.low < -0.5 < unequal.rate.high
    assert unequal.start.sum(axis=(0, 1))[[0, 20]] == pytest.approx([0.5, 0.5])


def test_a_wrong_path_is_caught(chargers, monkeypatch):
    def wrong(policy):
        economy = in_the_limit(policy).economy.replace({"resources.charger.priority": 0.153})
        return Policy(economy, policy.probabilities)

    monkeypatch.setattr(measuring, "in_the_limit", wrong)
    result = transient(chargers, **RUN | {"agents": [10**4, 10**5, 10**6]})
    assert result.verdict == "differs" and "do NOT close in" in document(result).answer[0]


def test_settling_and_the_gain_meanwhile_are_those_of_the_trajectory(chargers, unequal):
    path = trajectory(in_the_limit(chargers.policy), 400, unequal.start)
    apart = np.abs(path.distribution - path.distribution[-1]).sum(axis=(1, 2, 3, 4)) / 2
    days = unequal.days_to_settle
    assert apart[days - 1] > 0.01 >= apart[days:].max()
    frame = path.welfare_frame().query(f"measure == 'endogenous' and day < {min(days, 30)}")
    for one in unequal.meanwhile:
        gains = (
            frame["welfare"][frame["type"] == one.type] - chargers.benchmark["endogenous"][one.type]
        )
        assert (one.predicted, one.worst_day) == pytest.approx((gains.mean(), gains.min()))
        final = (
            chargers.welfare["endogenous"][one.type] - chargers.benchmark["endogenous"][one.type]
        )
        assert one.long_run == pytest.approx(final, abs=2e-3)
        most = one.simulated[1_000_000]
        assert abs(most.mean - one.predicted) < errors(most) < 0.01


def test_the_assumption_stands_wherever_the_path_does(unequal):
    assert FIXED_POLICY in document(unequal).answer
    assert unequal.to_dict()["assumption"] == FIXED_POLICY
    ax = plot_transient(unequal, quantity="gain", name="distant", ax=Figure().add_subplot())
    assert any("as in the long run" in text.get_text() for text in ax.get_legend().get_texts())
    widths = [np.ptp(band.get_paths()[0].vertices[:, 1]) for band in ax.collections]
    assert len(widths) == 3 and widths == sorted(widths, reverse=True)
    assert plot_transient_rate(unequal, ax=Figure().add_subplot()).get_yscale() == "log"


def test_another_stock_is_kept_and_told_and_a_stationary_start_is_settled(chargers):
    poor = transient(chargers, agents=[100], days=5, start=4, seed=1)
    assert poor.to_frame().query("quantity == 'karma'")["simulated"].tolist() == pytest.approx(
        [4] * 5
    )
    assert "the policy was made for [10.0]" in poor.warnings[0] and poor.rate.mean is None
    rested = transient(chargers, agents=[100], days=5, start="stationary", seed=1)
    assert rested.days_to_settle == 0 and not rested.warnings


def test_a_start_from_python_is_stored_resumed_and_repeated(tmp_path):
    def study(economy, out):
        start = evaluate(Policy.simple(economy, "random")).distribution[:, 0]
        return transient(economy, agents=[20, 200], days=5, replicates=3, start=start, out=out)

    assert_sound_report(study, tmp_path)


def test_a_folder_resumes_only_from_its_own_start(tmp_path, undrawn):
    found, out = solve(DEPOT), tmp_path / "study"
    found.save(tmp_path / "e.npz")
    words = ["transient", tmp_path / "e.npz", "--agents=20,200", "--days=5", "--out", out, "--json"]
    first = json.loads(run(*words, "--start", tmp_path / "e.npz").stdout)
    assert set(first["rate"]) == {"mean", "low", "high"} and first == load(out).to_dict()
    max(out.glob("jobs/*.json"), key=lambda file: file.stat().st_size).unlink()
    assert json.loads(run(*words, "--start", tmp_path / "e.npz").stdout) == first
    other = run(*words, "--start", "2")
    assert other.exit_code == 2 and "another start" in other.stderr


def test_memory_does_not_grow_with_days_times_users():
    found = solve(DEPOT)

    def peak(days):
        tracemalloc.start()
        transient(found, agents=[50_000], days=days, replicates=2, engine="agents", seed=1)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(2)
    assert peak(200) - peak(50) < 150 * 50_000 / 10


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": np.ones(3)}, r"start: its shape is \(3,\)"),
        ({"start": np.ones((2, 3, 6))}, "start: its mass sums to 36"),
        ({"start": "0=50%,2=40%"}, "start: the shares sum to 0.9"),
        ({"start": "9"}, r"start \(a balance\): .* use 0 to 5"),
        ({"start": "equal"}, "start: 'equal' is unknown"),
        ({"days": 10**5, "replicates": 10**4}, "use at most 668 replicates"),
    ],
)
def test_bad_input_is_refused_before_anything_is_solved(options, cause, monkeypatch, tmp_path):
    monkeypatch.setattr("validation._machinery.study.solve", None)
    with pytest.raises(InputError, match=cause):
        transient(DEPOT, **options, out=tmp_path / "study")
    assert not (tmp_path / "study").exists()
