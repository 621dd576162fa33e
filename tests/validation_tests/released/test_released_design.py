"""Folders that `design` began in earlier releases."""

import json
import shutil
from pathlib import Path

import pytest

import validation
from meanfield import Economy, InputError, Notice
from validation import design
from validation._studies.design import jobs

RELEASED = Path(__file__).parents[2] / "data" / "design_v2"


def within(then, now):
    """Whether `now` has all that `then` has."""
    if isinstance(then, dict):
        return all(within(value, now[key]) for key, value in then.items())
    if isinstance(then, list):
        return len(then) == len(now) and all(map(within, then, now))
    return then == now


@pytest.mark.parametrize("cut", [False, True])
def test_a_released_folder_opens_and_resumes_from_its_own_jobs(cut, tmp_path, monkeypatch):
    monkeypatch.setattr(jobs, "solve", None)
    folder = shutil.copytree(RELEASED, tmp_path / "study")
    then = json.loads((folder / "summary.json").read_text())
    del then["format_version"]
    assert within(then, validation.load(folder).to_dict())
    for file in folder.glob("jobs/*") if cut else ():
        if json.loads(file.read_text())["job"].startswith("search"):
            file.unlink()
    stored = json.loads((folder / "study.json").read_text())
    options = {key: stored[key] for key in ("solves", "starts", "days", "burn_in", "replicates")}
    with pytest.warns(Notice) as notices:
        now = design(folder / "scenario.toml", stored["vary"], out=folder, **options).to_dict()
    assert within(then, now) and now["stress"] is None and now["advice"] == "karma"
    assert any("no stress test" in str(one.message) for one in notices)
    assert Economy.load(folder / "best.toml") == Economy.load(RELEASED / "best.toml")
    with pytest.raises(InputError, match="another stress"):
        design(folder / "scenario.toml", stored["vary"], out=folder, stress=True, **options)
