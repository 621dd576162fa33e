import json
import os
import shlex
import shutil
import socket
import subprocess
import sys
import time
import warnings
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from unittest import mock

import distributed
import pytest
from support.checks import COMMAND, run
from support.studies import DEPOT

from meanfield import InputError
from validation import converge, deviate, load
from validation._machinery.inputs import Options
from validation._machinery.settings import Settings
from validation._machinery.study import Study

DATA = Path(__file__).parents[2] / "data"
SIZES = range(100, 1300, 100)
STUDY = shlex.split(
    f"converge chargers --agents {','.join(map(str, SIZES))} --budget 0 --days 800 "
    "--engine agents --seed 5"
)
JOBS = 1 + len(SIZES)


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    with mock.patch("validation._output.report.write_report"):
        assert run(*STUDY, "--out", folder).exit_code == 0
    return folder


def finished_jobs(folder):
    return {file: file.stat().st_mtime_ns for file in folder.glob("jobs/[!.]*")}


def wait_for(condition, process):
    deadline = time.monotonic() + 200
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.01)


def assert_same_results(folder, unbroken):
    assert (folder / "results.csv").read_bytes() == (unbroken / "results.csv").read_bytes()


def test_resumes_after_kill_9(unbroken, tmp_path, undrawn):
    with subprocess.Popen([*COMMAND, *STUDY, "--threads", "1", "--out", tmp_path]) as process:
        wait_for(lambda: len(finished_jobs(tmp_path)) >= 4, process)
        process.kill()
    before = finished_jobs(tmp_path)
    assert len(before) < JOBS and not (tmp_path / "results.csv").exists()
    damaged = next(file for file in before if file.suffix == ".json")
    damaged.write_text("{")
    del before[damaged]
    assert run(*STUDY[:-2], "--out", tmp_path).exit_code == 0
    assert before.items() <= finished_jobs(tmp_path).items()
    assert_same_results(tmp_path, unbroken)


def test_resumes_after_a_full_disk(unbroken, tmp_path, monkeypatch, undrawn):
    def fsync(_):
        if len(finished_jobs(tmp_path)) >= 6:
            raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch, pytest.raises(OSError, match="No space left"):
        patch.setattr(os, "fsync", fsync)
        converge(
            "chargers", agents=SIZES, budget=0, days=800, engine="agents", seed=5, out=tmp_path
        )
    assert run(*STUDY, "--out", tmp_path).exit_code == 0
    assert_same_results(tmp_path, unbroken)


