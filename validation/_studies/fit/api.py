from __future__ import annotations

from datetime import date
from pathlib import Path

from meanfield.data.errors import notices_so_far, notify
from meanfield.data.files import PathLike, write_csv
from meanfield.data.sources import file_label
from validation._logs.inferred.attendance import attendance_of
from validation._logs.outputs import check_outputs, parts_of
from validation._logs.reading import Reading, Where
from validation._logs.sessions.read import Logs, read_sessions
from validation._machinery.notices import with_warnings
from validation._studies.fit.compute import Fit, Plan, fit_scenario
from validation._studies.fit.settings import CONGESTION, Settings

__all__ = ["Fit", "fit"]
_DEFAULT = Settings.defaults()
_WHICH_RULE = (
    "congestion: the scenario treats the resource as a road, where a priority lane slows everyone "
    "else. At chargers, desks and rooms, those who get no place go without: for those, give "
    "--congestion rationed. For one queue, give --congestion queue. The choice can decide "
    "whether karma helps"
)


@Settings.entry_point
def fit(
    log: Logs,
    *,
    user: str,
    time: str,
    amount: str | None = None,
    types: int | None = None,
    places: int | None = None,
    priority_places: int | None = None,
    population: int | None = None,
    resource: str = _DEFAULT.resource,
    since: str | date | None = None,
    until: str | date | None = None,
    weekdays: bool = False,
    date_order: str | None = None,
    decimal: str | None = None,
    skip_bad: bool = False,
    sheet: str | None = None,
    end: str | None = None,
    timezone: str | None = None,
    where: Where | None = None,
    congestion: str | None = None,
    out: PathLike | None = None,
    users: PathLike | None = None,
) -> Fit:
    """Sort a log's users into types by how often and how urgently they come, and fit a scenario.

    Parameters
    ----------
    log
        A file or a data frame with one row for each session, or a list of them. "-" is standard
        input.
    """
    check_outputs(parts_of(log), out=out, users=users)
    reading = Reading.of(locals())
    congestion = CONGESTION.checked("congestion", congestion)
    sessions = read_sessions(log, reading)
    attendance = attendance_of(sessions, reading)
    name = file_label(Path(sessions.origin if out is None else out)) or "log"
    plan = Plan(name, str(resource), types, population, places, priority_places, congestion)
    result = fit_scenario(attendance, reading, plan, sessions.names)
    if congestion is None:
        notify(_WHICH_RULE)
    result = with_warnings(result, notices_so_far(), result.warnings)
    if out is not None:
        result.save(out)
    if users is not None:
        write_csv(users, result.users_frame())
    return result
