from collections.abc import Mapping
from pathlib import Path
from typing import Any

from agents.internal import DEFAULT_BURN_IN, DEFAULT_DAYS, DEFAULT_REPLICATES
from meanfield.data.economy import among
from meanfield.data.errors import whole_number
from meanfield.data.files import PathLike
from meanfield.data.headcount import MAX_USERS
from meanfield.internal import MAX_STARTS
from validation._machinery.settings import Options, Progress, Source, checked_replicates, economy_of
from validation._machinery.study import Study
from validation._output.report import publish
from validation._studies.design.compute import BEST, COMPROMISE, MANY_USERS, Design, Settings, run
from validation._studies.design.figures import charts, plot_design
from validation._studies.design.space import checked_vary
from validation._studies.design.words import document

__all__ = ["Design", "design", "plot_design"]
_MOST_SOLVES = 10_000
# By default a replicate measures this many days of one user, and at most this many days.
_USER_DAYS, _MOST_DAYS = 2_000_000, 20_000


def design(
    economy: Source,
    vary: Mapping[str, Any] | None = None,
    *,
    agents: int | None = None,
    solves: int = 150,
    starts: int = 12,
    days: int | None = None,
    burn_in: int | None = None,
    replicates: int = DEFAULT_REPLICATES,
    seed: int | None = None,
    threads: int | None = None,
    out: PathLike | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Design:
    """Search for the scheme with the highest Nash welfare under which no type loses.

    Parameters
    ----------
    economy
        The users and the capacity, which stay as they are.
    vary
        By dotted key, the values to search: a list, a range such as ``"2..8"``, or ``"any"``.
        By default the priority places, the mean karma, redistribution and exchange.
    agents
        The population to design for, in place of the scenario's.
    solves
        The most schemes that the search solves.
    starts
        Of the search for the winner's other equilibria.
    days, burn_in, replicates
        Of each finalist's simulation. By default, fewer users play more days.
    out, scheduler
        As in `converge`. The folder also gets the winner as ``best.toml``.
    """
    economy = economy_of(economy)
    if agents is not None:
        economy = among(economy, whole_number("agents", agents, 2, MAX_USERS))
    usual = min(max(_USER_DAYS // (economy.population or MANY_USERS), DEFAULT_DAYS), _MOST_DAYS)
    settings = Settings(
        days=usual if days is None else days,
        burn_in=max(DEFAULT_BURN_IN, usual // 4) if burn_in is None else burn_in,
        replicates=checked_replicates(replicates),
        engine=None,
        vary=checked_vary(economy, vary),
        solves=whole_number("solves", solves, 1, _MOST_SOLVES),
        starts=whole_number("starts", starts, 1, MAX_STARTS),
    )
    study = Study("design", economy, settings, Options(seed, threads, out, scheduler, progress))
    result = run(study)
    if result.finalists:
        # This gives the notices that the winner deserves, which the search kept quiet.
        first = economy.replace(result.finalists[0].changes)
        if study.folder:
            kept, stale = (BEST, COMPROMISE) if result.best else (COMPROMISE, BEST)
            first.save(Path(study.folder.path, kept))
            Path(study.folder.path, stale).unlink(missing_ok=True)
    return publish(study, result, document, charts)
