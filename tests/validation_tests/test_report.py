import csv
import html
import re
import shlex
import subprocess
import sys

import matplotlib
import pytest
from matplotlib.figure import Figure
from support.checks import run

import validation
from meanfield import Economy

NAMES = ["=1+1", "_<script>$\\bad{$ [red]../é"]
QUICK = {"days": 20, "burn_in": 10, "replicates": 3, "seed": 1}


@pytest.fixture(scope="module")
def hostile():
    scenario = Economy.load("chargers").to_dict()
    for table in scenario["types"].values():
        table.pop("transitions", None)
        table["urgency_probabilities"] = [0.3, 0.4, 0.2, 0.1]
    scenario["types"] = dict(zip(NAMES, scenario["types"].values(), strict=True))
    scenario["resources"] = {"@" + NAMES[1]: scenario["resources"]["charger"]}
    return Economy(**scenario | {"name": NAMES[1]})


STUDIES = {
    "validate": lambda e, out: validation.validate(
        e, agents=50, **QUICK, changes={"discount": 0.5}, out=out
    ),
    "converge": lambda e, out: validation.converge(e, agents=[10, 50], budget=0, **QUICK, out=out),
    "deviate": lambda e, out: validation.deviate(e, agents=[10], **QUICK, out=out),
    "fairness": lambda e, out: validation.fairness(e, agents=50, **QUICK, out=out),
    "sweep": lambda e, out: validation.sweep(
        e, {"name": NAMES, "exchange": [[[1]], "x"]}, agents=500, **QUICK, out=out
    ),
}


@pytest.mark.parametrize("study", STUDIES)
def test_names_stay_text_and_the_reports_command_repeats_it(hostile, study, tmp_path, monkeypatch):
    style = dict(matplotlib.rcParams)
    result = STUDIES[study](hostile, tmp_path)
    assert len(repr(result)) < 200 and dict(matplotlib.rcParams) == style
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "<script" not in page and "&lt;script&gt;" in page
    assert set(re.findall(r'(?:src|href)="(.{15})', page)) == {"data:image/png;"}
    figures = [
        {file.stem for file in tmp_path.glob(f"figures/*.{kind}")} for kind in ("png", "pdf")
    ]
    assert figures[0] == figures[1] and len(figures[0]) == page.count("<img")
    for file in tmp_path.glob("*.csv"):
        rows = csv.reader(file.read_text(encoding="utf-8").splitlines())
        assert not [cell for row in rows for cell in row if cell.startswith(("=", "@"))]

    monkeypatch.chdir(tmp_path)
    again = run(*shlex.split(html.unescape(re.search("<pre>multikarma (.*?)</pre>", page)[1])))
    assert NAMES[1] in again.stdout
    assert (tmp_path / "again" / "results.csv").read_bytes() == (
        tmp_path / "results.csv"
    ).read_bytes()


def test_report_of_three_resources(tmp_path):
    smaller = {f"resources.{name}.max_karma": 6 for name in ("road", "parking", "charging")}
    validation.validate(Economy.load("downtown", smaller), agents=200, **QUICK, out=tmp_path)
    names = {file.stem for file in tmp_path.glob("figures/*.png")}
    assert names == {"welfare", "karma", "prices", "use", "policy", "solver"}


def test_plots_draw_on_the_given_axes(chargers):
    result = validation.validate(chargers, agents=50, **QUICK)
    plots = {
        "welfare": result,
        "karma": result,
        "prices": result.simulation,
        "use": result.simulation,
        "policy": chargers,
        "solver": chargers,
    }
    for name, source in plots.items():
        ax = Figure().add_subplot()
        assert getattr(validation, f"plot_{name}")(source, ax=ax) is ax
        assert ax.has_data() and ax.get_xlabel()


def test_importing_is_silent_and_leaves_the_plotting_stack_alone():
    code = """
import sys, validation._cli.main
assert not {"numpy", "numba"} & set(sys.modules)
import agents, meanfield
from validation import converge, deviate, fairness, sweep, table, validate
assert not {"matplotlib", "seaborn", "pandas"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
