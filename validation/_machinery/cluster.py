"""Running jobs on a Dask cluster that shares no disk with this machine."""

from __future__ import annotations

import json
import pickle
import warnings
from collections.abc import Generator, Iterable, Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any, NamedTuple

from meanfield import InputError
from meanfield.data.errors import notify
from meanfield.data.text import read_text
from validation._machinery.workers import Context, Job, Outcome, perform, versions

_CONNECT_SECONDS = 10
_MOST_FILE_BYTES = 10_000_000  # A scheduler file lists its workers, at under 1 kB each.
_REMEDY = "install this release of multikarma on every worker, and run the same command to resume"


class _Remote(NamedTuple):
    """A job that is performed by unpickling it.

    A worker then needs only the standard library to accept the task. If it lacks this package the
    task fails with an ImportError, where Dask would otherwise wait for ever.
    """

    key: str
    job: Job

    def __reduce__(self) -> tuple[Any, ...]:
        return _perform_remotely, (self.key, self.job._replace(run=None))


def _perform_remotely(key: str, job: Job) -> tuple[Outcome, dict[str, str]]:
    return perform(key, job, Context(1, None)), versions()


def run_on_cluster(jobs: Mapping[str, Job], scheduler: str) -> Generator[Outcome, None, None]:
    """Outcomes as they finish. The scheduler runs a lost worker's jobs again elsewhere.

    Each outcome comes with its worker's versions, so a worker is checked however late it joins.
    """
    try:
        import distributed
    except ImportError:
        raise InputError('scheduler: Dask is not installed; install the extra "cluster"') from None
    dask: Any = distributed
    address = _address_of(scheduler)
    try:
        client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"scheduler: no Dask scheduler answers at {address!r}: {error}") from None
    with client:
        if not client.nthreads():
            notify("scheduler: it has no workers yet, so the study waits for one")
        _refuse_other_releases(_releases_on(client))
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            futures = {
                client.submit(pickle.loads, pickle.dumps(_Remote(key, job)), pure=False): key
                for key, job in jobs.items()
            }
        ours = versions()
        for future in dask.as_completed(futures, loop=client.loop):
            try:
                outcome, theirs = future.result()
            except dask.KilledWorker:
                cause = InputError("every worker that ran this job died; it may need more memory")
                outcome, theirs = Outcome(futures[future], None, cause, 0.0), ours
            except Exception as error:
                # Another release may not even be able to read the job.
                _refuse_other_releases(_releases_on(client))
                if isinstance(error, ImportError | AttributeError):
                    fault = f"a worker cannot run the job ({error}); {_REMEDY}"
                else:
                    fault = f"lost {address!r} ({error}); run the same command to resume"
                raise InputError(f"scheduler: {fault}") from None
            _refuse_other_releases([theirs["multikarma"]])
            if theirs != ours:
                # As the job's own notice, the folder keeps it beside the result.
                notice = f"scheduler: a worker has {theirs}, not {ours}; results may differ"
                outcome = outcome._replace(notices=[*outcome.notices, notice])
            yield outcome


def _address_of(scheduler: str) -> str:
    """Given the file itself, Dask would wait for ever where its name is mistyped."""
    if not scheduler.lower().endswith(".json"):
        return scheduler
    text = read_text(Path(scheduler), _MOST_FILE_BYTES)
    with suppress(ValueError, KeyError, TypeError, RecursionError):
        if isinstance(address := json.loads(text)["address"], str) and address:
            return address
    raise InputError(
        f"{scheduler}: holds no address; name what `dask scheduler --scheduler-file` wrote"
    )


def _releases_on(client: Any) -> list[str]:
    """Those of the workers that answer. The question needs only their standard library."""
    with suppress(OSError, RuntimeError):
        answers = client.run(metadata.version, "multikarma", on_error="return")
        return [release for release in answers.values() if isinstance(release, str)]
    return []


def _refuse_other_releases(releases: Iterable[str]) -> None:
    ours = versions()["multikarma"]
    if others := sorted(set(releases) - {ours}):
        raise InputError(
            f"scheduler: a worker has multikarma {' or '.join(others)}, and this machine has "
            f"{ours}, so none of its results is kept; {_REMEDY}"
        )
