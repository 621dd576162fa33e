"""Signs that a row is not one visit of one user. Each gives a notice, and changes no result."""

from __future__ import annotations

import re
import shlex
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator

import numpy as np

from meanfield.data.economy import Array
from meanfield.data.errors import shown
from validation._logs.cells.clocks import DAY_MS
from validation._logs.cells.dates import NO_DAY, ORDERS, read_times
from validation._logs.cells.durations import lengths_in
from validation._logs.containers.export import SAMPLE_ROWS, TIME, Export, loosely
from validation._logs.reading import Reading, conditions_of
from validation._logs.sessions.repeats import Table
from validation._machinery.notices import NAME, Remark

_END_WORDS = re.compile(r"end|stop|finish|until|out|depart|return|^to$|^bis$|^fin|slutt?")
_CALLED_OFF = re.compile(
    r"(is.?|was.?)?(cancel(l?ed|l?ation|ado|ada)?|no.?show|declined|rejected|denied|refused|failed|"
    r"deleted|void(ed)?|aborted|withdrawn|wait.?list(ed)?|storniert|abgesagt|annulee?|annulée?|"
    r"anulad[oa]|annullat[oa]|geannuleerd|avbestilt|avbokad)\b",
    re.IGNORECASE,
)
_YES = frozenset(["1", "true", "yes", "y", "t", "x"])
_PLACEHOLDER = re.compile(
    r"\W*(unknown|anonymous|anon|guest|visitor|unregistered|unidentified|unassigned|undefined|"
    r"deleted|removed|redacted|nobody|null|other|default|public|walk.?in|unbekannt|gast|inconnu|"
    r"desconocido|ukjent|okänd)(.?(user|card|driver|account))?\W*|0+|\?+",
    re.IGNORECASE,
)
_CUT_SHORT = re.compile(r".{4,}(\+|…|\.\.\.)")
# These thresholds are round figures, chosen by judgement. A false alarm costs only a notice.
_NOTABLE_SHARE = 0.02  # of the sessions, that run into another day
_NEARLY_ALL = 0.9
_SHARED_FACTOR = 4  # times the sessions of the user at the ninth decile
_SHARED_SESSIONS = 2  # on a mean day of the log
_FEWEST_STEPS = 20


def hints(exports: list[Export], table: Table, names: list[str], reading: Reading) -> list[Remark]:
    """Other columns are judged by the first rows of the first exports."""
    found, rows = [], 0
    for export in exports:
        if rows < SAMPLE_ROWS:
            found.append(export)
            rows += len(export.sample)
    remarks = [*_shared_names(table, names)]
    if reading.end is None:
        remarks += _ends(found)
    chosen = {loosely(one.column) for one in conditions_of(reading.where) if not one.negated}
    remarks += _called_off(found, chosen)
    if reading.amount is not None and _is_meter(table):
        text = (
            f"the amounts in {shown(reading.amount)} rise with time, as a running meter's do. "
            "Later days then count as more urgent; give --amount a column of each session's own "
            "use, or leave it out"
        )
        remarks.append(Remark(text))
    return remarks


def _other_columns(exports: list[Export]) -> dict[str, tuple[list[str], list[str]]]:
    """By name: the sampled cells of a column, and the times of their rows."""
    columns: dict[str, tuple[list[str], list[str]]] = {}
    for export in exports:
        starts = export.sampled(export.positions[TIME])
        for at, name in enumerate(export.header):
            if at not in export.positions[: TIME + 1] and name.strip():
                cells, times = columns.setdefault(name.strip(), ([], []))
                cells += export.sampled(at)
                times += starts
    return columns


def _ends(exports: list[Export]) -> Iterator[Remark]:
    columns = _other_columns(exports)
    for name in sorted(columns, key=lambda name: not _END_WORDS.search(loosely(name))):
        cells, starts = columns[name]
        if (later := _later_days(cells, starts)) > max(1, _NOTABLE_SHARE * len(cells)):
            yield Remark(
                f"by the column {shown(name)}, {later:,} of the first {len(cells):,} sessions run "
                "into a later day. Each counts on its first day only; if it holds a place on all "
                f"its days, give --end {shlex.quote(name)}"
            )
            return


