import errno
import inspect
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import typer
from support.checks import COMMAND, run, strict_json
from support.studies import GARAGE

import agents
import meanfield
import validation
from meanfield.data.values import parse_number
from validation._cli.main import app

QUICK = ["--days", "30", "--burn-in", "60", "--replicates", "4", "--seed", "1"]
# On a busy machine, a solve takes long enough to say how far it has come.
PROGRESS = r"(solving: (\d+%|under way)\n)*"


@pytest.fixture(autouse=True)
def in_a_scratch_folder(tmp_path, monkeypatch, chargers):
    monkeypatch.chdir(tmp_path)
    chargers.save("saved.npz")


def test_from_init_to_a_replayed_policy():
    assert run("init", "mine.toml", "--preset", "chargers").exit_code == 0
    solved = strict_json(run("solve", "mine.toml", "--out", "e.npz", "--export", "csv", "--json"))
    assert solved["converged"] and solved["exploitability"] <= 1e-6
    assert solved["welfare"]["exogenous"]["nearby"] > solved["benchmark"]["exogenous"]["nearby"]
    assert solved["nash_welfare"]["endogenous"] < 0
    sources = (["mine.toml"], ["e.npz"], ["mine.toml", "--policy", "csv/policy.csv"])
    runs = [
        strict_json(run("simulate", *source, "--agents", "1e3", *QUICK, "--json"))
        for source in sources
    ]
    assert runs[0] == runs[1] == runs[2] and runs[0]["karma_conserved"]
    assert list(runs[0]["welfare"]["endogenous"]["nearby"]) == ["mean", "low", "high"]


def test_simulate_writes_users_and_series():
    result = run(
        "simulate",
        "saved.npz",
        "--agents",
        "1_000",
        *QUICK,
        "--others",
        "random=10%",
        "--users",
        "u.csv",
        "--series",
        "s.csv",
    )
    assert "following random" in result.stdout
    assert pd.read_csv("u.csv")["policy"].value_counts().to_dict() == {"main": 900, "random": 100}
    assert pd.read_csv("s.csv")["day"].tolist() == list(range(-60, 30))


def test_a_much_quicker_engine_is_suggested():
    result = run(
        "simulate", "saved.npz", "--agents", "1e6", "--days", "1", "--burn-in", "0", "--json"
    )
    assert "--engine counts" in result.stderr and strict_json(result)["seed"] >= 0


def test_validate_exit_status_follows_the_verdict():
    agreed = run("validate", "saved.npz", "--agents", "1e7", "--engine", "counts", *QUICK)
    assert agreed.exit_code == 0 and agreed.stdout.rstrip().endswith("agrees")
    failed = run(
        "validate", "saved.npz", "--agents", "20", "--tolerance", "0.1%", "--seed", "1", "--json"
    )
    assert failed.exit_code == 1 and strict_json(failed)["verdict"] == "differs"
    assert strict_json(failed)["gap"]["endogenous"]["distant"]["high"] < 0


@pytest.mark.parametrize("command", [["solve"], ["simulate", *QUICK], ["validate", *QUICK]])
def test_an_uncertified_result_says_so_and_exits_3(command, monkeypatch):
    def miss(task):
        return meanfield.evaluate(meanfield.Policy.simple(task.economy, "random"))

    monkeypatch.setattr("meanfield._solver.solve.selected", miss)
    result = run(*command, "chargers", "--json")
    assert result.exit_code == 3 and "NOT certified" in result.stderr
    assert strict_json(result).get("converged", False) is False


def test_undefined_nash_welfare_is_said_and_is_no_nan():
    words = ["solve", "chargers", "--set", "resources.charger.priority=0"]
    assert strict_json(run(*words, "--json"))["nash_welfare"]["endogenous"] is None
    text = run(*words).stdout
    assert "undefined where" in text and "nan" not in text.lower()


def test_equilibria_are_listed_and_saved():
    found = strict_json(run("equilibria", "chargers", "--starts", "6", "--out", "many", "--json"))
    assert meanfield.Equilibrium.load("many/equilibrium_1.npz").to_dict() == found["equilibria"][0]
    assert "There may be others" in run("equilibria", "chargers", "--starts", "1").stdout


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve comute", "did you mean 'commute'"),
        ("solve missing.npz", "missing.npz: cannot be read"),
        ("solve .", "cannot be read"),
        ("solve --set discount", "needs a name"),
        ("solve --set discount=1 --set redistribution=al", "2 faults"),
        ("solve --tolerance -1", "tolerance"),
        ("solve --tolerance nan", "--tolerance"),
        ("solve --method newtn", "did you mean 'newton'"),
        ("solve --out saved.npz/inside.npz", "cannot be written"),
        ("solve --export saved.npz", "cannot be written"),
        ("solve --report saved.npz", "not a folder"),
        ("init saved.npz", "exists already"),
        ("simulate --agents 1", "without a user"),
        ("simulate --agents 1.5", "not a whole number"),
        ("simulate --agents 100,000", "write 100_000"),
        ("simulate --agents 1e10", "GB of memory"),
        ("simulate --days 1e9", "days: "),
        ("simulate --seed -1", "seed: "),
        ("simulate --threads 0", "threads: "),
        ("simulate --engine counts --users u.csv", "no per-user histories"),
        ("simulate saved.npz --others randon=0.1", "did you mean 'random'"),
        ("simulate saved.npz --set resources.charger.max_karma=30", "max_karma must be those"),
        ("validate --out saved.npz", "not a folder"),
        ("validate --tolerance 5", "0.005 is 0.5%"),
        ("converge --agents 100,000", "commas separate sizes"),
        ("converge --replicates 1", "needs two"),
        ("converge saved.npz --set discount=0.5", "solved already"),
        ("sweep --vary exchange=[[1,1]", "unclosed bracket"),
        ("table --starts 0", "starts: "),
    ],
)
def test_bad_input_exits_2_before_any_solving(line, message, monkeypatch):
    monkeypatch.setattr("meanfield._solver.solve.selected", lambda *_: pytest.fail("solved first"))
    result = run(*line.split())
    assert (result.exit_code, result.stdout) == (2, "") and message in result.stderr


