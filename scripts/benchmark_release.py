"""This tree against an earlier commit. Every figure is a cost.

The two take turns, each in a process of its own, and the least cost counts. Whole commands may use
all cores, and the other parts run on one.
"""

import argparse
import compileall
import io
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import llvmlite.binding
import psutil

from scripts.timing import print_table, seconds_of

TOP = Path(__file__).resolve().parents[1]
RELEASE = "d2979a8"
PACKAGES = ("meanfield", "agents", "validation")
# By part, its turns. A first `validate` comes first, and leaves its kernels to the others.
TURNS = {
    "first": 3,
    "commands": 5,
    "engine": 2,
    "stepping": 3,
    "solver": 3,
    "fitted": 2,
    "together": 1,
    "counts": 2,
    "memory": 1,
    "peaks": 1,
}
ON_ALL_CORES = ("first", "commands", "together", "memory", "peaks")
SAVED = "commute.npz"


class Version(NamedTuple):
    tree: Path
    place: Path  # the folder to run in
    environment: dict[str, str]

    def run(self, *words: str) -> str:
        done = subprocess.run(
            [sys.executable, "-m", *words],
            cwd=self.place, env=self.environment, capture_output=True, text=True,
        )  # fmt: skip
        if done.returncode:
            sys.exit(f"{' '.join(words)} failed in {self.tree}:\n{done.stdout}{done.stderr}")
        return done.stdout

    def command(self, words: str) -> float:
        return seconds_of(self.run, "validation", *words.split())

    def watched(self, *words: str, pause: float = 0.02) -> tuple[str, float]:
        """A command's output, and the most MB that it and its workers held at once."""
        peak = 0
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(self.run, "validation", *words)
            while not running.done():
                with suppress(psutil.Error):
                    held = [one.memory_full_info() for one in psutil.Process().children(True)]
                    # A page that several processes share counts once.
                    peak = max(peak, sum(getattr(one, "pss", one.uss) for one in held))
                time.sleep(pause)
        return running.result(), peak / 1e6

    def measure(self, part: str) -> dict[str, float]:
        if part == "first":
            shutil.rmtree(self.environment["NUMBA_CACHE_DIR"], ignore_errors=True)
            return {
                "first `validate`, with an empty cache, s": self.command("validate --seed 1"),
                "the next `validate`, s": self.command("validate --seed 1"),
            }
        if part == "commands":
            return {f"`{words}`, s": self.command(words) for words in ("solve", "--help")}
        if part == "peaks":
            commands = "solve", "validate --seed 1", "converge chargers --seed 1"
            for words in commands:
                self.command(words)  # Fills the cache.
            return {f"`{one}`, peak MB": self.watched(*one.split())[1] for one in commands}
        if part == "together":
            alone = self.measure("twelve")["s"]
            with ThreadPoolExecutor(2) as pool:
                beside = max(one["s"] for one in pool.map(self.measure, ["twelve"] * 2))
            return {"two solves at once on all cores, over one alone": beside / alone}
        return dict(json.loads(self.run("scripts.release_probes", part, str(self.tree))))


def checked_out(commit: str, folder: Path) -> Path:
    archive = subprocess.run(
        ["git", "archive", "--format=zip", commit, *PACKAGES], cwd=TOP, capture_output=True
    )
    if archive.returncode:
        sys.exit(f"--against: {archive.stderr.decode().strip()}")
    zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
    return folder


def version_of(tree: Path, place: Path, cache: Path | None) -> Version:
    for package in PACKAGES:
        compileall.compile_dir(tree / package, quiet=1)  # as an installer would
    own = {"PYTHONPATH": str(tree)} | ({"NUMBA_CACHE_DIR": str(cache)} if cache else {})
    return Version(tree, place, {**os.environ, **own})


def hold_to_avx2() -> None:
    """Have numba compile, in every child process, as for a processor without AVX-512."""
    features = llvmlite.binding.get_host_cpu_features()
    os.environ["NUMBA_CPU_NAME"] = "haswell"
    os.environ["NUMBA_CPU_FEATURES"] = ",".join(
        ("+" if present and not name.startswith(("avx512", "avx10", "evex")) else "-") + name
        for name, present in features.items()
    )


def use_cores(cores: list[int]) -> None:
    """Child processes inherit them."""
    if cores:
        psutil.Process().cpu_affinity(cores)


def compare(versions: list[Version], turns: dict[str, int], most_cores: int) -> list[list[object]]:
    cores: list[int] = getattr(psutil.Process(), "cpu_affinity", list)()  # macOS has no affinity.
    costs: dict[str, list[list[float]]] = {}
    for part in turns:
        use_cores(cores if part in ON_ALL_CORES else cores[:most_cores])
        if (
            part in ("engine", "stepping", "counts", "memory")
            and not (versions[0].place / SAVED).exists()
        ):
            versions[0].command(f"solve --out {SAVED}")
        for turn in range(turns[part]):
            print(f"{part}: turn {turn + 1} of {turns[part]}", file=sys.stderr)
            for at, version in enumerate(versions):
                for name, cost in version.measure(part).items():
                    costs.setdefault(name, [[], []])[at].append(cost)
    least = {name: (min(then), min(now)) for name, (then, now) in costs.items()}
    return [[name, then, now, now / then, then / now] for name, (then, now) in least.items()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--against", default=RELEASE, help="a commit, or a folder that holds one")
    parser.add_argument("--only", choices=TURNS, nargs="+", default=list(TURNS))
    parser.add_argument("--turns", type=int, help=f"by default {TURNS}")
    parser.add_argument("--cores", type=int, default=1)
    parser.add_argument("--scenarios", nargs="+", default=[], help="more files for `fitted`")
    parser.add_argument("--avx2", action="store_true", help="hold numba to AVX2")
    options = parser.parse_args()
    if options.avx2:
        hold_to_avx2()
    turns = {part: options.turns or usual for part, usual in TURNS.items() if part in options.only}
    with tempfile.TemporaryDirectory() as temporary:
        folder, earlier = Path(temporary).resolve(), Path(options.against).resolve()
        if not (earlier / PACKAGES[0]).is_dir():
            earlier = checked_out(options.against, folder / "earlier")
        # The folder to run in comes first on the path, so both versions get today's probes.
        shutil.copytree(TOP / "scripts", folder / "run" / "scripts")
        for scenario in options.scenarios:
            shutil.copy(scenario, folder / "run")
        versions = [
            version_of(tree, folder / "run", folder / f"cache{at}" if "first" in turns else None)
            for at, tree in enumerate((earlier, TOP))
        ]
        rows = compare(versions, turns, options.cores)
    header = ["cost", options.against, "now", "now / then", "then / now"]
    print_table(f"Against {options.against}", header, rows)


if __name__ == "__main__":
    main()
