from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import asdict
from datetime import date
from typing import TYPE_CHECKING

from agents.internal import MAX_REPLICATES
from meanfield.data.errors import whole_number
from meanfield.data.files import PathLike, as_path
from validation._logs.attendance import attendance_of
from validation._logs.sessions import Reading, read_sessions
from validation._machinery.settings import (
    Options,
    Progress,
    Source,
    as_source,
    checked_flag,
    economy_of,
)
from validation._machinery.study import Study
from validation._output.report import publish
from validation._studies.replay.compute import Replay, Settings, describe, run
from validation._studies.replay.days import assign_types, days_of
from validation._studies.replay.figures import charts, plot_demand, plot_replay
from validation._studies.replay.words import document

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Replay", "plot_demand", "plot_replay", "replay"]


def replay(
    source: Source,
    log: PathLike | pd.DataFrame,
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
    fixed_places: bool = False,
    replicates: int = 16,
    seed: int | None = None,
    threads: int | None = None,
    out: PathLike | None = None,
    progress: Progress | None = None,
) -> Replay:
    """Play a log's days under a scenario's policy, and again with no karma.

    Users fill the scenario's types by how often they come, and days fill its urgencies by their
    amounts. Only days with at least half of the users present are played.

    Parameters
    ----------
    source
        An equilibrium of one resource, or an economy to solve first.
    log, user, time, amount, since, until, weekdays, date_order, decimal, skip_bad
        As in `fit`.
    fixed_places
        Give every day the scenario's number of places, which tells what would have happened.
        By default places are in proportion to the users present, which is the scenario's load.
    replicates
        How often the days are played, which averages out the luck of the auction.
    out
        As in `converge`. The folder keeps the number of users on each day, and no user's name.
    """
    source = as_source(source)
    economy = economy_of(source)
    replicates = whole_number("replicates", replicates, 1, MAX_REPLICATES)
    reading = Reading(user, time, amount, since, until, weekdays, date_order, decimal, skip_bad)
    attendance = attendance_of(read_sessions(log, reading), reading)
    types = assign_types(attendance, economy)
    days = days_of(attendance, types)
    settings = Settings(
        **asdict(reading),
        log=_seen_from(out, log),
        logged_days=days.digest(attendance.demand),
        fixed_places=checked_flag("fixed_places", fixed_places),
        replicates=replicates,
    )
    study = Study("replay", source, settings, Options(seed, threads, out, None, progress))
    result = run(study, describe(attendance, types, days, economy), days)
    return publish(study, result, document, charts, days=result.days_frame)


def _seen_from(out: PathLike | None, log: object) -> str:
    """The log's path, for the command that repeats the study from within its folder."""
    if out is None or not isinstance(log, str | os.PathLike):
        return "LOG.csv"
    with suppress(ValueError):  # On Windows, no path leads to another drive.
        return os.path.relpath(os.path.realpath(log), os.path.realpath(as_path("out", out)))
    return os.path.realpath(log)
