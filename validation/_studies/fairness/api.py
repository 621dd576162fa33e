from agents.internal import DEFAULT_BURN_IN, preflight
from meanfield import Economy, Equilibrium
from meanfield.data.files import PathLike
from validation._machinery.settings import (
    Options,
    Progress,
    checked_replicates,
    checked_users,
    economy_of,
)
from validation._machinery.study import Study
from validation._output.report import publish
from validation._studies.fairness.compute import Fairness, Settings, run
from validation._studies.fairness.figures import charts, plot_fairness
from validation._studies.fairness.words import document

__all__ = ["Fairness", "fairness", "plot_fairness"]


def fairness(
    source: Economy | Equilibrium,
    *,
    agents: int = 10_000,
    days: int = 60,
    burn_in: int = DEFAULT_BURN_IN,
    replicates: int = 8,
    seed: int | None = None,
    threads: int | None = None,
    out: PathLike | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Fairness:
    """The spread of payoff and of priority access over a horizon of `days`, within each type.

    The other parameters are as in `simulate` and `converge`.
    """
    economy = economy_of(source)
    users = checked_users(economy, agents)
    settings = Settings(days, burn_in, checked_replicates(replicates), None, users)
    preflight(economy, users, settings.per_user(0), threads)
    study = Study("fairness", source, settings, Options(seed, threads, out, scheduler, progress))
    return publish(study, run(study), document, charts)
