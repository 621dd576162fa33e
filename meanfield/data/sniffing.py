"""Finding the header and the separator of a CSV file, for policies and for usage logs alike.

Neither is guessed from statistics: the caller knows its columns, and takes the first reading of a
line that names them.
"""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

SEPARATORS = ",;\t| "
# Generous bounds on what stands above a header and on the header itself, so that a file with no
# header is refused quickly.
MOST_TITLE_ROWS, MOST_HEADER_LINES, LONGEST_HEADER = 50, 20, 100_000


class Header(NamedTuple):
    cells: list[str]
    separator: str
    lines: int  # that it takes, since a quoted name may hold line ends


def possible_headers(lines: Sequence[str], at: int) -> Iterator[Header]:
    """The row that starts at this line, as each separator would split it."""
    typed = [line[:LONGEST_HEADER] for line in lines[at : at + MOST_HEADER_LINES]]
    for separator in SEPARATORS if typed and typed[0] else "":
        # A title may well mention the columns, so a space separates only a row of nothing else.
        if separator != " " or not re.search("[,;:\t|]", typed[0]):
            cells, taken = first_row(typed, separator, strict=False)
            if taken > 1:
                cells, taken = first_row(typed, separator, strict=True)
            yield Header(cells, separator, taken)


def first_row(lines: Sequence[str], separator: str, strict: bool) -> tuple[list[str], int]:
    """Its cells and how many lines it takes, or no cells if it is malformed."""
    ended = (line.rstrip(" ") + "\n" for line in lines)
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True, strict=strict)
    with suppress(csv.Error):
        return next(reader, []), reader.line_num
    return [], 1
