"""Warnings take one road: to standard error, the JSON, the report and the Python result."""

import html
import json
import re
import shutil
import warnings
from pathlib import Path
from types import SimpleNamespace

import pytest
from support.checks import run, strict_json
from support.logs import COLUMNS, FLAGS, HEAVY, LIGHT, as_log, draw_levels
from support.studies import DEPOT

import agents
import meanfield
import validation
from meanfield import Economy, Notice
from meanfield.data.errors import kept_notices, notify
from validation._machinery.inputs import Options
from validation._machinery.study import Study
from validation._machinery.workers import Job
from validation._studies.table.settings import Settings

pytestmark = pytest.mark.filterwarnings("ignore::meanfield.Notice")
FILE, LOG = "depot.toml", "log.csv"
NOTICE, CAUTION = "were scaled to 1", "rivals as independent"
REFUND = r"collect the refund of karma: on a mean day, [\d.]+ users at \w+, beside [\d.]+ users"
MERGED, NAME = "merged: 1", "ann lee"
RUN = {"days": 20, "burn_in": 10, "replicates": 2, "seed": 1, "threads": 1}
# By command: the words that follow its name, and the Python keywords that say the same.
STUDIES = {
    "validate": ([FILE], RUN),
    "converge": ([FILE], RUN | {"agents": 12, "budget": 1}),
    "deviate": ([FILE], RUN),
    "transient": ([FILE], {"agents": 20, "days": 5, "replicates": 2, "seed": 1}),
    "fairness": ([FILE], RUN),
    "sweep": ([FILE], RUN | {"agents": 12}),
    "learn": ([FILE], RUN | {"starts": 1, "learners": "equilibrium"}),
    "replay": ([FILE, LOG], COLUMNS | {"replicates": 2, "seed": 1, "threads": 1}),
    "design": ([FILE, "--vary", "redistribution=active", "--no-stress"], RUN | {"starts": 1}),
}


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    """A scenario with rounded shares among few users, and a log with one name in two spellings."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("validation._output.report.drawn", lambda *_: ({"png": b""}, set()))
    DEPOT.replace({"population": 12, "redistribution": "active", "idle_cost": 0}).save(FILE)
    Path(FILE).write_text(Path(FILE).read_text().replace("share = 0.6", "share = 0.5999"))
    log = as_log(draw_levels([HEAVY] * 5 + [LIGHT] * 7, 30, 1)).astype({"who": str})
    first = log.index[log["who"] == log["who"].iloc[0]]
    log.loc[first, "who"] = NAME
    log.loc[first[0], "who"] = NAME.upper()
    log.to_csv(LOG, index=False)


def flags(keywords):
    return [f"--{key.replace('_', '-')}={value}" for key, value in keywords.items()]


def told(*words):
    """The JSON's warnings, which are what standard error shows, once each."""
    result = run(*words, "--json")
    found = strict_json(result)["warnings"]
    assert re.findall("^(?:notice|warning): (.*)", result.stderr, re.M) == found
    assert len(set(found)) == len(found)
    return found


def assert_once(found, *parts):
    assert {sum(bool(re.search(part, text)) for text in found) for part in parts} == {1}


def assert_in_page(found, page):
    text = html.unescape(re.sub("</?code>", "`", Path(page).read_text(encoding="utf-8")))
    assert [text.count(one) for one in found] == [1] * len(found)


def assert_result(found, result):
    assert list(result.warnings) == result.to_dict()["warnings"] == found


@pytest.mark.parametrize("name", STUDIES)
def test_a_study_says_the_same_everywhere(name):
    words, keywords = STUDIES[name]
    command = [name, *words, *flags(keywords), "--out", "out"]
    found = told(*command)
    assert_once(found, NOTICE, CAUTION, REFUND, *[MERGED] * (name == "replay"))
    assert told(*command) == found, "on resuming"

    given = {"replay": [LOG], "design": [{"redistribution": ["active"]}], "sweep": [{}]}
    given = given.get(name, [])
    keywords = keywords | ({"stress": False} if name == "design" else {})
    for source in FILE, Economy.load(FILE):
        assert_result(found, getattr(validation, name)(source, *given, **keywords, out="out"))

    stored = json.loads(Path("out/summary.json").read_text())["warnings"]
    assert [text for text in found if NAME not in text.lower()] == [
        text for text in stored if MERGED not in text
    ]
    assert len(stored) == len(found)
    assert_result(stored, validation.load("out"))
    assert_in_page(stored, "out/report.html")
    kept = [file.read_bytes().lower() for file in Path("out").rglob("*.*")]
    assert not any(NAME.encode() in content for content in kept)