@pytest.mark.parametrize(
    "words",
    [
        [*STUDY[:-1], "6"],
        [*STUDY, "--set", "nominal_payoff=4"],
        [*STUDY, "--burn-in", "9"],
        ["validate", "chargers"],
    ],
)
def test_a_different_study_is_refused(unbroken, words):
    before = {file: file.stat().st_mtime_ns for file in unbroken.rglob("*")}
    result = run(*words, "--out", unbroken)
    assert result.exit_code == 2 and "different study" in result.stderr
    assert before == {file: file.stat().st_mtime_ns for file in unbroken.rglob("*")}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("results.csv", "mine", "no study"),
        ("study.json", "[", "damaged"),
        (
            "study.json",
            json.dumps({"format": "multikarma-study", "format_version": 2, "seed": 1}),
            "upgrade",
        ),
    ],
)
def test_a_foreign_folder_is_left_alone(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    result = run(*STUDY, "--out", tmp_path)
    assert result.exit_code == 2 and message in result.stderr
    assert [file.read_text() for file in tmp_path.iterdir()] == [content]


@pytest.mark.parametrize(
    ("pattern", "content", "message"),
    [
        ("results.csv", None, "unfinished"),
        ("jobs/*.json", None, "has no stored result"),
        ("study.json", None, "cannot be read"),
        ("study.json", ('"days": 50', '"days": "x"'), "damaged"),
        ("study.json", ('"converge"', '"later"'), "does not know"),
    ],
)
def test_a_broken_folder_is_not_loaded(tmp_path, pattern, content, message):
    file = next(shutil.copytree(DATA / "study_v1", tmp_path / "study").glob(pattern))
    file.write_text(file.read_text().replace(*content)) if content else file.unlink()
    with pytest.raises(InputError, match=message):
        load(tmp_path / "study")


def test_a_new_setting_with_a_default_or_a_free_one_is_the_same_study(tmp_path):
    @dataclass(frozen=True)
    class Old(Settings):
        sizes: list

    @dataclass(frozen=True)
    class New(Old):
        FREE = ("sizes",)
        adapted: bool = False

    options = Options(None, 1, tmp_path, None, None)
    seed = Study("any", None, Old([1]), options).seed
    assert Study("any", None, New([1, 2]), options).seed == seed
    assert json.loads((tmp_path / "study.json").read_text())["sizes"] == [1, 2]
    with pytest.raises(InputError, match="another adapted"):
        Study("any", None, New([1, 2], adapted=True), options)


@pytest.fixture
def cluster():
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as found:
        yield found


@pytest.fixture
def start():
    """Starts processes that end with the test."""
    started = []
    yield lambda words, **options: started.append(subprocess.Popen(words, **options)) or started[-1]
    for process in started:
        process.kill()
        process.communicate()


def worker_of(cluster):
    options = (
        "--host 127.0.0.1 --nthreads 1 --no-nanny --no-dashboard --dashboard-address 127.0.0.1:0"
    )
    module = [sys.executable, "-m", "distributed.cli.dask_worker"]
    return [*module, cluster.scheduler_address, *options.split()]


def test_a_cluster_gives_the_same_results_though_a_worker_is_killed(
    unbroken, tmp_path, cluster, start
):
    (elsewhere := tmp_path / "elsewhere").mkdir()
    out = tmp_path / "out"
    worker, _ = (start(worker_of(cluster), cwd=elsewhere) for _ in range(2))
    wait_for(lambda: len(cluster.scheduler.workers) == 2, worker)
    study = start([*COMMAND, *STUDY, "--scheduler", cluster.scheduler_address, "--out", out])
    wait_for(lambda: len(finished_jobs(out)) >= 4, study)
    worker.kill()
    assert len(finished_jobs(out)) < JOBS and study.wait(200) == 0
    assert_same_results(out, unbroken)
    assert not list(elsewhere.rglob("*.npz"))


def test_a_late_worker_without_the_package_is_named(cluster, start, tmp_path):
    (tmp_path / "without.py").write_text("import sys\nsys.modules['validation'] = None\n")

    def join_late(*_):
        start([*worker_of(cluster), "--preload", "without.py"], cwd=tmp_path)

    with warnings.catch_warnings(action="always"), pytest.raises(InputError, match="every worker"):
        warnings.showwarning = join_late
        deviate(DEPOT, agents=10, days=10, scheduler=cluster.scheduler_address)


def test_a_silent_scheduler_is_bad_input(monkeypatch):
    monkeypatch.setattr("validation._machinery.cluster._CONNECT_SECONDS", 0.5)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        result = run(*STUDY, "--scheduler", f"tcp://127.0.0.1:{closed.getsockname()[1]}")
    assert result.exit_code == 2 and "no Dask scheduler answers" in result.stderr


def pretending(tmp_path, package, release):
    """An environment in which `package` is found at that release."""
    (found := tmp_path / "site" / f"{package}-{release}.dist-info").mkdir(parents=True)
    (found / "METADATA").write_text(f"Name: {package}\nVersion: {release}\n")
    return os.environ | {"PYTHONPATH": os.pathsep.join([str(found.parent), *sys.path])}


def test_a_worker_with_another_release_is_refused_and_leaves_no_result(cluster, start, tmp_path):
    def join_late(*_):
        start(worker_of(cluster), env=pretending(tmp_path, "multikarma", "0.7"), cwd=tmp_path)

    (file := tmp_path / "cluster.json").write_text(f'{{"address": "{cluster.scheduler_address}"}}')
    both = f"multikarma 0.7, and this machine has {metadata.version('multikarma')}"
    # It joins the first run late, and is there when that is resumed.
    for _ in range(2):
        with warnings.catch_warnings(action="always"), pytest.raises(InputError, match=both):
            warnings.showwarning = join_late
            deviate(DEPOT, agents=10, days=10, scheduler=str(file), out=tmp_path / "out")
        assert [job.suffix for job in finished_jobs(tmp_path / "out")] == [".npz"]  # solved here


@pytest.mark.parametrize("content", [None, "", "[]", '{"address": 3}'])
def test_a_scheduler_file_without_an_address_is_refused_at_once(content, tmp_path):
    if content is not None:
        (tmp_path / "cluster.json").write_text(content)
    with pytest.raises(InputError, match=r"cluster\.json: "):
        deviate(DEPOT, agents=10, days=10, scheduler=str(tmp_path / "cluster.json"))
