"""What every study does: keep its settings, run the jobs that are left, and save the results."""

from __future__ import annotations

import hashlib
import time
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import fields, replace
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from agents.internal import checked_seed, checked_threads
from meanfield import Economy, Equilibrium, InputError, solve
from meanfield.data.economy import also_given, among, notices_of, restore_economy
from meanfield.data.errors import notices_so_far, notify, once_each, shown
from meanfield.data.files import as_path, write_bytes, write_csv
from meanfield.data.progress import callback_of
from meanfield.data.sources import scenario_text
from meanfield.internal import from_bytes, to_bytes
from validation._machinery.cluster import run_on_cluster
from validation._machinery.folder import EDITION, FORMAT_VERSION, Folder, json_bytes
from validation._machinery.inputs import Options, economy_of
from validation._machinery.notices import without_names
from validation._machinery.processes import Processes
from validation._machinery.records import as_plain, restored
from validation._machinery.settings import Settings
from validation._machinery.workers import Context, Job, Outcome, derived_seed, run_locally

if TYPE_CHECKING:
    import pandas as pd

S = TypeVar("S", bound=Settings)
T = TypeVar("T")
# Beside the notices of each job, a folder notes under this key all those of the last run.
_WHOLE_RUN = "the whole run"
_OF_SOURCE = "the source"  # and under this one those that reading the scenario gave


