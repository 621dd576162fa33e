import itertools
import json
import shutil

import numpy as np
import pytest
from support.checks import run, strict_json
from support.reports import QUICK, assert_sound_report
from support.studies import DEPOT, GARAGE

import validation
from meanfield import Economy, InputError, Policy, evaluate, solve
from validation import design
from validation._machinery.folder import EDITION
from validation._studies.design import jobs
from validation._studies.design.compute import lattice_of
from validation._studies.design.records import Prediction
from validation._studies.design.words import document

PRIORITY, KARMA = "resources.charger.priority", "resources.charger.mean_karma"
TAX, LOSERS = "resources.charger.tax", {"priority": 0, "general": 1}
SMALL = {"stress": False, "starts": 1, "seed": 1, "threads": 1}


def test_the_default_space_is_what_a_planner_controls():
    def space(economy):
        return {one.key: one.values for one in lattice_of(economy, {}, EDITION).settings}

    garage = space(GARAGE.replace({"population": 88}))
    assert garage == {
        PRIORITY + "_places": list(range(1, 22)),
        KARMA: [halves / 2 for halves in range(1, 80)],
        TAX: [0, 0.01, 0.02, 0.05, 0.1, 0.2],
        "redistribution": ["all", "active", *({**LOSERS, "absent": x} for x in (1, 0))],
    }
    for rule in ("rationed", "queue"):
        whole = space(GARAGE.replace({"population": 88, "resources.charger.congestion": rule}))
        assert whole == garage | {PRIORITY + "_places": list(range(1, 23))}
        assert space(GARAGE.replace({"resources.charger.congestion": rule}))[PRIORITY][-1] == 0.25
    released = lattice_of(GARAGE.replace({"population": 88}), {}, edition=2).settings
    assert [len(one.values) for one in released] == [21, 79, 2]
    commute = space(Economy.load("commute"))
    assert commute["exchange"] == ["unit", "none"] and len(commute) == 6
    assert {0, 0.1875, 0.495} <= set(commute["resources.highway.priority"])
    table = {"a.b": {"mean_karma": 2, "max_karma": 5}}
    pairs = space(DEPOT.replace({"matching": "pairs", "resources": table}))
    assert list(pairs) == ['resources."a.b".mean_karma', 'resources."a.b".tax', "redistribution"]
    assert "peer" in pairs["redistribution"]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"resources.charger.capacity": [0.5, 0.6]}, "capacity and the users stay"),
        ({"discount": [0.5]}, "capacity and the users stay"),
        ({"resources.charge.priority": "any"}, "did you mean 'charger'"),
        ({PRIORITY: "0.3..0.1"}, "must rise"),
        ({PRIORITY: [0.6, 0.7]}, "no scheme is valid.*below the capacity"),
        ({PRIORITY: []}, "1 to 10,000 values"),
        ({PRIORITY: [0.1], PRIORITY + "_places": [1]}, "are one setting"),
        ({"redistribution": ["all", "peer"]}, "pairs"),
        ([PRIORITY], "not a dict"),
        ({"resources.charger.congestion": ["queue"]}, "a fact about the place"),
        ({"resources.charger.delay": [1, 2]}, "a fact about the place"),
        ({"types.staf.refund_weight": [1, 2]}, "did you mean 'staff'"),
        ({TAX: [2, 3]}, "no scheme is valid.*more than the balance"),
    ],
)
def test_bad_settings_are_refused_and_leave_no_folder(vary, message, tmp_path):
    with pytest.raises(InputError, match=message):
        design(DEPOT, vary, out=tmp_path / "study")
    assert not (tmp_path / "study").exists()


