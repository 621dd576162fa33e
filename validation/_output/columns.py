"""Text and tables fitted to a terminal's width, with no word broken.

rich's tables are not used. Where one is too wide, as that of `validate` can be at 80 columns, they
break words in two or cut them short. Here such a table goes on below instead.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from rich.cells import cell_len

from validation._output.document import Table

_GAP = 2
_STYLE = re.compile(r"\x1b\[[\d;]*m")
# An interval's bounds stay on one line.
_WORD = re.compile(r"(?:\[[^\s\[\]]+,? [^\s\[\]]+\]|[^ \n])+")
GLUE = "\0"


def _length(text: str) -> int:
    return max(map(cell_len, _STYLE.sub("", text).replace(GLUE, " ").split("\n")))


def wrapped(text: str, width: int, hang: int = 0) -> list[str]:
    """A line that goes on is indented by `hang` more. `GLUE` is a space at which no line ends."""
    lines = []
    for given in text.split("\n"):
        indent = len(given) - len(given.lstrip(" "))
        first, *words = _WORD.findall(given) or [""]
        lines.append(" " * indent + first)
        for word in words:
            if _length(f"{lines[-1]} {word}") > width:
                lines.append(" " * (indent + hang) + word)
            else:
                lines[-1] += f" {word}"
    return [line.replace(GLUE, " ") for line in lines]


def table_lines(table: Table, width: int) -> Iterator[str]:
    """A table too wide even when its cells wrap goes on below, after its labels again."""
    columns = list(zip(table.header, *table.rows, strict=True))
    for place, group in enumerate(_groups(columns, table.labels, width)):
        group = list(map(_stacked, group, _widths(group, width)))
        widths = _widths(group, width)
        header, *rows = zip(*group, strict=True)
        if place:
            yield ""
        yield from _row_lines(header, widths, table.labels)
        yield "-" * _total(widths)
        for row in rows:
            yield from _row_lines(row, widths, table.labels)


Column = Sequence[str]


def _total(widths: Sequence[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)


def _longest_word(cells: Column) -> int:
    return max((_length(word) for cell in cells for word in _WORD.findall(cell)), default=0)


def _groups(columns: Sequence[Column], labels: int, width: int) -> list[list[Column]]:
    groups = [list(columns[: labels + 1])]
    for column in columns[labels + 1 :]:
        if _total([*map(_longest_word, [*groups[-1], column])]) > width:
            groups.append(list(columns[:labels]))
        groups[-1].append(column)
    return groups


def _widths(columns: Sequence[Column], width: int) -> list[int]:
    """Cells get the room that they need first, and headers what is left."""

    def fitted(parts: Sequence[Column], least: Sequence[int]) -> list[int]:
        widths = [max([own, *map(_length, part)]) for part, own in zip(parts, least, strict=True)]
        while _total(widths) > width and widths != least:
            widths[max(range(len(widths)), key=lambda c: widths[c] - least[c])] -= 1
        return [
            max([floor, *(_length(line) for cell in part for line in wrapped(cell, own))])
            for part, own, floor in zip(parts, widths, least, strict=True)
        ]

    of_cells = fitted([column[1:] for column in columns], list(map(_longest_word, columns)))
    return fitted(columns, of_cells)


def _stacked(column: Column, width: int) -> Column:
    """If one interval needs a second line, all of the column's get one."""
    if all(_length(cell) <= width for cell in column[1:]):
        return column
    return [column[0], *(re.sub(r" (?=\[\S+, \S+\]$)", "\n", cell) for cell in column[1:])]


def _row_lines(row: Sequence[str], widths: Sequence[int], labels: int) -> Iterator[str]:
    for line in zip_longest(*map(wrapped, row, widths), fillvalue=""):
        cells = []
        for place, (text, width) in enumerate(zip(line, widths, strict=True)):
            padding = " " * (width - _length(text))
            cells.append(text + padding if place < labels else padding + text)
        yield (" " * _GAP).join(cells).rstrip()
