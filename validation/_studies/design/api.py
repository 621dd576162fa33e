from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import asdict, replace
from datetime import date
from typing import Any

from agents.internal import DEFAULT_BURN_IN, DEFAULT_DAYS
from meanfield import InputError
from meanfield.data.economy import among
from meanfield.data.errors import notify
from meanfield.data.files import PathLike, write_bytes
from validation._logs.outputs import parts_of
from validation._logs.reading import Reading, Where
from validation._logs.sessions.read import Logs
from validation._machinery.folder import EDITION, begun_in, seen_from
from validation._machinery.inputs import Options, Progress, Source, economy_of
from validation._machinery.records import as_plain
from validation._machinery.study import Study
from validation._output.report import publish
from validation._studies._playing.logged_gains import logged_days
from validation._studies._released import evolved_design
from validation._studies.design.compute import BEST, COMPROMISE, Design, lattice_of, run
from validation._studies.design.figures import charts, plot_design
from validation._studies.design.judge import MANY_USERS
from validation._studies.design.marks import Marked, marked, source_text
from validation._studies.design.settings import AGENTS, SOLVES, SOLVES_A_SETTING, Settings
from validation._studies.design.space import Lattice, checked_vary
from validation._studies.design.split import halves_of
from validation._studies.design.stress import checked_stress
from validation._studies.design.words import document

__all__ = ["Design", "design", "plot_design"]
_DEFAULT = Settings.defaults()
_NOT_ADVISED = (
    "# Not advised: this scheme gains on average, but a type may lose. See report.html.\n"
)
# By default a replicate measures this many days of one user, and at most this many days.
_USER_DAYS, _MOST_DAYS = 2_000_000, 20_000


@Settings.entry_point
def design(
    economy: Source | Marked,
    vary: Mapping[str, Any] | None = None,
    *,
    stress: Mapping[str, Any] | bool | None = None,
    log: Logs | None = None,
    user: str | None = None,
    time: str | None = None,
    amount: str | None = None,
    sheet: str | None = None,
    since: str | date | None = None,
    until: str | date | None = None,
    weekdays: bool = False,
    date_order: str | None = None,
    decimal: str | None = None,
    skip_bad: bool = False,
    end: str | None = None,
    timezone: str | None = None,
    where: Where | None = None,
    fixed_places: bool = False,
    agents: int | None = None,
    solves: int | None = None,
    starts: int = _DEFAULT.starts,
    days: int | None = None,
    burn_in: int | None = None,
    replicates: int = _DEFAULT.replicates,
    seed: int | None = None,
    threads: int | None = None,
    out: PathLike | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Design:
    """Search for the scheme with the highest Nash welfare under which no type of user loses.

    No type may lose under other assumptions either, and the scheme must save at least 2% of what
    delay costs the users. If no scheme passes, the advice is no karma.

    Parameters
    ----------
    economy
        The users and the capacity, which stay as they are. Pass the path of a scenario file, and
        ``best.toml`` keeps its comments, which mark what was measured and what was assumed.
        An `Economy` object holds no comments.
    vary
        The values to search for each dotted key: a list, a range such as ``"2..8"``, or ``"any"``.
        By default the priority places, mean karma, redistribution and exchange are searched, and
        with one resource the tax.
    stress
        The assumptions to test instead of the usual ones, as in ``{"idle_cost": [0.5, 0.9]}``.
        False tests none.
    log
        A log, as in `fit`. The scheme is chosen on its earlier days, and judged on its later days.
    """
    economy, text = _opened(economy)
    if agents is not None:
        economy = among(economy, AGENTS.checked("agents", agents))
    usual = min(max(_USER_DAYS // (economy.population or MANY_USERS), DEFAULT_DAYS), _MOST_DAYS)
    begun, typed = begun_in(out), checked_vary(economy, vary)
    lattice = lattice_of(economy, typed, begun.get("edition", 1) if begun else EDITION)
    settings = Settings.of(
        given := locals(),
        days=usual if days is None else days,
        burn_in=max(DEFAULT_BURN_IN, usual // 4) if burn_in is None else burn_in,
        engine=None,
        vary=typed,
        solves=_usual_solves(lattice) if solves is None else solves,
        stress=checked_stress(lattice, stress),
    )
    halves, untested = None, stress is None or not settings.stress
    if log is not None:
        if user is None or time is None:
            raise InputError("log: name its columns of users and of times, with --user and --time")
        logged = logged_days(log, reading := Reading.of(given))
        halves = halves_of(logged, economy, settings.fixed_places)
        kept = as_plain({key: value for key, value in asdict(reading.nameless()).items() if value})
        paths = [seen_from(out, one) for one in parts_of(log)]
        settings = replace(settings, log=paths, reading=kept, logged_days=logged.digest())
    elif unused := [key for key in (*Reading.options(), "fixed_places") if given[key]]:
        raise InputError(f"{unused[0]}: it says how to read a log, and none was given; add --log")
    elif begun and begun.get("stress") is None and untested:
        most = evolved_design.SOLVES if solves is None else settings.solves
        settings = replace(settings, stress=None, solves=most)
    study = Study("design", economy, settings, Options(seed, threads, out, scheduler, progress))
    if settings.stress is None and stress is None:
        notify(f"{out}: it was begun with no stress test, and gets none; name a new folder for one")
    study.text = marked(text, economy, {})
    result = run(study, halves)
    _save_first(study, result)
    return publish(study, result, document, charts)


def _opened(source: Source | Marked) -> Marked:
    if isinstance(source, Marked):
        return source
    economy = economy_of(source)
    return Marked(economy, source_text(source) if isinstance(source, str | os.PathLike) else "")


def _usual_solves(lattice: Lattice) -> int:
    if lattice.size <= evolved_design.SOLVES:
        return evolved_design.SOLVES
    return min(SOLVES + SOLVES_A_SETTING * len(lattice.axes), evolved_design.SOLVES)


def _save_first(study: Study[Settings], result: Design) -> None:
    if first := result.best or result.compromise:
        # This gives the notices that it deserves, which the search kept quiet.
        text = marked(study.text, result.economy.replace(first.changes), first.changes)
        text = text.removeprefix(_NOT_ADVISED)
        text = text if result.best else _NOT_ADVISED + text
    for name, kept in ((BEST, result.best), (COMPROMISE, result.compromise)):
        if study.folder and kept:
            write_bytes(study.folder.path / name, text.encode())
        elif study.folder:
            (study.folder.path / name).unlink(missing_ok=True)