@pytest.fixture(scope="module")
def depot(tmp_path_factory):
    """The command's folder and JSON, for a lattice that is tried whole."""
    folder = tmp_path_factory.mktemp("design")
    DEPOT.replace({"population": 80}).save(folder / "depot.toml")
    words = ["design", folder / "depot.toml", "--out", folder / "out", "--json", "--seed", "1"]
    words += ["--no-stress"]
    words += ["--vary", f"{PRIORITY}=0.1,0.15,0.3", "--vary", f"{KARMA}=1,3", "--days", "3000"]
    result = run(*words, "--starts", "2")
    assert result.exit_code == 0, result.stderr
    return folder / "out", strict_json(result), words


def test_the_winner_is_the_best_of_the_lattice_and_is_saved(depot):
    folder, found, _ = depot
    economy = DEPOT.replace({"population": 80})
    solved = {
        pair: solve(economy.replace({PRIORITY: pair[0], KARMA: pair[1]}))
        for pair in itertools.product([0.1, 0.15, 0.3], [1, 3])
    }
    pair = max(solved, key=lambda pair: solved[pair].nash_welfare["endogenous"] or -np.inf)
    assert found["best"]["changes"] == {PRIORITY: pair[0], KARMA: pair[1]}
    assert Economy.load(folder / "best.toml") == solved[pair].economy
    for name, gain in found["best"]["gain"].items():
        predicted = solved[pair].welfare["endogenous"][name]
        predicted -= solved[pair].benchmark["endogenous"][name]
        assert 0 < gain["low"] < gain["mean"] == pytest.approx(predicted, rel=0.3)
        assert found["equilibria"][0]["gain"][name] == pytest.approx(predicted)
    assert len(found["neighbours"]) == 3 and found["given"]["changes"] == {PRIORITY: 0.2, KARMA: 2}


def test_a_cut_search_resumes_to_the_same_answer_and_loads(depot, tmp_path):
    folder, found, words = depot
    cut = shutil.copytree(folder, tmp_path / "cut")
    jobs = {json.loads(file.read_text())["job"]: file for file in cut.glob("jobs/*")}
    for name in sorted(jobs)[::2] + [name for name in jobs if name.startswith("schemes")]:
        jobs[name].unlink(missing_ok=True)
    kept = {file: file.stat().st_mtime_ns for file in cut.glob("jobs/*")}
    again = run(*words[:3], cut, *words[4:], "--starts", "2", "--threads", "1")
    assert strict_json(again) == found == validation.load(cut).to_dict()
    assert kept == {file: file.stat().st_mtime_ns for file in kept}


def test_where_every_scheme_has_a_loser_there_is_no_best(tmp_path):
    economy = GARAGE.replace({"population": 88})
    result = design(economy, {PRIORITY: [0.1, 0.12]}, days=3000, out=tmp_path, **SMALL)
    assert result.best is None and result.to_dict()["best"] is None
    assert result.finalists[0].simulated.gains.losers == ["heavy"]
    assert {file.name for file in tmp_path.glob("*.toml")} == {"scenario.toml", "compromise.toml"}
    assert "No scheme was found under which no type loses" in (tmp_path / "report.html").read_text()


def test_a_winner_that_the_simulation_refutes_gives_way(monkeypatch):
    def rosy(scenario, context):
        [found] = predict(scenario, context)
        merit = scenario["resources"]["charger"]["priority"]
        return [Prediction(found.gain, merit, merit, np.log(merit), merit, [], 0)]

    predict = jobs.predict
    monkeypatch.setattr(jobs, "predict", rosy)
    result = design(DEPOT, {PRIORITY: [0.15, 0.45]}, agents=80, days=2000, **SMALL)
    assert result.best.changes == {PRIORITY: 0.15} and result.finalists[1].simulated.gains.losers


@pytest.mark.filterwarnings("ignore:.*may choose to stay away")
def test_a_best_that_drives_users_away_is_shown_beside_one_that_does_not():
    economy = DEPOT.replace({"nominal_payoff": 1, KARMA: 2.5})
    result = design(economy, {PRIORITY: [0.02, 0.3, 0.35, 0.4]}, agents=100, days=500, **SMALL)
    away = [one.predicted.driven_away for one in result.finalists]
    assert away[0] > 0.05 > 0.01 > away[-1]
    assert "third scheme in the table drives next to nobody away" in str(document(result).answer)


