"""Users' names stay out of folders, and whatever a user wrote stays text."""

import html
import json
import re
import shlex
from unittest import mock

import pandas as pd
import pytest
from support.checks import run
from support.exports import CLEAN, as_csv, as_workbook, as_zip, saved
from support.reports import blank

from meanfield import Economy
from meanfield.data.sources import scenario_text

FLAGS = ["--user", "user", "--time", "start", "--amount", "kwh"]


@pytest.fixture(autouse=True)
def no_figures():
    with mock.patch("validation._output.report.drawn", blank):
        yield


def scenario_with(folder, first_type, file="site.toml"):
    scenario = Economy.load("chargers", {"population": 12}).to_dict()
    scenario["types"] = dict(zip([first_type, "b"], scenario["types"].values(), strict=True))
    scenario["resources"]["charger"] |= {"places": 4, "priority_places": 2}
    for key in ("capacity", "priority"):
        scenario["resources"]["charger"].pop(key, None)
    return saved(folder, scenario_text(scenario), file)


@pytest.mark.filterwarnings("ignore::meanfield.Notice")
def test_no_name_reaches_a_folder_and_its_command_still_repeats_it(tmp_path, monkeypatch):
    names = CLEAN["user"].map("Quill O'Hara {}".format)
    log = CLEAN.assign(user=names.where(CLEAN.index < 200, names.str.upper()), owner="Quill")
    bad = pd.DataFrame([{"user": "x", "start": "Quill", "kwh": 1, "owner": "Quill"}])
    members = {
        "Quill.csv": as_csv(log[:100].assign(note="é")).encode("cp1252"),
        "Quill.txt": "Hello",
        "Quill.xlsx": as_workbook(
            {"Quill": pd.concat([log[100:], bad]), "other": CLEAN[:0]["kwh"]}
        ),
    }
    path, out = saved(tmp_path, as_zip(members), "garage '24.zip"), tmp_path / "days"
    words = ["replay", scenario_with(tmp_path, "a"), path, *FLAGS, "--skip-bad", "--out", out]
    result = run(*words, "--where", "owner=Quill", "--replicates", 2)
    assert result.exit_code == 0 and result.stderr.lower().count("quill") >= 6
    files = [file for file in out.rglob("*") if file.is_file()]
    assert not [file.name for file in files if b"quill" in file.read_bytes().lower()]
    assert "merged: 12, such as '…'" in str(json.loads((out / "summary.json").read_bytes()))

    assert "holds a different study" in run(*words, "--where", "owner!=", "--replicates", 2).stderr
    command = re.search("<pre>multikarma (.*?)</pre>", (out / "report.html").read_text("utf-8"))[1]
    monkeypatch.chdir(out)
    assert run(*shlex.split(html.unescape(command))).exit_code == 0
    assert (out / "again" / "results.csv").read_bytes() == (out / "results.csv").read_bytes()


@pytest.mark.parametrize("name", ["`early` birds", "`a", "plain"])
def test_backticks_in_a_name_stay_text(tmp_path, name):
    result = run("solve", scenario_with(tmp_path, name), "--report", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    prose = " ".join(re.findall(r"<p\b.*?</p>", page.partition("<h1>")[2].partition("<table")[0]))
    assert name in prose and ("<code>" in prose) == (name == "plain")
    assert name in result.stdout.partition("---")[0] and "'early'" not in result.stdout
    assert ("`" in result.stdout) == (name != "plain")


def test_backticks_in_a_column_stay_text(tmp_path):
    log = saved(tmp_path, as_csv(CLEAN.rename(columns={"kwh": "`kwh`"})))
    assert "the more '`kwh`' in a day" in run("fit", log, *FLAGS[:-1], "`kwh`").stdout
