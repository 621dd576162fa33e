"""Reading `policy.csv` and `distribution.csv`, as exported or as a spreadsheet saved them again."""

from __future__ import annotations

import csv
import io
from collections.abc import Callable, Iterator, Sequence
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np

from meanfield.data._fields import rounding_allowance
from meanfield.data.economy import Array, Economy
from meanfield.data.errors import InputError, notify, refuse, shown, suggestion
from meanfield.data.frames import karma_columns
from meanfield.data.layout import layout_of
from meanfield.data.sniffing import MOST_HEADER_LINES, MOST_TITLE_ROWS, possible_headers
from meanfield.data.text import read_text, tidy_name
from meanfield.data.values import parse_number

MAX_POLICY_BYTES = 500_000_000
_MOST_FAULTS = 30


def read_probabilities(path: Path, economy: Economy) -> Array:
    """The table [type, resource, urgency, karma state, action]. Feasibility is checked later."""
    top_bid = int(economy.max_bids.max())
    table = np.zeros((*layout_of(economy).shape[:3], *(layout_of(economy).caps + 1), top_bid + 2))
    faults: list[str] = []
    more = {"bid": _whole_reader(-1, top_bid), "probability": _probability}
    for line, values in _states(path, economy, more, faults):
        index = (*map(int, values[:-2]), int(values[-2]) + 1)
        if table[index]:
            faults.append(f"line {line}: this state and bid stand twice; keep one row")
        table[index] = values[-1]
    refuse(str(path), faults)
    return _rescaled(table.reshape(*layout_of(economy).shape, -1), path)


def read_masses(path: Path, economy: Economy) -> Array:
    """[type, resource, urgency, karma state], from `distribution.csv`. Sums are checked later."""
    table = np.zeros((*layout_of(economy).shape[:3], *(layout_of(economy).caps + 1)))
    faults: list[str] = []
    for line, values in _states(path, economy, {"mass": _probability}, faults):
        if table[index := tuple(map(int, values[:-1]))]:
            faults.append(f"line {line}: this state stands twice; keep one row")
        table[index] = values[-1]
    refuse(str(path), faults)
    return table.reshape(layout_of(economy).shape)


def _states(
    path: Path, economy: Economy, more: dict[str, Callable[[str], float]], faults: list[str]
) -> Iterator[tuple[int, list[float]]]:
    """Each sound row's line, with its state's indices and then its `more` columns."""
    readers: dict[str, Callable[[str], float]] = {
        "type": lambda cell: _position(cell, economy.type_names),
        "resource": lambda cell: _position(cell, economy.resource_names),
        "urgency": lambda cell: _level(cell, economy.urgencies),
        **{
            column: _whole_reader(0, int(cap))
            for column, cap in zip(karma_columns(economy), layout_of(economy).caps, strict=True)
        },
        **more,
    }
    cached = [cache(reader) for reader in readers.values()]
    for line, cells in _rows(path, list(readers), economy.type_names):
        values = []
        for column, reader, cell in zip(readers, cached, cells, strict=True):
            try:
                values.append(reader(cell))
            except ValueError as error:
                faults.append(f"line {line}, {column}: {error}")
        if len(values) == len(cells):
            yield line, values
        if len(faults) >= _MOST_FAULTS:
            return


def _rescaled(table: Array, path: Path) -> Array:
    total = table.sum(axis=4)
    error = np.abs(total - 1)
    # A spreadsheet saves what it shows, so the probabilities may be rounded.
    rounded = np.asarray(error > 1e-12)
    rounded[rounded] = error[rounded] <= rounding_allowance(table[rounded]).clip(max=0.05)
    table[rounded] /= total[rounded][:, None]
    if (error[rounded] > 1e-9).any():
        notify(f"{path}: rounded probabilities in {rounded.sum():,} states were scaled to sum to 1")
    return table


def _rows(path: Path, columns: list[str], names: Sequence[str]) -> Iterator[tuple[int, list[str]]]:
    """The line number and the cells, in the order of `columns`, of each row of data."""
    text = io.StringIO(read_text(path, MAX_POLICY_BYTES, [*columns, *names]))
    try:
        header_line, delimiter, header = _header(path, text, columns)
        positions = [_column(header, column) for column in columns]
        rows = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
        for row in rows:
            if "".join(row).strip() in ("", "```") or row == header:
                continue
            line = header_line + rows.line_num
            if "".join(row[len(header) :]).strip():
                raise InputError(
                    f"{path}: line {line} has more cells than the header; "
                    "with decimal commas, separate the cells with semicolons"
                )
            yield line, [row[at] if at < len(row) else "" for at in positions]
    except csv.Error as error:
        raise InputError(f"{path}: not readable as CSV: {error}") from None


def _header(path: Path, text: io.StringIO, columns: list[str]) -> tuple[int, str, list[str]]:
    """The header's last line, its separator and its cells. The text is left at the next line."""
    lines = [line.removesuffix("\n") for line in islice(text, MOST_TITLE_ROWS + MOST_HEADER_LINES)]
    fewest_missing = columns
    for at in range(MOST_TITLE_ROWS):
        for header, separator, taken in possible_headers(lines, at):
            missing = [column for column in columns if _column(header, column) < 0]
            if not missing:
                text.seek(sum(len(line) + 1 for line in lines[: at + taken]))
                return at + taken, separator, header
            fewest_missing = min(fewest_missing, missing, key=len)
    raise InputError(
        f"{path}: no header row names the column {', '.join(fewest_missing)} exactly once; "
        f"it should read {','.join(columns)}"
    )


def _column(header: Sequence[str], column: str) -> int:
    """The position of the one cell that names `column`, else -1."""
    for spelling in (tidy_name, lambda cell: tidy_name(cell).casefold().replace(" ", "_")):
        found = [at for at, cell in enumerate(header) if spelling(cell) == spelling(column)]
        if len(found) == 1:
            return found[0]
    return -1


def _position(cell: str, names: Sequence[str]) -> int:
    for name in (tidy_name(cell).removeprefix("'"), tidy_name(cell)):
        if (position := _column(names, name)) >= 0:
            return position
    raise ValueError(f"{shown(cell)} is not in the scenario; {suggestion(cell, names)}")


def _number(cell: str) -> float:
    return float(parse_number(cell.removeprefix("'")))


def _level(cell: str, urgencies: Sequence[float]) -> int:
    # The levels are known, so a comma that could also group thousands is no ambiguity here.
    distance = np.abs(np.array(urgencies) - _number(cell.replace(",", ".")))
    nearest = int(distance.argmin())
    if distance[nearest] > 1e-6 * urgencies[nearest]:
        raise ValueError(f"{shown(cell)} is not among the scenario's urgencies {list(urgencies)}")
    return nearest


def _whole_reader(least: int, most: int) -> Callable[[str], float]:
    def read(cell: str) -> float:
        number = _number(cell)
        if number % 1 or not least <= number <= most:
            raise ValueError(f"{shown(cell)} is not a whole number from {least} to {most}")
        return number

    return read


def _probability(cell: str) -> float:
    number = _number(cell.replace(",", "."))
    if not 0 <= number <= 1 + 1e-9:
        raise ValueError(f"{shown(cell)} is not from 0 to 1")
    return number
