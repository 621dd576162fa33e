import json
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from scipy.stats import false_discovery_control, ttest_ind
from support.checks import run, strict_json
from support.economies import two_branches
from support.reports import NAMES, QUICK, assert_sound_report
from support.studies import DEPOT, GARAGE

from meanfield import InputError, solve
from validation import load, plot_sweep, sweep
from validation._comparison.schemes import nash_values
from validation._studies.sweep import branches, jobs, ranking
from validation._studies.sweep.result import Point
from validation._studies.sweep.words import document

CAPACITY, PRIORITY = "resources.charger.capacity", "resources.charger.priority"
RUN = {"seed": 1, "threads": 1}


@pytest.fixture(autouse=True)
def one_branch(request, monkeypatch):
    """Following a branch takes several solves, so only the tests about branches do it."""
    if "branch" not in request.node.name:
        monkeypatch.setattr(branches, "same_branch", lambda *_: True)


def answer(result):
    return "\n".join(document(result).answer)


def test_sweep_ranks_ties_and_keeps_failures(chargers):
    vary = {PRIORITY: [0.02, 0.1, 0.9, 0], "name": ["a", "b"], "agents": [1, 3000]}
    result = sweep(chargers.economy, vary, days=200, seed=1, starts=2)
    frame = result.to_frame().set_index("point")
    assert len(frame) == 16 and (frame["status"][:8] == "failed").all()
    assert "without a user" in frame["reason"][1]
    assert set(frame["rank"][[11, 12]]) == {1, 2}
    assert frame["tied_with"][[11, 12]].tolist() == ["12", "11"]
    assert "below the capacity" in frame["reason"][13] and "undefined" in frame["reason"][15]
    assert frame["predicted_nash_endogenous_min"][11] <= frame["predicted_nash_endogenous"][11]
    table = document(result).tables[0]
    assert "point" not in table.header and [row[-1] for row in table.rows[:3]] == ["", "tied", ""]


def test_more_capacity_ranks_higher_against_the_one_benchmark():
    result = sweep(DEPOT, {CAPACITY: ["40%", "50%", "60%", "70%"]}, agents=80, **RUN)
    frame = result.to_frame()
    assert frame["rank"].tolist() == [4, 3, 2, 1]
    assert frame["ranked_by"].tolist() == ["worst_gain", *["nash_welfare"] * 3]
    for name in DEPOT.type_names:
        assert np.ptp(frame[f"endogenous[{name}]"] - frame[f"gain[{name}]"]) < 1e-12
    own, base = solve(DEPOT.replace({CAPACITY: 0.7})).welfare, solve(DEPOT).benchmark
    gains = [own["endogenous"][name] - base["endogenous"][name] for name in DEPOT.type_names]
    assert frame["predicted_nash_endogenous"][3] == pytest.approx(np.log(gains) @ [0.6, 0.4])
    assert "best design is charger capacity=70%" in answer(result)
    assert "depot as it was given" in answer(result) and "change of capacity" in answer(result)


def test_a_noisy_design_that_is_better_for_every_type_keeps_its_nash_welfare():
    noise = np.array([[-1.0], [1.0]] * 4)
    cases = ([1, 1], 0.01), ([2, 2], 9), ([0.1, 2], 1), ([-1, 50], 0)
    gains = [np.add(means, scale * noise) for means, scale in cases]
    assert ranking.with_nash(gains, np.array([0.5, 0.5]), 1e-9) == [True, True, False, False]


def test_no_best_is_named_among_different_users():
    result = sweep(DEPOT, {"nominal_payoff": [4.5, 100], "discount": [0.5, 0.9]}, agents=80, **RUN)
    frame = result.to_frame()
    assert frame["rank"].isna().all() and "best" not in answer(result)
    low, high = frame["gain[staff]_low"], frame["gain[staff]_high"]
    assert (low[:2].to_numpy() < high[2:]).all() and (low[2:].to_numpy() < high[:2]).all()

    vary = {"discount": [0.85, 0.9], PRIORITY: [0.02, 0.15]}
    assert sweep(DEPOT, vary, agents=80, **RUN).to_frame()["rank"].tolist() == [2, 1, 2, 1]


def test_the_verdict_does_not_move_with_the_nominal_payoff():
    frame = sweep(DEPOT, {"nominal_payoff": [4.5, 100]}, agents=30, days=5000, **RUN).to_frame()
    assert frame["verdict"].tolist() == ["differs"] * 2


