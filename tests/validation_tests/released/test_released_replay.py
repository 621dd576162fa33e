"""Folders and scenarios of release 1.1.0, which judged presence and played the days otherwise."""

import json
import shutil
from pathlib import Path

import pytest
from support.checks import assert_within
from support.logs import COLUMNS

from meanfield import Economy, Equilibrium, InputError, Notice
from validation import load, replay

RELEASED = Path(__file__).parents[2] / "data" / "replay_v2"
SUMMARY = json.loads((RELEASED / "study" / "summary.json").read_text())
# The folder may have been begun with other versions of the libraries.
pytestmark = pytest.mark.filterwarnings("ignore:.*begun with")


@pytest.fixture
def uncorrected(monkeypatch):
    """A prediction is not stored, and release 1.1.0 made it without the users' covariance."""
    monkeypatch.setattr("meanfield._model.state.is_corrected", lambda _: False)


def resume(folder, log=RELEASED / "log.csv", **more):
    scenario = Economy.load(folder / "scenario.toml")
    return replay(scenario, log, **COLUMNS, replicates=2, threads=1, out=folder, **more)


def test_a_released_folder_opens_with_its_numbers(uncorrected):
    result = load(RELEASED / "study")
    assert_within(result.to_dict(), SUMMARY)
    assert result.individuals is None and "release 1.1.0" in " ".join(result.warnings)
    assert len(result.days_frame()) == 42


def test_the_correction_changes_only_the_prediction_of_a_released_folder():
    found, saved = load(RELEASED / "study"), Equilibrium.load(RELEASED / "study/equilibrium.npz")
    predicted = {"predicted", "predicted_gain"}
    assert_within(found.to_dict(), {key: SUMMARY[key] for key in SUMMARY.keys() - predicted})
    for name, gain in found.to_dict()["predicted_gain"].items():
        today = saved.welfare["endogenous"][name] - saved.benchmark["endogenous"][name]
        assert gain == pytest.approx(today) and gain != SUMMARY["predicted_gain"][name]


def test_a_released_folder_resumes_as_the_study_that_it_was(tmp_path, uncorrected):
    folder = Path(shutil.copytree(RELEASED / "study", tmp_path / "study"))
    jobs = {json.loads(file.read_text())["job"]: file for file in folder.glob("jobs/*.json")}
    stored = {key: json.loads(jobs[key].read_text())["result"] for key in ("log", "pass 1")}
    for key in stored:
        jobs[key].unlink()
    found = resume(folder).to_dict()
    assert found == load(folder).to_dict()
    for key in ("days", "days_replayed", "demand", "shifted_gain", "predicted_gain"):
        assert_within(found[key], SUMMARY[key])
    again = {key: json.loads(jobs[key].read_text())["result"] for key in stored}
    assert_within(again["log"], stored["log"])
    # With no karma nothing is left to chance, so this holds whatever the engine draws.
    assert_within(again["pass 1"]["benchmark"], stored["pass 1"]["benchmark"])


def test_a_released_folder_keeps_to_its_log_and_has_no_single_users(tmp_path):
    folder = Path(shutil.copytree(RELEASED / "study", tmp_path / "study"))
    (other := tmp_path / "log.csv").write_text(
        (RELEASED / "log.csv").read_text() + "u0,2024-01-02,5"
    )
    with pytest.raises(InputError, match="another logged_days"):
        resume(folder, other)
    with pytest.raises(InputError, match="did not follow single users"):
        resume(folder, users=tmp_path / "users.csv")


def test_a_scenario_that_the_release_fitted_is_replayed_afresh():
    with pytest.warns(Notice, match="gap in the recording: 5"):
        result = replay(RELEASED / "fitted.toml", RELEASED / "log.csv", **COLUMNS, seed=1)
    assert (result.individuals.users, result.to_dict()["days_replayed"]) == (12, 37)
    assert result.logged.need[0] > 2 * result.logged.need[1]
