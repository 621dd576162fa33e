from collections.abc import Iterable

from agents.internal import DEFAULT_BURN_IN, DEFAULT_DAYS, preflight
from meanfield import Economy, Equilibrium
from meanfield.data.errors import real_number
from meanfield.data.files import PathLike
from validation._machinery.settings import (
    Options,
    Progress,
    checked_replicates,
    checked_sizes,
    economy_of,
)
from validation._machinery.study import Study
from validation._output.report import publish
from validation._statistics import DEFAULT_TOLERANCE, checked_tolerance
from validation._studies.converge.compute import Convergence, Settings, run
from validation._studies.converge.figures import charts, plot_convergence
from validation._studies.converge.words import document

__all__ = ["Convergence", "converge", "plot_convergence"]


def converge(
    source: Economy | Equilibrium,
    *,
    agents: Iterable[int] | int | None = None,
    precision: float = 0.0005,
    budget: float = 2e9,
    days: int = DEFAULT_DAYS,
    burn_in: int = DEFAULT_BURN_IN,
    replicates: int = 12,
    seed: int | None = None,
    threads: int | None = None,
    engine: str | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    out: PathLike | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Convergence:
    """Measure the welfare gap over a range of N, and fit the rate at which it closes.

    Parameters
    ----------
    source
        An equilibrium, or an economy to solve first.
    agents
        The sizes. By default 10, 30, 100, ... up to a million.
    precision
        The half-width to reach in every welfare interval, in payoff per round.
    budget
        The work at one size after which no more is added, in agent-rounds of the per-user engine.
    days
        The days of the first run at each size. Later runs are longer.
    engine
        By default the quicker one at each size.
    tolerance
        As in `validate`.
    out, scheduler
        A folder to keep the study and its report in, and the address of a Dask scheduler.
    """
    economy = economy_of(source)
    settings = Settings(
        days, burn_in, checked_replicates(replicates), engine,
        agents=checked_sizes(economy, agents, 10**6),
        precision=real_number("precision", precision, 1e-12, 1e9),
        budget=real_number("budget", budget, 0, 1e18),
        tolerance=checked_tolerance(tolerance),
    )  # fmt: skip
    largest = settings.agents[-1]
    preflight(economy, largest, settings.schedule(0, economy, largest), threads)
    study = Study("converge", source, settings, Options(seed, threads, out, scheduler, progress))
    result = run(study)
    return publish(study, result, document, charts, sizes=result.sizes_frame)