@pytest.mark.parametrize("solved", [False, True])
def test_a_reloaded_validation_keeps_the_equilibriums_warnings(solved):
    found = meanfield.solve(FILE)
    assert_once(found.warnings, NOTICE, CAUTION)
    source = found if solved else FILE
    unsaved = validation.validate(source, **RUN)
    for result in validation.validate(source, **RUN, out="out"), validation.load("out"), unsaved:
        assert result.equilibrium.warnings == found.warnings
        assert sorted(result.simulation.warnings) == sorted(unsaved.simulation.warnings)
        assert_once(result.simulation.warnings, NOTICE, CAUTION)


def test_solving_and_simulating_say_the_same_everywhere():
    found, solved = told("solve", FILE, "--report", "a.html"), meanfield.solve(Economy.load(FILE))
    assert_once(found, NOTICE, CAUTION, REFUND)
    assert_in_page(found, "a.html")
    assert_result(found, solved)
    assert told("equilibria", FILE, "--starts", 1) == found

    played = told("simulate", FILE, *flags(RUN), "--others", "random=0.001")
    assert_once(played, NOTICE, CAUTION, REFUND, "rounds to no user")
    result = agents.simulate(solved, **RUN, others={"random": 0.001})
    assert sorted(played) == sorted(result.warnings) == sorted(result.to_dict()["warnings"])


def test_a_notice_of_the_guide_reaches_the_json_and_the_report(monkeypatch):
    def guide_for(*_):
        notify("guide: a type loses")
        return SimpleNamespace(to_dict=dict)

    monkeypatch.setattr("validation._guide.page.guide_for", guide_for)
    monkeypatch.setattr("validation._guide.page.write_guide", lambda *_: None)
    found = told("solve", FILE, "--guide", "guide.html", "--report", "a.html")
    assert_once(found, NOTICE, CAUTION, REFUND, "a type loses")
    assert_in_page(found, "a.html")


def test_the_answer_counts_the_users_without_need_and_no_warning_repeats_it():
    result = run("solve", FILE)
    assert re.search(REFUND, result.stdout) and not re.search(REFUND, result.stderr)
    assert CAUTION in result.stderr


def test_a_simulation_counts_the_users_without_need_that_it_saw():
    run = agents.simulate(meanfield.solve(Economy.load(FILE)), **RUN, agents=120)
    use = run.use_frame()
    came = 120 * use.loc[use["urgency"] == 0, ["priority", "general"]].to_numpy().sum()
    (count,) = re.findall(r"on a mean day, ([\d.]+) users", " ".join(run.warnings))
    assert float(count) == pytest.approx(came, abs=0.0501) and came > 12


def test_the_commands_without_a_scenario_have_warnings_too():
    assert told("init", "new.toml") == []
    found = told("fit", LOG, *FLAGS)
    assert_once(found, MERGED, NAME, "give `--places`")
    assert_result(found, validation.fit(LOG, **COLUMNS))

    shutil.copytree(Path(__file__).parents[2] / "data" / "table_v1", "out")
    manifest = json.loads(Path("out/study.json").read_text())
    Path("out/study.json").write_text(json.dumps(manifest | {"versions": "others"}))
    found = told("table", "--starts", manifest["starts"], "--out", "out")
    assert_once(found, "begun with")
    assert_result(found, validation.load("out"))
    assert_in_page(found, "out/report.html")


def test_a_notice_of_drawing_is_not_too_late(monkeypatch):
    monkeypatch.setattr("validation._output.report.drawn", lambda *_: ({"png": b""}, {"充"}))
    found = told("fairness", FILE, *flags(RUN), "--out", "out")
    assert_once(found, "the font lacks 充")
    assert_in_page(found, "out/report.html")
    assert_result(found, validation.load("out"))
    assert json.loads(Path("out/summary.json").read_text())["warnings"] == found


def test_a_notice_of_a_job_leaves_its_thread_and_outlasts_the_run():
    def job(text, context):
        notify(text)
        return text

    def notices():
        with warnings.catch_warnings(record=True, action="always") as caught, kept_notices():
            study = Study("table", None, Settings(starts=1), Options(0, 2, "out", None, None))
            study.run({key: Job(job, (key,)) for key in "ba"}, str)
            return study.notices(), [one.category for one in caught]

    assert notices() == (("a", "b"), [Notice, Notice])
    assert notices() == (("a", "b"), [])


def test_a_changed_scenario_keeps_only_the_notices_that_still_hold():
    stingy = Economy.load(FILE, {"nominal_payoff": 0.1})
    for changes, holds in ({"discount": 0.8}, True), ({"nominal_payoff": 4.5}, False):
        policy = meanfield.Policy.simple(stingy.replace(changes), "urgency")
        found = " ".join(meanfield.evaluate(policy).warnings)
        assert ("may choose to stay away" in found) == holds
