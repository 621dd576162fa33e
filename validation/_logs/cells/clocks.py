"""A cell of the time column, taken apart into its date, its time of day and its zone."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

from validation._logs.containers.export import SERIAL_DAYS

DAY_MS, MINUTE_MS = 86_400_000, 60_000
# In place of the minutes ahead of UTC: for a time that names no zone, and for a date with no time.
NO_ZONE, NO_CLOCK = 10_000, 10_001
Date = str | int  # as it is written, or the day since 1970 where a number counts it
_Clock = tuple[int, int]  # the milliseconds since midnight, and the minutes ahead of UTC
_NONE = 0, NO_CLOCK

_SPREADSHEET_EPOCH = -25_569
_UNIX_DIGITS = (9, 10, 13, 16, 19)
_SAMPLE = 200
_FEWEST_STAMPS = 8
_HALF = r"(?:\s*(?P<half>[AaPp])\.?\s?[Mm]\b\.?)?"
_ZONE = r"(?:\s*(?:UTC|GMT)?(?P<zone>[+-]\d\d?(?::?\d\d)?)(?![\d./-]))?"
_IN_UTC = re.compile(r"(?<![a-z])(?:UTC|GMT)(?![a-z])|\d ?Z(?![a-z])", re.IGNORECASE)
_HOUR = r"(?P<hour>[01]?\d|2[0-4])"
_CLOCK = (
    rf"T?{_HOUR}[:h時时](?P<minute>[0-5]\d)(?:[:分](?P<second>[0-6]\d)(?:[.,:](?P<part>\d+))?)?"
    rf"(?![\d:]){_HALF}{_ZONE}"
)
_ONLY_CLOCK = re.compile(rf"{_CLOCK}(?:\s*(?:Z|UTC|GMT))?")
_WITH_COLON = re.compile(rf"(?:(?<![\d:])|(?<=[/A-Za-z]\d{{4}}):){_CLOCK}")
# Without a colon, digits are a time of day only after a whole date.
_AFTER_DATE = re.compile(
    r"(?P<date>\D*(?:\d{1,4}([-./]) ?\d\d?\2 ?\d{1,4}|\d{8}|\d{4}-?W\d\d-?\d|\d\d?\D+\d{4}|"
    r"\d{6}(?=[T_ ])|\d\d?\W*[^\W\d]{3,}\W*\d\d(?= +\d\d?\.)))(?:,? +(?:[^\W\d]+\.? )?|[T_-])"
    r"(?P<hour>[01]\d|2[0-4]|\d(?!\d))(?:[-._]?(?P<minute>[0-5]\d)(?:[-._]?(?P<second>[0-5]\d)"
    rf"(?:[.,](?P<part>\d+))?)?)?{_HALF}{_ZONE}\s*[^\W\d]*"
)
_NUMERAL = re.compile(r"'?(\d{1,20})(?:[.,](\d+))?")
_STAMP_CLOCK = r"(?:(?:[01]\d|2[0-4])(?:[0-5]\d){0,2}|\d{9})?"
_YEAR, _MONTH, _DAY = r"(?:19|20)\d\d", r"(?:0[1-9]|1[0-2])", r"(?:[0-2]\d|3[01])"
_STAMPS = {
    8: re.compile(rf"(?:{_YEAR}{_MONTH}{_DAY}|{_DAY}{_DAY}{_YEAR}){_STAMP_CLOCK}"),
    6: re.compile(rf"\d\d{_DAY}\d\d{_STAMP_CLOCK}"),
}


def split_times(cells: Sequence[str], numbers: dict[Date, int]) -> list[int]:
    """For the cells of one export, in threes: the number of the date, the milliseconds since
    midnight, and the minutes ahead of UTC.

    A date that is new is added to `numbers`.
    """
    stamps = _stamp_widths(cells[:: 1 + len(cells) // _SAMPLE])
    parts: list[int] = []
    known: dict[str, _Clock | None] = {}
    for cell in cells:
        # Nearly always a date and then a clock, which is far quicker to check than to search for.
        date: Date
        date, _, rest = cell.partition(" " if " " in cell else "T")
        if (clock := known.get(rest, _NONE)) is _NONE:
            found = _ONLY_CLOCK.fullmatch(rest)
            clock = known[rest] = found and _clock(found)
        if clock is None:
            numeral = _NUMERAL.fullmatch(cell.strip())
            date, clock = _counted(numeral, stamps) if numeral else _split(cell[:200])
        parts.append(numbers.setdefault(date, len(numbers)))
        parts += clock
    return parts


def is_clock(cell: str) -> bool:
    """A time of day with no date: typed, or a spreadsheet's part of a day."""
    typed = rf"{_HOUR}(?:[.h]?[0-5]\d){{0,2}}{_HALF}|0[.,]\d+|0 days .*"
    return bool(re.fullmatch(typed, cell.strip()) or _ONLY_CLOCK.fullmatch(cell.strip()))


