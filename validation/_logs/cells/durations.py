"""Durations, as schedulers, spreadsheets, programs and people write them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from validation._logs.cells.clocks import DAY_MS
from validation._logs.cells.units import unit_of

_NUMBER = r"\d{1,9}(?:[.,]\d+)?"
_SECONDS = r"[0-5]\d(?:[.,]\d+)?"
_CLOCK = re.compile(
    rf"(?:(\d{{1,6}})(?:[-+.]|:(?=\d+:\d+:)|\s*(?:d|days?|tage?),?\s*\+?|\s+))?"
    rf"(\d{{1,6}}):({_SECONDS})(?::({_SECONDS}))?(?:\s*(h|hrs?|hours?|std|mins?)\.?)?",
    re.IGNORECASE,
)
_ISO = re.compile(
    rf"P(?=.*\d)(?:({_NUMBER})W)?(?:({_NUMBER})D)?"
    rf"(?:T(?:({_NUMBER})H)?(?:({_NUMBER})M)?(?:({_NUMBER})S)?)?"
)
_PART = rf"({_NUMBER})\s*([^\W\d_]+)\.?(?:[\s,:]|and\b)*"
_IN_WORDS = re.compile(rf"(?:{_PART}){{2,5}}|\d{{1,6}}\s*[hH]\s*([0-5]\d)")
_TIME = frozenset(["time"])
_SAMPLE = 200  # cells, which tell a column of dates from one of durations


class Duration(NamedTuple):
    seconds: float
    form: str  # "short" as in 59:30, taken for minutes; "long" as in 1:00:05; "days"; or "plain"


def duration_of(text: str) -> Duration | None:
    if found := _CLOCK.fullmatch(text):
        days, first, second, third, unit = found.groups("")
        fraction = not second.isdigit()
        if fraction and (third or days):
            return None
        seconds = 60 * int(first) + _number(second)
        if not (third or days or unit or fraction):
            return Duration(seconds, "short")
        if third or days or not (fraction or unit.casefold().startswith("m")):
            seconds = 86_400 * int(days or 0) + 60 * seconds + _number(third)
        form = "days" if days and "-" in text else "long" if third and not days else "plain"
        return Duration(seconds, form)
    if found := _ISO.fullmatch(text):
        sizes = zip(found.groups(""), (604_800, 86_400, 3600, 60, 1), strict=True)
        return Duration(sum(_number(part) * size for part, size in sizes), "plain")
    if found := _IN_WORDS.fullmatch(text):
        parts = [(_number(n), unit_of(name, _TIME)) for n, name in re.findall(_PART, text)]
        if all(unit.measure == "time" for _, unit in parts):
            seconds = sum(number * unit.size for number, unit in parts)
            return Duration(seconds + 60 * _number(found[3] or ""), "plain")
    return None


def short_is_minutes(durations: Iterable[Duration]) -> bool | None:
    """Whether 59:30 is minutes and seconds beside these, or None if they do not tell.

    A scheduler leaves out hours that are 0. A spreadsheet leaves out seconds that are 0.
    """
    seconds: dict[str, list[float]] = {"short": [], "long": [], "days": [], "plain": []}
    for duration in durations:
        seconds[duration.form].append(duration.seconds)
    short, long = seconds["short"], seconds["long"]
    if max(short, default=0) >= 3600:
        return False
    if not long and not seconds["days"]:
        return None
    if not short:
        return min(long, default=3600) >= 3600
    if seconds["days"] or any(one % 60 for one in long):
        return True
    return 3600 <= min(long) < 86_400


def _number(text: str) -> float:
    return float(text.replace(",", ".") or 0)


def lengths_in(cells: Sequence[str]) -> list[int] | None:
    """Each cell's milliseconds, or -1. None unless they are durations, and no times of day."""
    known = {cell: duration_of(cell.strip()[:100]) for cell in set(cells[:_SAMPLE])}
    if 2 * sum(map(bool, known.values())) <= sum(any(map(str.isdigit, cell)) for cell in known):
        return None
    known = {cell: duration_of(cell.strip()[:100]) for cell in set(cells)}
    short = 1 if short_is_minutes(filter(None, known.values())) else 60
    lengths = {
        cell: round(1000 * one.seconds * (short if one.form == "short" else 1)) if one else -1
        for cell, one in known.items()
    }
    # 17:00 may be when a session ended, but 41:00 and "1h 30m" can only be how long it lasted.
    clocks = all(re.fullmatch(r"[\d:.,\s]+h?", cell) for cell, one in known.items() if one)
    if clocks and max(lengths.values()) <= DAY_MS:
        return None
    return [lengths[cell] for cell in cells]
