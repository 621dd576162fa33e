"""A cell of the time column, taken apart into its date and its time of day."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import lru_cache

DAY_MS = 86_400_000
Date = str | int  # as it is written, or the day since 1970 where a number counts it

_SPREADSHEET_EPOCH = -25_569
_UNIX_DIGITS = (9, 10, 13, 16, 19)
_SAMPLE = 200
_FEWEST_STAMPS = 8
_HALF = r"(?:\s*(?P<half>[AaPp])\.?\s?[Mm]\b\.?)?"
_ZONE = r"(?:\s*(?:UTC|GMT)?[+-]\d\d?(?::?\d\d)?(?![\d./-]))?"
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


def split_times(cells: Sequence[str], numbers: dict[Date, int]) -> tuple[list[int], list[int]]:
    """For the cells of one export: the number of each date, and the milliseconds since midnight.

    A date that is new is added to `numbers`.
    """
    stamps = _stamp_widths(cells[:: 1 + len(cells) // _SAMPLE])
    dates, clocks = [], []
    known: dict[str, int | None] = {}
    for cell in cells:
        # Nearly always a date and then a clock, which is far quicker to check than to search for.
        date: Date
        date, _, rest = cell.partition(" " if " " in cell else "T")
        if (clock := known.get(rest, -1)) == -1:
            found = _ONLY_CLOCK.fullmatch(rest)
            clock = known[rest] = found and _milliseconds(found)
        if clock is None:
            numeral = _NUMERAL.fullmatch(cell.strip())
            date, clock = _counted(numeral, stamps) if numeral else _split(cell[:200])
        dates.append(numbers.setdefault(date, len(numbers)))
        clocks.append(clock)
    return dates, clocks


def is_clock(cell: str) -> bool:
    """A time of day with no date: typed, or a spreadsheet's part of a day."""
    typed = rf"{_HOUR}(?:[.h]?[0-5]\d){{0,2}}{_HALF}|0[.,]\d+|0 days .*"
    return bool(re.fullmatch(typed, cell.strip()) or _ONLY_CLOCK.fullmatch(cell.strip()))


@lru_cache(maxsize=2**12)
def _split(cell: str) -> tuple[str, int]:
    if found := _WITH_COLON.search(cell):
        return f"{cell[: found.start()]} {cell[found.end() :]}".strip(), _milliseconds(found)
    if found := _AFTER_DATE.fullmatch(cell.strip()):
        return found["date"], _milliseconds(found)
    return cell.strip(), 0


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


def _counted(numeral: re.Match[str], stamps: dict[int, int]) -> tuple[Date, int]:
    """20240131 with or without a time, a spreadsheet's serial number, or a Unix time."""
    digits, part = numeral.groups("")
    if width := stamps.get(len(digits)):
        digits = digits.zfill(len(digits) + len(digits) % 2) if len(digits) < 15 else digits
        clock = digits[width:].ljust(9, "0")
        seconds = 3600 * int(clock[:2]) + 60 * int(clock[2:4]) + int(clock[4:6])
        return (digits[:width], min(1000 * seconds, DAY_MS - 1)) if seconds <= 86_400 else ("", 0)
    if len(digits) == 5 and 20_000 < int(digits) < 80_000:
        clock_ms = 1000 * round(86_400 * float(f"0.{part}"))
        return int(digits) + _SPREADSHEET_EPOCH, min(clock_ms, DAY_MS - 1)
    if len(digits) in _UNIX_DIGITS:
        return divmod(int((digits.zfill(10) + part + "000")[:13]), DAY_MS)
    return digits.zfill(8) if len(digits) == 7 else digits, 0
