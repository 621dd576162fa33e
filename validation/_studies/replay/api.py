from __future__ import annotations

from dataclasses import replace
from datetime import date
from itertools import compress

from meanfield.data.errors import InputError
from meanfield.data.files import PathLike, write_csv
from validation._logs.inferred.attendance import attendance_of
from validation._logs.outputs import check_outputs, parts_of
from validation._logs.reading import Where
from validation._logs.sessions.read import Logs, read_sessions
from validation._machinery.folder import begun_in, seen_from
from validation._machinery.inputs import Options, Progress, Source, opened
from validation._machinery.study import Study
from validation._output.report import publish
from validation._studies._playing.logged_gains import AssignedDays, assign_types
from validation._studies._released.looped_replay import LoopedDays, looped_days
from validation._studies.replay.compute import Replay, describe, run
from validation._studies.replay.figures import charts, plot_demand, plot_replay
from validation._studies.replay.settings import LOOPED, ONCE, Settings
from validation._studies.replay.words import document

__all__ = ["Replay", "plot_demand", "plot_replay", "replay"]
_DEFAULT = Settings.defaults()


@Settings.entry_point
def replay(
    source: Source,
    log: Logs,
    *,
    user: str,
    time: str,
    amount: str | None = None,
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
    fixed_places: bool = False,
    replicates: int = _DEFAULT.replicates,
    seed: int | None = None,
    threads: int | None = None,
    out: PathLike | None = None,
    users: PathLike | None = None,
    progress: Progress | None = None,
) -> Replay:
    """Play a log's days under a scenario's policy, and again with no karma.

    The scenario must have one resource. Each day gets one of its urgencies, by the day's amount.
    Each user gets one of its types, by how often and how urgently the user comes. Days with under
    half of the usual users are not played.

    Parameters
    ----------
    log
        A file or a data frame with one row for each session, or a list of them. "-" is standard
        input.
    """
    check_outputs([source, *parts_of(log)], users=users)
    source, economy = opened(source)
    method = _method_of(out)
    if users is not None and method == LOOPED:
        raise InputError(
            f"users: {out} was begun by release 1.1.0, which did not follow single users; "
            "name another folder"
        )
    paths = [seen_from(out, part) for part in parts_of(log)]
    kept = paths[0] if len(paths) == 1 else paths
    reading = Settings.of(locals(), log=kept, logged_days="", method=method)
    sessions = read_sessions(log, reading)
    attendance = None if method == LOOPED else attendance_of(sessions, reading)
    days: AssignedDays | LoopedDays
    if attendance is None:
        (days, logged, digest), names = looped_days(sessions, reading, economy), None
    else:
        days, digest = assign_types(attendance.ordinary(), economy), attendance.digest()
        logged = describe(attendance, days, economy)
        names = list(compress(sessions.names, days.days.user_days))
    settings = replace(reading.nameless(), logged_days=digest)
    study = Study("replay", source, settings, Options(seed, threads, out, None, progress))
    result = replace(run(study, logged, days), _names=names)
    result = publish(study, result, document, charts, days=result.days_frame)
    if users is not None:
        write_csv(users, result.users_frame())
    return result


def _method_of(out: PathLike | None) -> int:
    """A folder is finished in the way that it was begun."""
    stored = begun_in(out)
    looped = stored.get("command") == "replay" and stored.get("method", LOOPED) == LOOPED
    return LOOPED if looped else ONCE
