"""The search and the choice, on made-up merits, so that no economy is solved."""

import json
import math
import shutil
import zlib

import pytest
from support.studies import DEPOT

from agents import Estimate
from validation import design, load
from validation._comparison.gains import Gains, Traffic, TypeGain
from validation._studies.design import jobs
from validation._studies.design.records import Prediction, Trial
from validation._studies.design.search import Score, Search
from validation._studies.design.space import Lattice
from validation._studies.design.surrogate import Axis
from validation._studies.design.words import document

PRIORITY, KARMA = "resources.charger.priority", "resources.charger.mean_karma"
VARY = {PRIORITY: "0.01..0.4", KARMA: [1, 1.5, 2, 2.5, 3]}


def searched(score, axes, budget, seed=0, valid=lambda point: True):
    search = Search(axes, valid, seed)
    for batch in search.batches((0,) * len(axes)):
        assert len(set(batch)) == len(batch) and not search.tried.keys() & set(batch)
        search.tried |= {point: score(point) for point in batch}
        if len(search.tried) >= budget:
            break
    return list(search.tried)


@pytest.mark.parametrize("seed", range(3))
def test_the_search_finds_a_narrow_jagged_peak_that_random_points_miss(seed):
    def score(point):
        x, y, rule = point
        merit = 0.5 - abs(x - 71) / 20 - abs(y - 30) / 40 - 0.1 * (y % 2) - 0.2 * (rule != 2)
        return None if x % 17 == 0 else Score(merit, 0, merit if merit > 0 else None)

    axes = [Axis(100, True), Axis(100, True), Axis(3, False)]
    tried = searched(score, axes, 140, seed, valid=lambda point: point[1] < 90)
    assert (71, 30, 2) in tried and max(y for _, y, _ in tried) < 90


def test_with_no_acceptable_point_the_search_charts_both_ends():
    tried = searched(lambda point: Score(-1 - sum(point), sum(point)), [Axis(100, True)] * 4, 80)
    assert min(map(sum, tried[1:])) < 20 and max(map(sum, tried)) > 350


def test_a_lattice_is_tried_whole_and_a_hopeless_search_goes_on():
    axes = [Axis(9, True), Axis(3, False)]
    assert len(searched(lambda _: Score(1, 1, 1), axes, 99, valid=lambda p: p[0] != 4)) == 24
    assert len(searched(lambda _: None, [Axis(50, True)] * 3, 30)) >= 30


def luck(*things):
    return zlib.crc32(json.dumps(things).encode()) / 2**32


@pytest.fixture
def solves(monkeypatch, undrawn):
    """Merit rises with the priority, and from 0.1 up a low idle cost ruins it. Warm starts err,
    and the simulation refutes a fifth of the schemes. Gives the scenarios that were solved."""
    calls = []

    def predict(scenario, context):
        calls.append(scenario)
        table = scenario["resources"]["charger"]
        gain = table["priority"] * (1 + 0.1 * luck(table["priority"], float(table["mean_karma"])))
        if scenario.get("idle_cost", 1) < 1 and table["priority"] > 0.1:
            gain = -gain
        by_type = dict.fromkeys(scenario["types"], gain)
        losers = list(by_type) * (gain < 0)
        return [Prediction(by_type, gain, gain, None, gain, losers, 0, by_type)]

    def try_out(scenario, agents, schedule, context):
        sign = -1 if luck(scenario["resources"], "played") < 0.2 else 1
        gain, outcome = (
            Estimate(*sorted([sign, 2 * sign, 3 * sign])),
            ["gains", "loses"][sign < 0],
        )
        types = [TypeGain(name, 5, outcome, *[gain] * 6) for name in scenario["types"]]
        return Trial(
            Gains(10, True, types, [Traffic("charger", 0.5, 0.1, 0.6, 0.1, 0.5, 0)]), gain, gain, []
        )

    for job in (predict, try_out):
        monkeypatch.setattr(jobs, job.__name__, job)
    return calls