def _later_days(cells: list[str], starts: list[str]) -> int:
    """How many sessions would end on a later day, or 0 if the cells are not like ends."""
    if (lengths := lengths_in(cells)) is not None:
        return sum(length > DAY_MS for length in lengths)
    # Only a column that is written much like the starts is worth reading as dates.
    shapes = set(map(_shape, starts))
    if 2 * sum(_shape(cell) in shapes for cell in cells) <= len(cells):
        return 0
    counts = []
    for order in ORDERS:
        times = read_times([starts, cells], order)
        (first, last), (_, clock) = times.day.reshape(2, -1), times.clock.reshape(2, -1)
        both = (first != NO_DAY) & (last != NO_DAY)
        days = (last - first)[both]
        if 2 * len(days) > len(cells) and ((days >= 0) & (days < 366)).mean() >= _NEARLY_ALL:
            midnight = (clock == 0)[both] & clock.any()
            counts.append((len(days), -days.sum(), int((days - midnight > 0).sum())))
        if times.settled.all():
            break
    return max(counts)[2] if counts else 0


def _shape(cell: str) -> str:
    return re.sub(r"\d+", "0", re.sub(r"[^\W\d]+", "", cell.strip()[:40])).strip()[:3]


def _called_off(exports: list[Export], chosen: set[str]) -> Iterator[Remark]:
    for name, (cells, _) in _other_columns(exports).items():
        flags, values = _CALLED_OFF.match(name), Counter(map(str.strip, cells))
        found = Counter(
            {
                value: count
                for value, count in values.items()
                if (value.casefold() in _YES if flags else _CALLED_OFF.match(value))
            }
        )
        if found and loosely(name) not in chosen:
            ((value, _),) = found.most_common(1)
            text = (
                f"by the column {shown(name)}, {found.total():,} of the first {len(cells):,} rows "
                f"may not have taken place. They count as sessions; to leave some out, give "
                f"--where {NAME}"
            )
            yield Remark(text, (shlex.quote(f"{name}!={value[:60]}"),))
            return


def _shared_names(table: Table, names: list[str]) -> Iterator[Remark]:
    sessions = np.bincount(table.user, minlength=len(names))
    # One person seldom has so many more sessions than the others, and several on a mean day.
    days = np.ptp(table.moment // DAY_MS) + 1
    most = max(
        _SHARED_FACTOR * np.quantile(sessions, _NEARLY_ALL, method="lower"), _SHARED_SESSIONS * days
    )
    suspects = [
        user
        for user in np.argsort(-sessions, kind="stable").tolist()
        if sessions[user] > most
        or (sessions[user] > 1 and _PLACEHOLDER.fullmatch(names[user]))
        or _CUT_SHORT.fullmatch(names[user])
    ]
    if suspects:
        text = (
            f"names that may each stand for several people: {len(suspects):,}, such as {NAME}, "
            f"with {sessions[suspects].sum():,} of the {sessions.sum():,} sessions. Each counts as "
            "one user; export the full names, or leave such rows out with --where 'COLUMN!=NAME'"
        )
        yield Remark(text, (", ".join(shown(names[user]) for user in suspects[:3]),))


def _is_meter(table: Table) -> bool:
    """Whether amounts nearly never fall: for each user, or within each of a few unknown meters."""
    order = np.lexsort([table.amount, table.moment, table.user])
    follows = (np.diff(table.user[order]) == 0) & (np.diff(table.moment[order]) > 0)
    steps = np.diff(table.amount[order])[follows]
    steps = steps[steps != 0]
    if len(steps) >= max(_FEWEST_STEPS, follows.sum() / 2) and (steps > 0).mean() >= _NEARLY_ALL:
        return True
    amounts = table.amount[np.lexsort([-table.amount, table.moment])][:SAMPLE_ROWS]
    different = len(np.unique(amounts))
    # The readings of k meters have no falling subsequence longer than k. Among n different values
    # in a random order, the longest has about 2 √n.
    enough = different >= max(2 * _FEWEST_STEPS, len(amounts) / 2)
    return enough and _longest_fall(amounts) <= 0.75 * different**0.5


def _longest_fall(values: Array) -> int:
    piles: list[float] = []
    for value in (-values).tolist():
        at = bisect_left(piles, value)
        piles[at : at + 1] = [value]
    return len(piles)
