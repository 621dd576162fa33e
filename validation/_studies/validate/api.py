from collections.abc import Mapping
from typing import Any

from agents.internal import DEFAULT_DAYS, DEFAULT_REPLICATES, compiling_engine, preflight
from meanfield.data.files import PathLike
from meanfield.internal import rehearse_rivals
from validation._machinery.inputs import Options, Progress, Source, checked_users, opened
from validation._machinery.study import Study
from validation._output.report import publish
from validation._studies.validate.compute import Validation, run
from validation._studies.validate.figures import charts, plot_karma, plot_prices, plot_welfare
from validation._studies.validate.settings import Settings
from validation._studies.validate.words import document

__all__ = ["Validation", "plot_karma", "plot_prices", "plot_welfare", "validate"]
_DEFAULT = Settings.defaults()

# The days of all users in all replicates that bring an interval well within the default margin.
_USER_DAYS = 40_000_000
_MOST_DAYS, _MOST_REPLICATES = 50_000, 32


def _default_run(users: int) -> tuple[int, int]:
    replicates = min(
        max(_USER_DAYS // (users * DEFAULT_DAYS), DEFAULT_REPLICATES), _MOST_REPLICATES
    )
    return min(max(_USER_DAYS // (users * replicates), DEFAULT_DAYS), _MOST_DAYS), replicates


@Settings.entry_point
def validate(
    source: Source,
    *,
    agents: int | None = None,
    days: int | None = None,
    burn_in: int = _DEFAULT.burn_in,
    replicates: int | None = None,
    seed: int | None = None,
    threads: int | None = None,
    engine: str = _DEFAULT.engine,
    start: str = _DEFAULT.start,
    tolerance: float | str | None = None,
    changes: Mapping[str, Any] | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> Validation:
    """Simulate an equilibrium among N users, and say whether its prediction holds.

    Parameters
    ----------
    changes
        New values for dotted keys, which apply only to the simulated economy. The policy and the
        prediction stay. This shows what happens if the real rules differ from those that users
        adapted to.
    """
    source, economy = opened(source)
    played = economy if changes is None else economy.replace(changes)
    users = checked_users(played, agents)
    usual = _default_run(users) if played.population else (DEFAULT_DAYS, DEFAULT_REPLICATES)
    settings = Settings.of(
        locals(),
        days=usual[0] if days is None else days,
        replicates=usual[1] if replicates is None else replicates,
        engine=engine or _DEFAULT.engine,
        agents=users,
        set=dict(changes or {}),
    )
    schedule = settings.schedule(0, played, settings.agents)
    preflight(played, settings.agents, schedule, threads)
    study = Study("validate", source, settings, Options(seed, threads, out, None, progress))
    with compiling_engine(played, settings.agents, schedule.engine, rehearse_rivals):
        result = run(study)
    return publish(
        study, result, document, charts, market=result.market_frame, use=result.use_frame,
        karma=result.simulation.karma_frame, series=result.simulation.series_frame,
    )  # fmt: skip