def test_schemes_that_cannot_be_solved_are_passed_over(monkeypatch, tmp_path):
    def nearest_miss(economy, progress):
        return evaluate(Policy.simple(economy, "random"))

    monkeypatch.setattr(jobs, "solve", nearest_miss)
    DEPOT.save(tmp_path / "depot.toml")
    result = run("design", tmp_path / "depot.toml", "--solves", "4")
    assert result.exit_code == 3 and "None of the 4 schemes" in result.stdout


def test_pairs_are_designed_alike_on_a_cluster():
    distributed = pytest.importorskip("distributed")
    table = {"mean_karma": 2, "max_karma": 5}
    economy = DEPOT.replace({"matching": "pairs", "resources.charger": table})
    options = {"agents": 50, "solves": 3, "days": 200, **SMALL, "stress": {"demand": 0.9}}
    local = design(economy, **options)
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        remote = design(economy, **options, scheduler=cluster.scheduler_address)
    assert remote.to_dict() == local.to_dict() and local.best.confirmed
    assert list(local.best.changes) == [KARMA, TAX, "redistribution"]


def test_names_stay_text_and_the_report_can_be_loaded_and_repeated(tmp_path):
    def study(economy, out):
        vary = {f'resources."{economy.resource_names[0]}".mean_karma': "4..9"}
        stress = {"urgencies": [0, 1, 2, 9]}
        return design(economy, vary, stress=stress, solves=2, starts=1, **QUICK, out=out)

    assert_sound_report(study, tmp_path)


def test_where_no_type_gains_no_compromise_is_handed_out(tmp_path, undrawn):
    (tmp_path / "study").mkdir()
    result = design(DEPOT, {PRIORITY: [0.45]}, agents=80, days=500, out=tmp_path / "study", **SMALL)
    assert result.finalists[0].predicted.mean_gain < 0 and result.advice == "no karma"
    assert [file.name for file in tmp_path.glob("study/*.toml")] == ["scenario.toml"]
    assert document(result).answer[0].startswith("Do not use karma here")


def test_a_rationed_scheme_is_told_and_saved_with_its_tax_and_weights(tmp_path, undrawn):
    economy = DEPOT.replace({"population": 40, "resources.charger.congestion": "rationed"})
    vary = {PRIORITY: [0.5], TAX: ["5%"], "types.staff.refund_weight": [1.1]}
    vary["redistribution"] = [{"priority": 0}]
    result = design(economy, vary, days=2000, out=tmp_path, **SMALL | {"stress": {"delay": "any"}})
    assert Economy.load(tmp_path / "best.toml") == economy.replace(result.best.changes)
    half, twice = (case.predicted.mean_gain for case in result.best.stress)
    assert (4 * half, twice) == pytest.approx([2 * result.best.predicted.mean_gain] * 2, rel=0.05)
    said = document(result)
    text = " ".join(said.answer)
    for words in (
        "all 20 charger places",
        "by 5%",
        "but the round's winners",
        "1.1 for staff",
        "lottery",
    ):
        assert words in text
    assert "going without costs" in text and "wait" not in text and "queue" not in text
    assert [row[1] for row in said.tables[0].rows[:4]] == ["50%", "5%", "1.1", "all but winners"]


def test_a_gain_that_is_too_small_to_matter_is_not_advised(tmp_path, undrawn):
    result = design(DEPOT, {PRIORITY: [0.002]}, days=300, out=tmp_path, **SMALL)
    (first,) = result.finalists
    assert first.safe and first.confirmed and 0 < first.cost_saved < 0.02
    assert result.advice == "no karma" and not list(tmp_path.glob("[bc]*.toml"))
    assert "worth running only from 2%" in document(result).answer[0]