def test_without_nash_welfare_the_loser_is_named_and_the_worst_off_decides():
    economy = GARAGE.replace({"population": 88})
    result = sweep(economy, {PRIORITY: ["12/88", "8/88"]}, days=3000, **RUN)
    frame = result.to_frame()
    assert frame["agents"].tolist() == [88, 88] and frame["losers"].tolist() == ["heavy"] * 2
    assert frame["nash_endogenous"].isna().all() and frame["rank"].tolist() == [2, 1]
    assert frame["worst_gain"].tolist() == frame["gain[heavy]"].tolist()
    assert "heavy loses" in document(result).answer[0] and "worst-off" in answer(result)
    assert len(plot_sweep(result, ax=Figure().add_subplot()).containers) == 2


def test_each_size_is_solved_for_if_adapted_and_a_population_sets_its_own():
    adapted = sweep(DEPOT, {}, agents=[10, 40], adapted=True, days=20, **RUN).to_frame()
    varied = sweep(DEPOT, {"population": [10, 40]}, days=20, **RUN).to_frame()
    wanted = [solve(DEPOT.replace({"population": n})).welfare["endogenous"] for n in (10, 40)]
    for frame in (adapted, varied):
        assert frame["agents"].tolist() == [10, 40]
        assert frame["predicted_endogenous[staff]"].tolist() == pytest.approx(
            [welfare["staff"] for welfare in wanted]
        )


def test_a_change_of_branch_between_neighbours_is_named(tmp_path, undrawn):
    vary = {"resources.lane.priority": [0.2, "19%", 0.195, 0]}
    result = sweep(two_branches(), vary, agents=50, **QUICK, out=tmp_path)
    assert result.to_frame()["other_branch"].tolist() == ["3", "", "1", ""]
    assert "branches of equilibria: lane priority=0.2 and 0.195." in result.warnings[0]
    assert load(tmp_path).to_dict() == result.to_dict()


@pytest.mark.parametrize(
    ("adapted", "pairs"),
    [(False, {(3, 1), (4, 2), (7, 5), (8, 6)}), (True, {(n, n + 4) for n in (1, 2, 3, 4)})],
)
def test_neighbours_differ_in_one_number(adapted, pairs):
    vary = {"discount": [0.9, "1/2"], "redistribution": ["all", "active"]}
    grid = [(n, d, r) for n in (10, 20) for d in vary["discount"] for r in vary["redistribution"]]
    points = [
        Point(number, dict(zip(vary, values, strict=True)), {}, agents)
        for number, (agents, *values) in enumerate(grid, 1)
    ]
    settings = SimpleNamespace(vary=vary, agents=[10, 20], adapted=adapted)
    found = {(one.point, other.point) for one, other in branches.neighbours(points, settings)}
    assert found == pairs | {(3, 1), (4, 2), (7, 5), (8, 6)}


def test_a_finished_sweep_takes_more_points_and_loses_none(tmp_path):
    def swept(values, out, **more):
        return sweep(DEPOT, {PRIORITY: values}, agents=50, out=out, **QUICK, **more)

    swept([0.1, 0.2], tmp_path)
    before = {file: file.stat().st_mtime_ns for file in tmp_path.glob("jobs/*")}
    more = swept([0.1, 0.15, 0.2], tmp_path).to_dict()
    assert more == swept([0.1, 0.15, 0.2], None).to_dict() == load(tmp_path).to_dict()
    after = {file: file.stat().st_mtime_ns for file in tmp_path.glob("jobs/*")}
    # A solve, a simulation, and the way to each of two neighbours.
    assert before.items() <= after.items() and len(after) == len(before) + 4
    with pytest.raises(InputError, match=r"different study.*to add points"):
        swept([0.3], tmp_path)
    assert len(load(tmp_path).points) == 3


@pytest.mark.parametrize(
    ("failure", "status"), [(InputError, 2), (jobs.Uncertified, 3), (EOFError, 4)]
)
def test_a_sweep_with_no_good_point_does_not_exit_0(failure, status, monkeypatch, tmp_path):
    def fail(*_):
        raise failure("the cause")

    monkeypatch.setattr(jobs, "play", fail)
    DEPOT.save(file := tmp_path / "depot.toml")
    result = run("sweep", file, "--agents", "20", "--out", tmp_path / "out", "--json")
    assert result.exit_code == status and "the cause" in result.stderr
    assert strict_json(result)["rows"][0]["status"] == "failed"


def test_ordinary_forms_of_input_are_taken(tmp_path):
    DEPOT.save(file := tmp_path / "depot.toml")
    forms = [
        (file, {"resources.charger.mean_karma": range(1, 3)}, np.geomspace(20, 80, 3)),
        (
            str(file),
            pd.DataFrame({"resources.charger.mean_karma": [1, 2]}),
            pd.Series([20, 40, 80]),
        ),
    ]
    first, second = (sweep(e, vary, agents=sizes, **QUICK).to_dict() for e, vary, sizes in forms)
    assert json.dumps(first) == json.dumps(second) and len(first["rows"]) == 6


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"discont": [0.5, 0.9]}, "did you mean 'discount'"),
        (["discount"], "not a dict"),
        ({"discount": []}, "no values"),
        ({"discount": range(101), "name": range(100)}, "over 10,000 points"),
    ],
)
def test_a_bad_grid_is_refused(vary, message):
    with pytest.raises(InputError, match=message):
        sweep("chargers", vary)


