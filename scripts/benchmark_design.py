"""`design` in this tree against an earlier commit: its time, memory, merit and failures.

Each search is a command of its own, and the trees take turns. A small search goes first in each,
so that no compiling is timed.
"""

import argparse
import json
import shutil
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from scripts.benchmark_release import PACKAGES, RELEASE, TOP, Version, checked_out, version_of
from scripts.timing import print_table


class Search(NamedTuple):
    seconds: float
    merit: float | None  # of the first finalist
    tried: int
    passed_over: int
    megabytes: float


def searched(version: Version, words: list[str]) -> Search:
    start = time.perf_counter()
    text, peak = version.watched("design", *words, "--json", pause=0.25)
    seconds, found = time.perf_counter() - start, json.loads(text)
    merit = next((one["predicted"]["merit"] for one in found["finalists"]), None)
    return Search(seconds, merit, found["tried"], found["uncertified"], peak)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, epilog="Other options, such as --agents 88, go to `design`."
    )
    parser.add_argument("--against", default=RELEASE, help="a commit, or a folder that holds one")
    parser.add_argument("--sources", nargs="+", default=["chargers"], help="commute takes minutes")
    parser.add_argument("--seeds", nargs="+", default=["1"])
    options, others = parser.parse_known_args()
    rows: list[list[object]] = []
    with tempfile.TemporaryDirectory() as temporary:
        folder, earlier = Path(temporary).resolve(), Path(options.against).resolve()
        if not (earlier / PACKAGES[0]).is_dir():
            earlier = checked_out(options.against, folder / "earlier")
        then, now = (version_of(tree, folder, None) for tree in (earlier, TOP))
        turns = {options.against: then, "now": now}
        for source in options.sources:
            name = Path(shutil.copy(source, folder)).name if Path(source).is_file() else source
            for version in turns.values():
                searched(version, [name, *others, "--solves", "1", "--starts", "2"])
            for seed in options.seeds:
                found = {}
                for label, version in turns.items():
                    print(f"{name}, seed {seed}: {label}", file=sys.stderr)
                    found[label] = searched(version, [name, *others, "--seed", seed])
                for label, one in found.items():
                    merit = None if one.merit is None else f"{one.merit:.5f}"
                    ratio = found[options.against].seconds / one.seconds
                    rows.append([name, seed, label, one.seconds, ratio, merit, *one[2:]])
    header = ["scenario", "seed", "search", "s", "times as fast", "merit", "tried", "passed over"]
    print_table(f"`design` against {options.against}", [*header, "peak MB"], rows)


if __name__ == "__main__":
    main()