def test_the_first_lines_name_who_loses():
    GARAGE.save("garage.toml")
    simulate = ["simulate", "--agents", "88", "--days", "3000", "--seed", "1", "--threads", "1"]
    for words in (["solve"], ["equilibria", "--starts", "1"], simulate):
        first = "\n".join(run(*words, "garage.toml").stdout.splitlines()[:4])
        assert "heavy loses; light gains" in first
    assert re.search(r"heavy \(29 users\) loses 0\.\d+ \[0\.\d+, 0\.\d+]", first)


def test_the_population_is_the_default_size():
    among_60 = ["chargers", "--set", "population=60"]
    assert "for 60 users" in run("solve", *among_60, "--out", "60.npz").stdout
    assert strict_json(run("simulate", "60.npz", *QUICK, "--json"))["agents"] == 60
    other = run("simulate", "60.npz", "--agents", "30", *QUICK).stdout
    assert "best among 60 users" in other and "--set population=30" in other


def test_simulate_says_that_the_rules_were_changed():
    words = ["simulate", "saved.npz", "--set", "redistribution=active", "--agents", "40", *QUICK]
    assert "The rules were changed (redistribution = active)" in run(*words).stdout
    assert strict_json(run(*words, "--json"))["changes"] == {"redistribution": "active"}


def test_small_payoffs_keep_their_digits():
    words = ["solve", "chargers", "--set", "urgencies=[0, 1e-7, 3e-7, 9e-7]"]
    text, welfare = run(*words).stdout, strict_json(run(*words, "--json"))["welfare"]
    assert "0.0000" not in text and f"{welfare['endogenous']['nearby']:.4g}" in text


def test_all_that_is_printed_fits_80_columns(monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    helps = [[name, "--help"] for name in typer.main.get_command(app).commands]
    for words in (["--help"], *helps, ["solve"], ["simulate", "saved.npz", "--agents=40", *QUICK]):
        text = run(*words).output
        assert max(map(len, text.splitlines())) <= 80 and not re.search(
            "`|<bool>|<str>|<list|[{}]", text
        )


def test_solve_writes_a_report_whatever_the_backend():
    environment = os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"}
    words = [*COMMAND, "solve", "chargers", "--report", "page.html"]
    assert subprocess.run(words, env=environment, capture_output=True).returncode == 0
    page = Path("page.html").read_text(encoding="utf-8")
    assert "nearby" in page.partition("</div>")[0] and page.count("<img") == 4
    assert sorted(map(str, Path().iterdir())) == ["page.html", "saved.npz"]


def test_a_report_never_replaces_that_of_a_study():
    Path("study.json").touch()
    assert "report of a study" in run("solve", "--report", ".").stderr


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (OSError(errno.ENOSPC, "No space left on device"), "e.npz: No space left on device"),
        (EOFError("Ran out\nof input"), "EOFError: Ran out of input"),
        (MemoryError(), "out of memory"),
    ],
)
def test_any_other_failure_is_one_line_and_exits_4(error, message, monkeypatch):
    def fail(_):
        raise error

    monkeypatch.setattr(os, "fsync", fail)
    result = run("solve", "chargers", "--out", "e.npz")
    assert result.exit_code == 4
    assert re.fullmatch(f"{PROGRESS}.*{re.escape(message)}.*\n", result.stderr)


@pytest.mark.skipif(sys.platform != "linux", reason="needs /dev/full")
@pytest.mark.parametrize("words", [["solve", "chargers", "--json"], ["--help"]])
def test_a_full_disk_under_standard_output_exits_4(words):
    buffered = {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"}
    with Path("/dev/full").open("w") as full:
        done = subprocess.run([*COMMAND, *words], stdout=full, stderr=subprocess.PIPE, env=buffered)
    assert done.returncode == 4
    assert re.fullmatch(f"{PROGRESS}failed: No space left on device\n", done.stderr.decode())


def test_help_shows_the_defaults_of_the_python_functions():
    checked = 0
    for name, command in typer.main.get_command(app).commands.items():
        function = next(
            (getattr(m, name) for m in (meanfield, agents, validation) if hasattr(m, name)), None
        )
        parameters = inspect.signature(function).parameters if function else {}
        for option in command.params:
            default = getattr(parameters.get(option.name), "default", None)
            if default not in (None, inspect.Parameter.empty) and not option.is_flag:
                shown = re.search(r"\[default: (?:.*or else )?(.*)]", option.help)[1]
                assert default == (
                    shown if isinstance(default, str) else float(parse_number(shown))
                )
                checked += 1
    assert checked > 30


def test_ctrl_c_ends_a_long_run_without_a_traceback():
    words = [*COMMAND, "simulate", "saved.npz", "--agents", "3e4", "--days", "1e6"]
    with subprocess.Popen(
        words,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        assert any("simulating" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 130 and "Traceback" not in process.stderr.read()
