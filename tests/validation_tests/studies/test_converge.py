from types import SimpleNamespace

import numpy as np
import pytest
from matplotlib.figure import Figure
from support.checks import SIGMAS
from support.economies import two_branches
from support.studies import DEPOT

from agents.internal import Schedule, estimate
from meanfield import solve
from meanfield.internal import limit_of
from validation import converge, load, plot_convergence, plot_sizes
from validation._comparison.margins import margins_of
from validation._comparison.reference import measure
from validation._machinery.workers import Context
from validation._studies.converge import measuring
from validation._studies.converge.series import Series
from validation._studies.converge.words import document


def test_convergence(commute):
    sizes = [20, 200, 2000, 10**7]
    result = converge(
        commute,
        agents=sizes,
        precision=0.003,
        budget=2e8,
        days=100,
        burn_in=150,
        replicates=6,
        seed=1,
    )
    frame = result.sizes_frame().set_index("agents")
    assert result.left_out == [10**7] and result.holds_from in (2000, 10**7)
    assert result.rate.low < -0.6 < result.rate.high and -0.8 < result.rate.mean < -0.45
    assert frame["engine"].tolist() == ["agents"] * 3 + ["counts"]
    assert frame["days"][20] > 100 and frame["verdict"][200] == "differs"
    assert frame["gain_kept"].is_monotonic_increasing and frame["gain_kept"][
        10**7
    ] == pytest.approx(1, abs=0.005)
    assert (
        frame["karma_distance"][20] > frame["karma_distance"][2000] > frame["karma_distance"][10**7]
    )


def test_convergence_stops_at_its_budget(chargers):
    result = converge(
        chargers, agents=[20], precision=1e-6, budget=2e6, days=100, replicates=4, seed=1
    )
    (size,) = result.to_dict()["sizes"]
    assert not size["precise"] and 100 < size["days"] < 2e6 / (4 * 20)
    assert result.to_dict()["rate"]["mean"] is None


def test_the_reported_run_does_not_choose_itself(monkeypatch):
    """Stopping at a small spread would cover a known mean less often than 95 times in 100."""
    found, context = solve(DEPOT), Context(1, None)
    real = measure(found, 10, Schedule(5, 0, 2, 1, "agents"), context)

    def normal(_, agents, schedule, context):
        noise = np.random.default_rng(schedule.seed).normal(size=(2, 1, 1))
        return real._replace(welfare=noise / np.sqrt(schedule.days))

    monkeypatch.setattr(measuring, "measure", normal)
    for name in ("from_bytes", "limit_of"):
        monkeypatch.setattr(measuring, name, lambda _: found)
    points = [
        measuring.measure_size(b"", 10, Schedule(10, 0, 2, seed, "agents"), 0.3, 1e12, context)
        for seed in range(2000)
    ]
    covered = np.mean(
        [(one := estimate(point.welfare[:, 0, 0])).low <= 0 <= one.high for point in points]
    )
    assert abs(covered - 0.95) <= SIGMAS * np.sqrt(0.95 * 0.05 / len(points))
    assert 0.5 < np.mean([point.precise for point in points]) < 1


def test_an_average_never_hides_a_loser(chargers):
    result = converge(chargers, agents=[88, 3000], days=2000, budget=0, seed=1)
    for row in result.played.rows:
        own, base = (by[row.measure][row.type] for by in (chargers.welfare, chargers.benchmark))
        assert row.gain_kept.mean == pytest.approx((row.simulated - row.benchmark) / (own - base))
    first, who, kept, *_ = document(result).answer
    assert first.endswith("Against no karma, distant loses among 88.")
    assert "against no karma: distant loses among 88 and gains among 3,000; nearby gains" in who
    assert "among 88 (distant keeps -" in kept


def test_adapted_users_are_added_to_a_finished_study_and_are_predicted(tmp_path, undrawn):
    run = {"agents": [5, 10, 20], "days": 8000, "budget": 0, "replicates": 16, "seed": 1}
    first = converge(DEPOT, **run, out=tmp_path)
    result = converge(DEPOT, **run, adapted=True, out=tmp_path)
    assert first.to_dict()["rows"] == result.to_dict()["rows"] and result.converged
    assert load(tmp_path).to_dict() == result.to_dict()
    assert [one.economy.population for one in result.adapted.predictions] == [5, 10, 20]
    for adapted in (False, True):
        frame = result.sizes_frame(adapted=adapted)
        assert (frame["n_user_gap"].abs() < frame["gap"].abs() / 10).all()
    assert len(plot_sizes(result, ax=Figure().add_subplot()).get_legend().get_texts()) == 6
    assert "and for adapted users it" in document(result).answer[-1]


def test_both_rates_are_those_of_planted_errors(chargers):
    sizes, noise = [10, 100, 1000], np.reshape([-1e-9, 1e-9], (2, 1, 1))
    limit = limit_of(chargers)
    welfare = np.array([list(by_type.values()) for by_type in limit.welfare.values()])
    points = [
        measuring.Point(
            n, "agents", 1, True, 0, None, welfare - n**-0.5 + noise, 0 * noise + welfare
        )
        for n in sizes
    ]

    def prediction(n):
        moved = {
            m: {t: w - n**-0.5 + n**-1.5 for t, w in by.items()} for m, by in limit.welfare.items()
        }
        return SimpleNamespace(economy=chargers.economy, welfare=moved)

    series = Series(chargers, margins_of(chargers), points, list(map(prediction, sizes)))
    assert (series.rate.mean, series.n_user_rate.mean) == pytest.approx((-0.5, -1.5), abs=1e-6)


def test_adapted_users_stay_on_one_branch_and_its_end_is_told(tmp_path, undrawn):
    run = {"agents": [100, 300, 3000, 5000], "days": 20, "burn_in": 100, "budget": 0, "seed": 1}
    result = converge(two_branches(), **run, replicates=4, adapted=True, out=tmp_path)
    prices = [one.market["lane"]["price"] for one in result.adapted.predictions]
    assert prices[2:] == pytest.approx([3.127, 3.127], abs=1e-3) and max(prices[:2]) < 3.06
    assert result.to_dict()["adapted"]["off_branch"] == [100, 300]
    assert not result.sizes_frame(adapted=True)["in_fit"][:2].any()
    (told,) = [text for text in result.warnings if "branch" in text]
    assert "ends between" in told and told.endswith("leave out N = 100, 300.")
    assert load(tmp_path).to_dict() == result.to_dict()
    (line,) = [
        line
        for line in plot_convergence(result, ax=Figure().add_subplot()).lines
        if line.get_label() == "slope −1/2"
    ]
    x, y = np.diff(np.log(line.get_xydata()), axis=0)[0]
    assert y / x == pytest.approx(-0.5)