@pytest.mark.parametrize("stress", [False, {"idle_cost": 0.5}])
def test_more_solves_begin_alike_and_never_give_a_worse_winner(stress, solves):
    results = [
        design(DEPOT, VARY, stress=stress, solves=count, starts=1, seed=3, threads=1)
        for count in (3, 8, 9, 10, 13, 16, 17, 22, 27)
    ]
    merits = [one.best.predicted.merit if one.best else -math.inf for one in results]
    assert merits == sorted(merits) and merits[-1] > merits[0]
    trails = [[scheme.changes for scheme in one.tried] for one in results]
    assert all(trail == trails[-1][: len(trail)] for trail in trails)
    for one in (one for result in results for one in result.finalists):
        [plain] = jobs.predict(DEPOT.replace(one.changes).to_dict(), None)
        assert one.predicted == plain


def test_the_stress_test_steers_the_search_to_the_cliffs_edge_with_few_solves(solves):
    result = design(DEPOT, VARY, solves=40, starts=1, seed=1, threads=1)
    assert 0.09 <= result.best.changes[PRIORITY] <= 0.1 and len(result.best.stress) == 8
    assert sum(scheme.changes[PRIORITY] < 0.15 for scheme in result.tried) > 20
    assert len(solves) < 40 * 9 / 2
    found, bold = result.to_dict(), result.boldest
    assert bold.worst_case.assumption == "idle_cost=x0.5" and not bold.safe
    cost = bold.predicted.mean_gain - result.best.predicted.mean_gain
    assert found["advice"] == "karma" and found["stress"]["cost_of_safety"] == cost > 0
    assert "But if users without need mind waiting half as much" in str(document(result).answer)


def test_where_all_schemes_share_a_cliff_the_advice_is_no_karma(solves):
    result = design(DEPOT, {PRIORITY: [0.2, 0.3]}, starts=1, seed=1)
    assert result.to_dict()["advice"] == "no karma" and result.best is None
    assert result.finalists[0].changes == {PRIORITY: 0.2}
    assert "fails if users without need mind waiting half" in str(document(result).answer)


def test_a_scheme_that_cannot_be_solved_under_an_assumption_is_not_safe(solves, monkeypatch):
    predict = jobs.predict
    monkeypatch.setattr(jobs, "predict", lambda s, c: predict(s, c) * (s["discount"] <= 0.9))
    result = design(DEPOT, {PRIORITY: [0.05]}, starts=1, seed=1)
    assert result.best is None and "cannot be solved if users plan" in str(document(result).answer)


@pytest.mark.parametrize("stress", [False, True])
def test_threads_and_resuming_change_nothing(stress, solves, tmp_path):
    options = {"stress": stress, "starts": 1, "seed": 2}
    whole = design(DEPOT, VARY, solves=20, threads=3, **options).to_dict()
    design(DEPOT, VARY, solves=9, threads=1, out=tmp_path / "short", **options)
    folder = shutil.copytree(tmp_path / "short", tmp_path / "cut")
    for file in sorted(folder.glob("jobs/*"))[::3]:
        file.unlink()
    assert design(DEPOT, VARY, solves=20, threads=1, out=folder, **options).to_dict() == whole
    solves.clear()
    assert load(folder).to_dict() == whole and not solves


def test_a_rule_that_nobody_asked_for_must_earn_its_place():
    tax, free = "resources.charger.tax", Lattice(DEPOT, {})
    plain = free.as_given
    taxed = plain | {tax: 0.02}
    both = taxed | {"redistribution": {"priority": 0.0, "general": 1.0, "absent": 1.0}}
    assert free.objective(plain, 1.0) == free.objective(plain | {"redistribution": "active"}, 1.0)
    assert free.objective(taxed, 1.04) < free.objective(plain, 1.0) < free.objective(taxed, 1.06)
    assert free.objective(both, 1.06) < free.objective(plain, 1.0)
    assert free.objective(taxed, -1.0) == -1.0
    assert Lattice(DEPOT, {tax: ["any"]}).objective({tax: 0.02}, 1.0) == 1.0
