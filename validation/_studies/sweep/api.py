from collections.abc import Iterable, Mapping
from typing import Any

from agents.internal import DEFAULT_BURN_IN, DEFAULT_DAYS, DEFAULT_REPLICATES
from meanfield import Economy
from meanfield.data.economy import MEASURES
from meanfield.data.errors import one_of, whole_number
from meanfield.data.files import PathLike
from meanfield.internal import MAX_STARTS
from validation._machinery.settings import Options, Progress, checked_replicates, economy_of
from validation._machinery.study import Study
from validation._output.report import publish
from validation._studies.sweep.compute import Settings, Sweep, checked_grid, run
from validation._studies.sweep.figures import charts, plot_sweep
from validation._studies.sweep.words import document

__all__ = ["Sweep", "plot_sweep", "sweep"]


def sweep(
    economy: Economy,
    vary: Mapping[str, Iterable[Any]],
    *,
    agents: Iterable[int] | int = 10_000,
    days: int = DEFAULT_DAYS,
    burn_in: int = DEFAULT_BURN_IN,
    replicates: int = DEFAULT_REPLICATES,
    seed: int | None = None,
    threads: int | None = None,
    engine: str | None = None,
    measure: str = "endogenous",
    starts: int = 1,
    out: PathLike | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Sweep:
    """Solve and simulate every combination of the values in `vary`, and rank the designs.

    Parameters
    ----------
    economy
        The design that the others are changes to.
    vary
        The values to try for each dotted key. The key ``"agents"`` stands for that parameter.
    agents
        One number of users, or several.
    engine
        By default the quicker one at each size.
    measure
        The Nash welfare to rank by.
    starts
        Above 1, also search each design for other equilibria, and report their range.
    out, scheduler
        As in `converge`.
    """
    economy = economy_of(economy)
    grid, sizes = checked_grid(economy, {"agents": agents, **vary})
    settings = Settings(
        days, burn_in, checked_replicates(replicates), engine, grid, sizes,
        measure=one_of("measure", measure, MEASURES),
        starts=whole_number("starts", starts, 1, MAX_STARTS),
    )  # fmt: skip
    study = Study("sweep", economy, settings, Options(seed, threads, out, scheduler, progress))
    return publish(study, run(study), document, charts)
