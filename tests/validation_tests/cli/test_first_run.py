"""A run that compiles says so, and gives the same bytes as a later one. Neither imports much."""

import os
import subprocess
import sys

import pytest
from support.checks import COMMAND


@pytest.mark.slow
@pytest.mark.parametrize(
    "source", [["commute", "--agents=200"], ["chargers", "--set=population=40"]]
)
def test_a_first_run_and_a_later_one_give_the_same_bytes(source, tmp_path):
    usual = {key: value for key, value in os.environ.items() if not key.startswith("NUMBA_CACHE")}
    runs, folders = [], []
    for name in ("first", "later"):
        (place := tmp_path / name).mkdir()
        words = [*COMMAND, "validate", *source, "--days=200", "--seed=1", "--json", "--out=out"]
        environment = usual | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        runs.append(subprocess.run(words, cwd=place, env=environment, capture_output=True))
        files = [file for file in place.rglob("*.*") if file.name != "timings.json"]
        folders.append({file.relative_to(place): file.read_bytes() for file in files})
    assert [b"compiling:" in one.stderr for one in runs] == [True, False]
    assert b'"verdict"' in runs[0].stdout and runs[0].stdout == runs[1].stdout
    assert any(file.suffix == ".pdf" for file in folders[0])
    assert [file for file in folders[0] if folders[0][file] != folders[1][file]] == []


@pytest.mark.parametrize(
    ("words", "unwanted"),
    [
        (["--help"], {"numpy", "rich", "validation._machinery.settings"}),
        (["solve", "chargers"], {"scipy.sparse", "scipy.special", "pandas", "matplotlib", "tqdm"}),
    ],
)
def test_a_small_command_imports_only_what_it_needs(words, unwanted, chargers):
    listing = "import atexit, sys; atexit.register(lambda: print(*sys.modules)); "
    program = listing + "from validation._cli.main import main; main()"
    done = subprocess.run([sys.executable, "-c", program, *words], capture_output=True, text=True)
    modules = set(done.stdout.splitlines()[-1].split())
    assert done.returncode == 0 and "typer" in modules and modules & unwanted == set()
