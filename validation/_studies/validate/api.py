from collections.abc import Mapping
from typing import Any

from agents.internal import DEFAULT_BURN_IN, DEFAULT_DAYS, DEFAULT_REPLICATES, STARTS, preflight
from meanfield.data.errors import one_of
from meanfield.data.files import PathLike
from validation._machinery.settings import (
    Options,
    Progress,
    Source,
    as_source,
    checked_users,
    economy_of,
)
from validation._machinery.study import Study
from validation._margins import checked_tolerance
from validation._output.report import publish
from validation._studies.validate.compute import Settings, Validation, run
from validation._studies.validate.figures import charts, plot_karma, plot_prices, plot_welfare
from validation._studies.validate.words import document

__all__ = ["Validation", "plot_karma", "plot_prices", "plot_welfare", "validate"]


def validate(
    source: Source,
    *,
    agents: int | None = None,
    days: int = DEFAULT_DAYS,
    burn_in: int = DEFAULT_BURN_IN,
    replicates: int = DEFAULT_REPLICATES,
    seed: int | None = None,
    threads: int | None = None,
    engine: str = "agents",
    start: str = "mean",
    tolerance: float | str | None = None,
    changes: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> Validation:
    """Test whether the prediction holds among N users. The run's options are those of `simulate`.

    Parameters
    ----------
    source
        An equilibrium, or an economy to solve first; or a preset's name or the path of either.
    agents
        By default the scenario's population, or else 100,000.
    tolerance
        The largest welfare gap that counts as agreement, as a fraction of the prediction. By
        default it is instead 1% of what delay costs each type in the benchmark.
    changes
        Dotted keys to change in the simulated economy only, while the policy and the prediction
        stay: what if the real rules differ from those that users adapted to?
    out
        A folder for the tables, the figures and `report.html`.
    """
    source = as_source(source)
    economy = economy_of(source)
    played = economy if changes is None else economy.replace(changes)
    settings = Settings(
        days, burn_in, replicates, engine or "agents",
        agents=checked_users(played, agents),
        start=one_of("start", start, STARTS),
        tolerance=checked_tolerance(tolerance),
        set=dict(changes or {}),
    )  # fmt: skip
    preflight(played, settings.agents, settings.schedule(0, played, settings.agents), threads)
    study = Study("validate", source, settings, Options(seed, threads, out, None, progress))
    result = run(study)
    return publish(
        study, result, document, charts, market=result.market_frame, use=result.use_frame,
        karma=result.simulation.karma_frame, series=result.simulation.series_frame,
    )  # fmt: skip
