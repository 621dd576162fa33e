from collections.abc import Iterable

from agents.internal import DEFAULT_BURN_IN, preflight
from meanfield import Economy, Equilibrium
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
from validation._studies.deviate.compute import Deviation, Settings, run
from validation._studies.deviate.figures import charts, plot_deviation
from validation._studies.deviate.words import document

__all__ = ["Deviation", "deviate", "plot_deviation"]


def deviate(
    source: Economy | Equilibrium,
    *,
    agents: Iterable[int] | int | None = None,
    days: int = 20_000,
    burn_in: int = DEFAULT_BURN_IN,
    replicates: int = 8,
    seed: int | None = None,
    threads: int | None = None,
    out: PathLike | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Deviation:
    """Best-respond to the market measured among N users, and play that deviator in fresh runs.

    Parameters
    ----------
    source
        An equilibrium, an economy to solve first, or `meanfield.evaluate` of any policy.
    agents
        The sizes. By default 10, 30, 100, ... up to 3,000.
    days
        The days that measure the market, and the days that the deviator plays in each replicate.
    out, scheduler
        As in `converge`.
    """
    economy = economy_of(source)
    sizes = checked_sizes(economy, agents, 3000)
    settings = Settings(days, burn_in, checked_replicates(replicates), None, sizes)
    preflight(economy, 2 * sizes[-1], settings.per_user(0), threads)
    study = Study("deviate", source, settings, Options(seed, threads, out, scheduler, progress))
    return publish(study, run(study), document, charts)
