"""An answer that fits one screen, however many types and warnings there are."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

from validation._cli.terminal import echo, paragraph_lines, remark_lines, width_of
from validation._output.columns import table_lines
from validation._output.document import Brief

# A classic screen has 25 lines. Four are left for what is said during the wait.
_LINES = 21
# With the title and the blank line below it, the table ends within the first ten lines.
_TABLE_LINES = 8


@contextmanager
def notices_held(hold: bool) -> Iterator[list[str]]:
    """Keep notices back, so that they can follow the answer. If none comes, they are given."""
    from meanfield.data.errors import kept_notices, notify

    try:
        with kept_notices(hold) as notices:
            yield notices
    except BaseException:
        for notice in notices if hold else ():
            notify(notice)
        raise


def show_briefly(brief: Brief, notices: Sequence[str]) -> None:
    """What does not fit is left out whole: the notes first, then warnings, then the answer's end.

    Rows and warnings that are left out are counted. `notices` are the warnings that are notices.
    """
    out = sys.stdout
    head = [*paragraph_lines(out, brief.title, bold=True), "", *_table_within(brief), ""]
    foot = paragraph_lines(out, brief.more, dim=True)
    ending = paragraph_lines(out, brief.ending, bold=True)
    room = _LINES - len(head) - len(foot) - len(ending) - bool(brief.warnings)

    def fitting(parts: list[list[str]]) -> list[list[str]]:
        nonlocal room
        kept = []
        for lines in parts:
            if len(lines) <= room:
                kept.append(lines)
                room -= len(lines)
        return kept

    answer = fitting([paragraph_lines(out, text) for text in brief.answer])
    warnings = fitting(
        [remark_lines("notice" if text in notices else "warning", text) for text in brief.warnings]
    )
    if left := len(brief.warnings) - len(warnings):
        warnings.append(remark_lines("warning", f"{left:,} not shown; see `--full`"))
    notes = fitting([paragraph_lines(out, text) for text in brief.notes])
    for lines in (head, *answer, *notes, foot):
        echo(out, lines)
    for lines in warnings:
        echo(sys.stderr, lines)
    echo(out, ending)


def _table_within(brief: Brief) -> list[str]:
    """All of it if that fits. Else its last column goes, and then the rows that matter least."""
    table, width = brief.table, width_of(sys.stdout)
    if len(list(table_lines(table, sys.maxsize))[1]) > width:
        table = replace(table, header=table.header[:-1], rows=[row[:-1] for row in table.rows])
    lines = list(table_lines(table, width))
    for count in range(min(len(table.rows) - 1, _TABLE_LINES), 0, -1):
        if len(lines) <= _TABLE_LINES:
            break
        part = replace(table, rows=[table.rows[row] for row in brief.ranking[:count]])
        cut = f"Rows shown: the worst {count} of {len(table.rows):,}."
        lines = [*table_lines(part, width), *paragraph_lines(sys.stdout, cut, dim=True)]
    return lines