@pytest.mark.parametrize(
    "rules",
    [
        {"payment": "second"},
        {"types.staff.after_priority.charger": [[1, 0, 0], [1, 0, 0], [0.5, 0.5, 0]]},
        {
            "matching": "pairs",
            "redistribution": "peer",
            "payment": "difference",
            "resources.charger": {"mean_karma": 2, "max_karma": 5},
        },
    ],
)
def test_other_games_are_swept(rules):
    economy = DEPOT.replace({PRIORITY: 0.15}).replace(rules)
    frame = sweep(economy, {"resources.charger.mean_karma": [1, 2]}, agents=2000, **RUN).to_frame()
    assert sorted(frame["rank"]) == [1, 2]
    found = solve(economy)
    gain = found.welfare["endogenous"]["staff"] - found.benchmark["endogenous"]["staff"]
    assert frame["gain[staff]"][1] == pytest.approx(gain, abs=0.03)


@pytest.mark.parametrize("spread", [0, 1, 10])
def test_ties_are_those_of_welchs_test_at_a_false_discovery_rate_of_5_in_100(spread):
    random = np.random.default_rng(0)
    both = random.normal(size=(2, 4, 60)) * random.lognormal(size=60)
    worst_off, nash = both + spread * random.normal(size=(2, 1, 60))
    has_nash, (one, other) = random.random(60) < 0.5, np.triu_indices(60, 1)
    by_worst_off, by_nash = (
        ttest_ind(values[:, one], values[:, other], equal_var=False).pvalue
        for values in (worst_off, nash)
    )
    chances = np.where(has_nash[one] & has_nash[other], by_nash, by_worst_off)
    tied = np.zeros((60, 60), bool)
    tied[one, other] = tied[other, one] = false_discovery_control(chances) > 0.05
    found = ranking.ties(worst_off, np.where(has_nash, nash, np.nan))
    assert [row.tolist() for row in found] == [np.flatnonzero(row).tolist() for row in tied]


def test_designs_without_noise_are_tied_only_if_equal():
    values = np.array([[1.0, 2, 1]] * 2)
    assert [one.tolist() for one in ranking.ties(values, values)] == [[2], [], [0]]
    assert [one.tolist() for one in ranking.ties(values[:, :1], values[:, :1])] == [[]]


@pytest.mark.parametrize("designs", [2, 3, 10])
@pytest.mark.parametrize("least_gain", [-10, 2.4, 30])
def test_a_grid_of_equal_designs_is_told_apart_5_times_in_100(designs, least_gain):
    """At a least gain of 2.4 standard errors, luck decides which designs have a Nash welfare."""
    random, shares, apart = np.random.default_rng(0), np.array([0.6, 0.4]), []
    for _ in range(600):
        gains = [40, least_gain] + np.sqrt(8) * random.normal(size=(designs, 8, 2))
        nash = [
            nash_values(gain, shares) if has_nash else np.full(8, np.nan)
            for gain, has_nash in zip(gains, ranking.with_nash(gains, shares, 0), strict=True)
        ]
        tied = ranking.ties(gains[..., 1].T, np.array(nash).T)
        apart.append(any(len(others) < designs - 1 for others in tied))
    assert 0.01 < np.mean(apart) < 0.05 + 3 * np.sqrt(0.05 * 0.95 / len(apart))


def test_equal_designs_are_tied_whether_or_not_they_have_a_nash_welfare(chargers):
    run = {"agents": 500, "days": 50, "burn_in": 100, "seed": 2, "threads": 1}
    frame = sweep(chargers.economy, {"name": list("abcde")}, **run).to_frame()
    assert set(frame["ranked_by"]) == {"nash_welfare", "worst_gain"}
    assert [len(tied.split()) for tied in frame["tied_with"]] == [4] * 5


def test_a_large_grid_is_searched_for_ties_without_a_table_of_all_pairs():
    values = np.random.default_rng(0).normal(size=(8, 3000)) + 0.3 * np.arange(3000)
    values[:, 1500] += [1e5, -1e5] * 4
    tracemalloc.start()
    tied = ranking.ties(values, values)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(tied[1500]) == 2999 and peak < 3000**2


def test_names_stay_text_and_the_report_can_be_loaded_and_repeated(tmp_path):
    vary = {"name": NAMES, "exchange": [[[1]], "x"]}
    assert_sound_report(lambda e, out: sweep(e, vary, agents=500, **QUICK, out=out), tmp_path)
