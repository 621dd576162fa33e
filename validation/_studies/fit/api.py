from __future__ import annotations

import os
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from meanfield import InputError
from meanfield.data.files import PathLike, check_writable
from meanfield.data.sources import file_label
from validation._logs.attendance import attendance_of
from validation._logs.sessions import Reading, read_sessions
from validation._studies.fit.compute import Fit, Plan, fit_scenario

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Fit", "fit"]


def fit(
    log: PathLike | pd.DataFrame,
    *,
    user: str,
    time: str,
    amount: str | None = None,
    types: int | None = None,
    places: int | None = None,
    priority_places: int | None = None,
    population: int | None = None,
    resource: str = "facility",
    since: str | date | None = None,
    until: str | date | None = None,
    weekdays: bool = False,
    date_order: str | None = None,
    decimal: str | None = None,
    skip_bad: bool = False,
    out: PathLike | None = None,
) -> Fit:
    """Group a log's users into types by how often they come, and estimate each type's chain.

    Parameters
    ----------
    log
        A CSV file or a data frame, with one row a session.
    user, time, amount
        The columns of who came, when the session began, and how much it took. A larger total in
        a day is assumed to be more urgent. Without amounts, days of use get levels at random.
    types
        How many types to make. By default 2.
    places, priority_places
        How many users a day are served without delay, and how many of those places are auctioned.
    population
        The users to plan for. By default the most that were present at once.
    resource
        The name that the resource gets.
    since, until, weekdays
        The first and last day that count, as in "2024-01-31", and whether to leave weekends out.
    date_order, decimal
        "dmy", "mdy" or "ymd", and "point" or "comma". They are asked for if the log cannot tell.
    skip_bad
        Leave bad rows out with a notice, where they would be refused by their line.
    out
        The scenario file to write. It gives the scenario its name, which is else the log's.
    """
    if out is not None:
        check_writable(out, folder=False)
        if isinstance(log, str | os.PathLike) and os.path.realpath(log) == os.path.realpath(out):
            raise InputError(f"out: {out} is the log itself; name a .toml file to write")
    reading = Reading(user, time, amount, since, until, weekdays, date_order, decimal, skip_bad)
    sessions = read_sessions(log, reading)
    name = file_label(Path(sessions.origin if out is None else out)) or "log"
    plan = Plan(name, str(resource), types, population, places, priority_places)
    result = fit_scenario(attendance_of(sessions, reading), reading, plan)
    if out is not None:
        result.save(out)
    return result
