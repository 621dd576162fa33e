"""All that the command line prints. Users' text is never read as markup."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from validation._output.document import Document

# Where output goes to a file, no number is to be cut or wrapped.
_FILE_WIDTH = 200
_LOG_SECONDS = 15


def _console(*, stderr: bool) -> Console:
    console = Console(stderr=stderr, markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _FILE_WIDTH
    return console


def remark(label: str, message: str, style: str = "yellow") -> None:
    _console(stderr=True).print(Text.assemble((f"{label}: ", style), message), soft_wrap=True)


@contextmanager
def progress(task: str) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal, and else a line now and then."""
    console = _console(stderr=True)
    columns = TextColumn(task, markup=False), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        key, next_line = bar.add_task(task, total=1), 3.0

        def advance(done: float) -> None:
            nonlocal next_line
            bar.update(key, completed=done)
            elapsed = bar.tasks[0].elapsed or 0
            if not console.is_terminal and elapsed > next_line:
                console.print(f"{task}: {done:.0%}")
                next_line = elapsed + _LOG_SECONDS

        yield advance


def show(document: Document, data: dict[str, Any] | None) -> None:
    """Print `data` as JSON if there is any, and else the document, with its answer last."""
    for warning in document.warnings:
        remark("warning", warning)
    if data is not None:
        sys.stdout.write(json.dumps(data, indent=2, allow_nan=False) + "\n")
        return
    console = _console(stderr=False)
    console.print(document.title, style="bold")
    for table in document.tables:
        if table.report_only:
            continue
        grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for place, name in enumerate(table.header):
            grid.add_column(
                Text(name), justify="left" if place < table.labels else "right", overflow="fold"
            )
        for row in table.rows:
            grid.add_row(*map(Text, row))
        console.print(f"\n{table.title}", style="bold")
        console.print(grid)
        if table.note:
            console.print(table.note, style="dim")
    console.print()
    for paragraph in document.answer:
        console.print(paragraph)


def say(text: str) -> None:
    _console(stderr=False).print(text, style="bold", soft_wrap=True)
