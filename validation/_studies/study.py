"""What every study does: keep its settings, run the jobs that are left, and write the report."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from agents._lineup import type_counts
from agents._simulate import MAX_REPLICATES, checked_seed, checked_threads
from meanfield import Economy, Equilibrium, InputError, solve
from meanfield.data.errors import shown, whole_number
from meanfield.data.files import PathLike, write_bytes
from meanfield.data.layout import layout_of
from meanfield.internal import from_bytes, to_bytes
from validation._studies.folder import Folder
from validation._studies.workers import Context, Job, derived_seed, run_locally, run_on_cluster

if TYPE_CHECKING:
    import pandas as pd

Result = TypeVar("Result")
Progress = Callable[[float], None]
MAX_SIZES = 100


class Study:
    """`settings` decide the results, and are named as the command's options are."""

    def __init__(
        self,
        kind: str,
        source: Economy | Equilibrium | None,
        settings: Mapping[str, Any],
        seed: int | None,
        out: PathLike | None,
        threads: int | None,
        scheduler: str | None = None,
    ) -> None:
        self.kind, self.source, self.scheduler = kind, source, scheduler
        self.threads, self.seed = checked_threads(threads), checked_seed(seed)
        self.settings = as_plain({key: value for key, value in settings.items() if key != "seed"})
        identity: dict[str, Any] = {"command": kind}
        if source is not None:
            identity["scenario"] = economy_of(source).to_dict()
            identity["policy"] = None
        if isinstance(source, Equilibrium):
            identity["policy"] = hashlib.sha256(source.policy.probabilities.tobytes()).hexdigest()
        self.folder = None
        if out is not None:
            self.folder = Folder(Path(out), identity | self.settings, self.seed, seed is not None)
            self.seed = self.folder.seed

    def seed_for(self, key: str) -> int:
        return derived_seed(self.seed, f"{self.kind} {key}")

    def attempt(self, jobs: Mapping[str, Job], progress: Progress | None = None) -> dict[str, Any]:
        """Each job's result, or the exception that it raised. Failures are not stored."""
        results = {key: self.folder and self.folder.load(key) for key in jobs}
        left = {key: job for key, job in jobs.items() if results[key] is None}
        if not left:
            return results
        seconds: dict[str, float] = {}
        outcomes = (
            run_on_cluster(left, self.scheduler)
            if self.scheduler
            else run_locally(left, self.threads)
        )
        try:
            for key, result, error, seconds[key] in outcomes:
                # Through JSON either way, so that a resumed study sees what an unbroken one does.
                results[key] = error or (result if isinstance(result, bytes) else as_plain(result))
                if self.folder and error is None:
                    self.folder.store(key, results[key])
                if progress:
                    progress(1 - (len(left) - len(seconds)) / len(jobs))
        finally:
            outcomes.close()
            if self.folder:
                self.folder.note_timings(seconds)
        return results

    def run(self, jobs: Mapping[str, Job], progress: Progress | None = None) -> dict[str, Any]:
        """Each job's result. A failure is raised once the other jobs are safe."""
        results = self.attempt(jobs, progress)
        for result in results.values():
            if isinstance(result, Exception):
                raise result
        return results

    def equilibrium(self) -> Equilibrium:
        """The source, solved if it is an economy."""
        if isinstance(self.source, Economy):
            job = Job(solve_job, (self.source.to_dict(),))
            found = from_bytes(self.run({"solve": job})["solve"])
        else:
            assert self.source is not None
            found = self.source
        if self.folder:
            write_bytes(self.folder.path / "equilibrium.npz", to_bytes(found))
        return found

    def finish(self, result: Result) -> Result:
        if self.folder:
            from validation._output.report import write_report

            write_report(self, result)
        return result


def solve_job(scenario: dict[str, Any], context: Context) -> bytes:
    return to_bytes(solve(Economy(**scenario), progress=context.check))


def economy_of(source: Economy | Equilibrium) -> Economy:
    if not isinstance(source, Economy | Equilibrium):
        raise InputError(f"{shown(source)} is no economy or equilibrium; see Economy.load")
    return source if isinstance(source, Economy) else source.economy


def as_plain(value: Any) -> Any:
    """In JSON's own types. What it has no type for, such as a fraction or a NaN, becomes text."""

    def convert(item: object) -> object:
        return item.tolist() if isinstance(item, np.ndarray | np.generic) else str(item)

    return json.loads(json.dumps(value, default=convert), parse_constant=str)


def checked_sizes(economy: Economy, agents: Iterable[int] | int) -> list[int]:
    given = list(agents) if isinstance(agents, Iterable) else [agents]
    if not 1 <= len(given) <= MAX_SIZES:
        raise InputError(f"agents: give 1 to {MAX_SIZES} numbers of users")
    return sorted({int(type_counts(economy, size).sum()) for size in given})


def default_sizes(economy: Economy, largest: int) -> list[int]:
    """10, 30, 100, ... up to `largest`, from the first at which every type has a user."""
    grid = [first * 10**power for power in range(1, 10) for first in (1, 3)]
    usable = [size for size in grid if size * layout_of(economy).shares.min() >= 1 - 1e-9]
    return [size for size in usable if size <= largest] or usable[:1]


def checked_replicates(replicates: int) -> int:
    return whole_number("replicates (an interval needs two)", replicates, 2, MAX_REPLICATES)


def flat_frame(rows: Iterable[Mapping[str, Any]]) -> pd.DataFrame:
    """Rows as a data frame, with each estimate as the columns NAME, NAME_low and NAME_high."""
    import pandas as pd

    flat = []
    for row in rows:
        cells: dict[str, Any] = {}
        for key, value in row.items():
            if isinstance(value, dict):
                cells |= {
                    key: value["mean"],
                    f"{key}_low": value["low"],
                    f"{key}_high": value["high"],
                }
            else:
                cells[key] = value
        flat.append({key: np.nan if cell is None else cell for key, cell in cells.items()})
    return pd.DataFrame(flat)
