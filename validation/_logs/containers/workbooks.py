"""Excel and OpenDocument workbooks."""

from __future__ import annotations

import json
import subprocess
import sys
import threading
from collections.abc import Generator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import psutil

from meanfield.data.errors import InputError, shown, suggestion
from validation._logs.containers.export import Allowance, Cell, Export, NoLog, Wanted
from validation._logs.containers.rows import Rows
from validation._machinery.notices import NAME, Remark, notify_about

_MOST_MEMORY = 700_000_000
_WATCH_SECONDS = 0.005


def read_workbook(
    origin: str, data: bytes, wanted: Wanted, sheet: str | None, allowance: Allowance
) -> list[Export]:
    """The sheet that is named, or else each visible sheet that has the columns."""
    names: list[str] = []
    sheets: dict[str, Rows] = {}
    refused: dict[str, InputError] = {}
    with closing(_messages(origin, data, sheet)) as messages:
        for kind, content in messages:
            if kind == "names":
                names = content
            elif kind == "sheet":
                name = content
                where = f"{origin}, sheet {shown(name)}" if names[1:] else origin
                sheets[name] = Rows(where, "row", wanted)
            elif name not in refused:
                allowance.take(origin, rows=len(content))
                try:
                    _gather(sheets[name], content)
                except NoLog as error:
                    refused[name] = error
    if not sheets and sheet is not None:
        raise InputError(
            f"{origin}: sheet: none is named {shown(sheet)}; {suggestion(sheet, names)}"
        )
    exports: list[Export] = []
    for name in [name for name in sheets if name not in refused]:
        try:
            exports += sheets[name].finish()
        except NoLog as error:
            refused[name] = error
    read = [name for name in sheets if name not in refused]
    if not read:
        causes = [str(refused[name]) for name in sheets][:10]
        choice = [f"Its sheets are {_listed(names)}; --sheet chooses one"] if names[1:] else []
        raise NoLog("\n".join(causes + choice) or f"{origin}: it has no visible sheet of cells")
    if sheet is None and names[1:]:
        text = (
            f"read {len(read)} of its {len(names)} sheets, the visible ones that have the "
            f"columns: {NAME}. To read one sheet, name it with --sheet"
        )
        notify_about(origin, Remark(text, (_listed(read),)))
    return exports


def _listed(names: list[str]) -> str:
    return ", ".join(map(shown, names[:12])) + " and more" * bool(names[12:])


def _gather(rows: Rows, numbered: list[tuple[int, list[Cell]]]) -> None:
    for number, row in numbered:
        if rows.exports and rows.is_session(row):
            rows.add(number, row)
        elif rows.is_header(row):
            rows.begin(row)
        elif rows.exports:
            rows.add_odd(number, row)
        else:
            rows.title()


def _messages(origin: str, data: bytes, sheet: str | None) -> Generator[tuple[str, Any]]:
    """What `sheet_process` makes of the workbook, as it comes."""
    program = Path(__file__).with_name("sheet_process.py")
    command, pipe = [sys.executable, "-P", str(program), json.dumps(sheet)], subprocess.PIPE
    done, too_large = threading.Event(), threading.Event()
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe) as process:
        assert process.stdin and process.stdout and process.stderr
        watcher = threading.Thread(target=_watch, args=(process.pid, done, too_large), daemon=True)
        watcher.start()
        try:
            with suppress(OSError), process.stdin:
                process.stdin.write(data)
            for line in process.stdout:
                if line.endswith(b"\n"):
                    kind, content = json.loads(line)
                    if kind == "error":
                        raise _refusal(origin, content)
                    yield kind, content
            complaint = process.stderr.read().decode(errors="replace")
            status = process.wait()
        finally:
            done.set()
            watcher.join()
            process.kill()
    if status:
        raise _refusal(origin, " ".join(complaint.split())[-200:], too_large.is_set())


def _watch(pid: int, done: threading.Event, too_large: threading.Event) -> None:
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        while not done.wait(_WATCH_SECONDS):
            # On Windows, the Python of a virtual environment only launches the real one.
            family = [process, *(process.children() if sys.platform == "win32" else [])]
            if sum(member.memory_info().rss for member in family) > _MOST_MEMORY:
                too_large.set()
                family[-1].kill()


def _refusal(origin: str, cause: str, too_large: bool = False) -> InputError:
    if too_large or "memory allocation" in cause or "limit exceeded" in cause:
        return InputError(
            f"{origin}: the workbook unpacks to over the limit of {_MOST_MEMORY / 1e6:g} MB in "
            "memory; delete any cells far from the table, or save the sheet as CSV"
        )
    return InputError(
        f"{origin}: cannot be read as a workbook: {cause[:200]}; open it in a spreadsheet, and "
        "save it again or as CSV"
    )
