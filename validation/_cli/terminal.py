"""All that the command line prints. Users' text is never read as markup.

`--help` imports this module and prints nothing with it, so each function imports what it needs.
"""

from __future__ import annotations

import os
import shutil
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from typing import TYPE_CHECKING, Any, TextIO

import typer

if TYPE_CHECKING:
    from validation._output.document import Document

# Where there is no bar: the seconds until the first line of progress, and between the later ones.
_FIRST_LOG, _NEXT_LOG = 3, 15
_users_input: list[object] = []


def note_input(*given: object, first: bool = False) -> None:
    """Keep what the user gave to this command, so that its text is never taken for markup."""
    _users_input[:] = given if first else [*_users_input, *given]


def width_of(stream: TextIO) -> int:
    """In a file or a pipe nothing is wrapped, unless COLUMNS asks for it."""
    bounded = stream.isatty() or "COLUMNS" in os.environ
    return shutil.get_terminal_size().columns if bounded else sys.maxsize


def _coloured(stream: TextIO) -> bool:
    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def paragraph_lines(stream: TextIO, text: str, label: str = "", **style: Any) -> list[str]:
    """One paragraph, with its code unbroken, and in colour or else in quotes.

    On standard error the backticks stay, since a notice or an error may quote any file. A warning
    then also reads as it does in the JSON.
    """
    from validation._output.columns import GLUE, wrapped
    from validation._output.document import has_backtick, spans

    remarked, parts = stream is sys.stderr, [label]
    coloured, quote = _coloured(stream) and not remarked, "`" if remarked else "'"
    for part, code in spans(text, has_backtick(*_users_input)):
        if code:
            part = (part if coloured else quote + part + quote).replace(" ", GLUE)
        look = {"fg": "cyan"} if code else style
        parts.append(typer.style(part, **look) if coloured and look else part)
    return wrapped("".join(parts), width_of(stream), 2)


def echo(stream: TextIO, lines: Iterable[str]) -> None:
    typer.echo("\n".join(lines), stream, color=_coloured(stream))


def _print(stream: TextIO, text: str, label: str = "", **style: Any) -> None:
    echo(stream, paragraph_lines(stream, text, label, **style))


def remark_lines(label: str, message: str, colour: str = "yellow") -> list[str]:
    return paragraph_lines(sys.stderr, message, typer.style(f"{label}:", fg=colour) + " ")


def remark(label: str, message: str, colour: str = "yellow") -> None:
    """On standard error, above any bar."""
    bars = sys.modules.get("tqdm")
    with bars.tqdm.external_write_mode(sys.stderr) if bars else nullcontext():
        echo(sys.stderr, remark_lines(label, message, colour))


def say(text: str) -> None:
    _print(sys.stdout, text, bold=True)


@contextmanager
def progress(task: str) -> Iterator[Callable[[float], None]]:
    """A bar on a terminal, and else a line now and then."""
    from meanfield.data.progress import progress_bar

    if sys.stderr.isatty():
        with progress_bar(task, leave=False) as advance:
            yield advance
    else:
        yield _logger(task)


def _logger(task: str) -> Callable[[float], None]:
    due = time.monotonic() + _FIRST_LOG

    def advance(done: float) -> None:
        nonlocal due
        if time.monotonic() > due:
            remark(task, f"{done:.0%}" if done >= 0.01 else "under way")
            due = time.monotonic() + _NEXT_LOG

    return advance


def show(document: Document, data: dict[str, Any] | None) -> None:
    """Print `data` as JSON if there is any, and else the document, with its answer first.

    Notices were printed as they arose. The JSON's `warnings` lists them before the document's.
    """
    import json

    from meanfield.data.errors import notices_so_far, once_each

    printed = notices_so_far()
    if data is None:
        _show_document(document)
    else:
        data = data | {"warnings": once_each(printed, document.warnings)}
        typer.echo(json.dumps(data, indent=2, allow_nan=False), sys.stdout)
    for warning in document.further_warnings if data is None else document.warnings:
        if warning not in printed:
            remark("warning", warning)


def _show_document(document: Document) -> None:
    from validation._output.columns import table_lines
    from validation._output.terms import Glossary

    out, glossary = sys.stdout, Glossary()

    def small_print(notes: Iterable[str], terms: list[tuple[str, str]]) -> None:
        for note in filter(None, notes):
            _print(out, note, dim=True)
        for term, meaning in terms:
            _print(out, f"{term}: {meaning}", "* ", dim=True)

    say(document.title + ("\n" if document.answer else ""))
    for place, paragraph in enumerate(document.answer):
        _print(out, paragraph, bold=place == 0 or None)
    small_print([], glossary.new_in([document.title, *document.answer]))
    for table in document.tables:
        if not table.report_only:
            say(f"\n{table.title}")
            typer.echo("\n".join(table_lines(table, width_of(out))), out)
            small_print([table.note], glossary.new_in(table))
    if document.notes:
        typer.echo(file=out)
        small_print(document.notes, glossary.new_in(document.notes))