@lru_cache(maxsize=2**12)
def _split(cell: str) -> tuple[str, _Clock]:
    if found := _WITH_COLON.search(cell):
        return f"{cell[: found.start()]} {cell[found.end() :]}".strip(), _clock(found)
    if found := _AFTER_DATE.fullmatch(cell.strip()):
        return found["date"], _clock(found)
    return cell.strip(), _NONE


def _clock(found: re.Match[str]) -> _Clock:
    if not (zone := found["zone"]):
        return _milliseconds(found), 0 if _IN_UTC.search(found.string) else NO_ZONE
    digits = zone[1:].replace(":", "")
    minutes = 60 * int(digits[:-2]) + int(digits[-2:]) if digits[2:] else 60 * int(digits)
    return _milliseconds(found), -minutes if zone[0] == "-" else minutes


def _milliseconds(found: re.Match[str]) -> int:
    hour, minute, second, part, half = found.group("hour", "minute", "second", "part", "half")
    hours = int(hour) % 12 + 12 * (half in "Pp") if half else int(hour)
    seconds = 3600 * hours + 60 * int(minute or 0) + int(second or 0)
    return min(1000 * seconds + int((part or "")[:3].ljust(3, "0")), DAY_MS - 1)


def _stamp_widths(cells: Sequence[str]) -> dict[int, int]:
    """By their length, how many digits the date takes in numerals such as 2024011508.

    One such numeral may also be a Unix time. Nearly all of a column are not.
    """
    numerals: dict[int, list[str]] = {}
    for found in filter(None, (_NUMERAL.fullmatch(cell.strip()) for cell in cells)):
        numerals.setdefault(len(found[1]), []).append(found[1])
    widths = {}
    for length, alike in sorted(numerals.items()):
        fitting = {w: sum(bool(form.fullmatch(n)) for n in alike) for w, form in _STAMPS.items()}
        width = max(fitting, key=fitting.__getitem__)
        # A year of two digits rules out little, so it takes more to tell those from Unix times.
        share = 0.6 if width == 8 else 0.9 if len(set(alike)) >= _FEWEST_STAMPS else 1
        if fitting[width] > share * len(alike) * (length in _UNIX_DIGITS):
            widths[length] = width
            if length % 2 == 0 and 3 * len(alike) > len(cells):
                widths[length - 1] = width  # A spreadsheet drops the first zero of 06012025.
    return widths


def _counted(numeral: re.Match[str], stamps: dict[int, int]) -> tuple[Date, _Clock]:
    """20240131 with or without a time, a spreadsheet's serial number, or a Unix time."""
    digits, part = numeral.groups("")
    if width := stamps.get(len(digits)):
        digits = digits.zfill(len(digits) + len(digits) % 2) if len(digits) < 15 else digits
        clock = digits[width:].ljust(9, "0")
        seconds = 3600 * int(clock[:2]) + 60 * int(clock[2:4]) + int(clock[4:6])
        if seconds > 86_400:
            return "", _NONE
        time = min(1000 * seconds, DAY_MS - 1), NO_ZONE
        return digits[:width], time if digits[width:] else _NONE
    if len(digits) == 5 and int(digits) in SERIAL_DAYS:
        clock_ms = min(1000 * round(86_400 * float(f"0.{part}")), DAY_MS - 1)
        return int(digits) + _SPREADSHEET_EPOCH, (clock_ms, NO_ZONE) if clock_ms else _NONE
    if len(digits) in _UNIX_DIGITS:
        day, clock_ms = divmod(int((digits.zfill(10) + part + "000")[:13]), DAY_MS)
        return day, (clock_ms, 0)
    return digits.zfill(8) if len(digits) == 7 else digits, _NONE