class Study(Generic[S]):
    """A study's result is a function of this object alone, so a folder can give it again."""

    def __init__(
        self, kind: str, source: Economy | Equilibrium | None, settings: S, options: Options
    ) -> None:
        self.kind, self.source, self.settings, self.options = kind, source, settings, options
        self.threads, self.seed = checked_threads(options.threads), checked_seed(options.seed)
        callback_of(options.reporting)  # which refuses anything else
        if not isinstance(options.scheduler, str | None):
            raise InputError(f"scheduler: {shown(options.scheduler)} is not an address")
        self.folder = None if options.out is None else Folder(as_path("out", options.out))
        self.read_only, self.edition = False, EDITION
        # What scenario.toml holds: the source's economy, unless the study plays another.
        self.played = source and self.economy
        self.text = ""  # the same as its author wrote it, if the study keeps the comments
        self._job_notices: set[str] = set()
        self._processes: Processes | None = None
        if self.folder:
            manifest = self.folder.claim(self._identity(), settings)
            self.seed, self.edition = manifest["seed"], manifest.get("edition", 1)
            self.settings = replace(settings, **{key: manifest[key] for key in settings.FORMER})

    def _identity(self) -> dict[str, Any]:
        identity: dict[str, Any] = {"command": self.kind}
        if self.source is not None:
            identity |= {"scenario": self.economy.to_dict(), "policy": None}
        if isinstance(self.source, Equilibrium):
            table = self.source.policy.probabilities
            identity["policy"] = hashlib.sha256(table.tobytes()).hexdigest()
        seed = None if self.options.seed is None else self.seed
        return identity | dict(as_plain(self.settings), seed=seed)

    @classmethod
    def stored(cls, folder: Folder, settings: type[S]) -> Study[S]:
        """The finished study in a folder. It runs no job and writes nothing."""
        manifest, source = folder.manifest(), None
        if not (folder.path / "results.csv").exists():
            raise InputError(f"{folder.path}: the study is unfinished; run it again to resume")
        try:
            kept = {f.name: manifest[f.name] for f in fields(settings) if f.name in manifest}
            given = restored(settings, kept)
            if "scenario" in manifest:
                source = restore_economy(dict(manifest["scenario"]), "scenario")
        except (TypeError, ValueError, AttributeError) as error:
            raise InputError(f"{folder.path / 'study.json'}: damaged ({error})") from None
        saved = manifest.get("policy") and Equilibrium.load(folder.path / "equilibrium.npz")
        if read := saved or source:
            also_given(economy_of(read), folder.notices().get(_OF_SOURCE, ()))
        options = Options(manifest["seed"], None, None, None, None)
        study = cls(manifest["command"], saved or source, given, options)
        study.folder, study.read_only, study.edition = folder, True, manifest.get("edition", 1)
        return study

    @property
    def economy(self) -> Economy:
        assert self.source is not None
        return economy_of(self.source)

    def seed_for(self, key: str) -> int:
        return derived_seed(self.seed, f"{self.kind} {key}")

    def attempt(
        self, jobs: Mapping[str, Job], kind: type[T], span: tuple[float, float] = (0, 1)
    ) -> dict[str, T | Exception]:
        """Each job's result as a `kind`, or what it raised. A job that failed is tried again
        when the study is resumed. Progress moves through `span`."""
        results = {key: self.folder and self.folder.load(key) for key in jobs}
        left = {key: job for key, job in jobs.items() if results[key] is None}
        if self.folder and self.read_only:
            results |= {key: self.folder.failure(key) for key in left}
        elif left:
            results |= self._perform(left, len(jobs), span)
        return {
            key: result if isinstance(result, Exception) else restored(kind, result)
            for key, result in results.items()
        }

    @contextmanager
    def in_processes(self) -> Iterator[None]:
        """Within the block, jobs that hold the GIL use all cores. Simulations keep to threads."""
        try:
            with Processes(self.threads) as self._processes:
                yield
        finally:
            self._processes = None

    def _outcomes(self, jobs: Mapping[str, Job]) -> Generator[Outcome, None, None]:
        if self.options.scheduler:
            return run_on_cluster(jobs, self.options.scheduler)
        if self._processes and not any(job.run for job in jobs.values()):
            return self._processes.run(jobs)
        return run_locally(jobs, self.threads)

    def _perform(
        self, left: Mapping[str, Job], total: int, span: tuple[float, float]
    ) -> dict[str, Any]:
        results: dict[str, Any] = {}
        seconds: dict[str, float] = {}
        progress, outcomes = self.options.progress, self._outcomes(left)
        try:
            for key, result, error, seconds[key], notices in outcomes:
                self._pass_on(key, notices)
                # Through JSON either way, so that a resumed study sees what an unbroken one does.
                results[key] = error or (result if isinstance(result, bytes) else as_plain(result))
                if self.folder and error is None:
                    self.folder.store(key, results[key])
                if progress:
                    progress(span[1] - (span[1] - span[0]) * (len(left) - len(results)) / total)
        finally:
            outcomes.close()
            if self.folder:
                self.folder.note("timings", seconds)
                failed = {key: e for key, e in results.items() if isinstance(e, Exception)}
                self.folder.note("failures", {key: reason_of(e) for key, e in failed.items()})
        return results

    def _pass_on(self, key: str, notices: Sequence[str]) -> None:
        for notice in notices:
            self._job_notices.add(notice)
            notify(notice)
        if self.folder and notices:
            self.folder.note("notices", {key: notices})

    def notices(self) -> tuple[str, ...]:
        """Those of the input and of this run, and then the jobs', whenever each job ran."""
        noted = self.folder.notices() if self.folder else {}
        last_run, _ = noted.pop(_WHOLE_RUN, []), noted.pop(_OF_SOURCE, [])
        of_jobs = sorted(self._job_notices.union(*noted.values()))
        own = [notice for notice in notices_so_far() if notice not in of_jobs]
        of_source = notices_of(self.economy) if self.source else ()
        return once_each(last_run if self.read_only else of_source, own, of_jobs)

    def run(
        self, jobs: Mapping[str, Job], kind: type[T], span: tuple[float, float] = (0, 1)
    ) -> dict[str, T]:
        """As `attempt`, but a failure is raised once the other jobs are safe."""
        results = {}
        for key, result in self.attempt(jobs, kind, span).items():
            if isinstance(result, Exception):
                raise result
            results[key] = result
        return results

    def kept(self, key: str, make: Callable[[], bytes]) -> bytes:
        """A job that runs in this thread, on this machine."""
        content = self.folder.load(key) if self.folder else None
        if isinstance(content, bytes):
            return content
        if self.folder and self.read_only:
            raise self.folder.failure(key)
        started = time.perf_counter()
        content = make()
        if self.folder:
            self.folder.store(key, content)
            self.folder.note("timings", {key: time.perf_counter() - started})
        return content

    def record(self, key: str, kind: type[T], make: Callable[[], T]) -> T:
        """What a series of jobs led to. The folder keeps it, since another release or another
        processor might take another path."""
        plain = self.folder.load(key) if self.folder else None
        if plain is None:
            plain = as_plain(make())
            if self.folder and not self.read_only:
                self.folder.store(key, plain)
        found: T = restored(kind, plain)
        return found

    def equilibrium(self, economy: Economy | None = None) -> Equilibrium:
        """The source if it is an equilibrium, and else that of `economy` or of the source.

        It is solved here, never on a cluster, where another processor's rounding could select
        another equilibrium.
        """
        found, progress = self.source, self.options.progress
        if not isinstance(found, Equilibrium):
            context = Context(1, progress and (lambda _: progress(0)))
            solved = economy or self.economy
            found = from_bytes(self.kept("solve", lambda: solve_job(solved.to_dict(), context)))
            also_given(found.economy, notices_of(solved))
        if self.folder and not self.read_only:
            write_bytes(self.folder.path / "equilibrium.npz", to_bytes(found))
        return found

    def adapted(self, sizes: Iterable[int], span: tuple[float, float]) -> dict[int, Equilibrium]:
        """The equilibrium for each number of users."""
        keys = {f"solve for {size} users": size for size in sizes}
        jobs = {
            key: Job(solve_job, (among(self.economy, size).to_dict(),))
            for key, size in keys.items()
        }
        return {keys[key]: from_bytes(one) for key, one in self.run(jobs, bytes, span).items()}

    def scenario(self) -> str:
        return self.text or (scenario_text(self.played.to_dict()) if self.played else "")

    def save(self, summary: dict[str, Any], frames: Mapping[str, pd.DataFrame]) -> None:
        assert self.folder is not None
        for name, frame in frames.items():
            write_csv(self.folder.path / f"{name}.csv", frame)
        if self.source:
            write_bytes(self.folder.path / "scenario.toml", self.scenario().encode())
        given = without_names(notices_of(self.economy)) if self.source else ()
        if (notices := without_names(self.notices())) or self.folder.notices():
            self.folder.note("notices", {_WHOLE_RUN: notices, _OF_SOURCE: given})
        versioned = {"format_version": FORMAT_VERSION} | summary
        write_bytes(self.folder.path / "summary.json", json_bytes(versioned))


def solve_job(scenario: dict[str, Any], context: Context) -> bytes:
    return to_bytes(solve(restore_economy(scenario), progress=context.check))


def reason_of(error: Exception) -> str:
    kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
    return kind + " ".join(str(error).split())
