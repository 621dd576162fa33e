"""How a command ends: its exit status, and one message in place of a traceback."""

import functools
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import typer

from validation._cli.startup import import_numerics
from validation._cli.terminal import remark

DISAGREES, BAD_INPUT, NOT_CERTIFIED, FAILED, INTERRUPTED = 1, 2, 3, 4, 130
_SHOW_TRACEBACK = "MULTIKARMA_TRACEBACK"


def guarded(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def run(**options: Any) -> None:
        try:
            _with_remarks(command, options)
        except typer.Exit:
            raise
        except KeyboardInterrupt:
            resumes = options.get("out") and Path(options["out"], "study.json").exists()
            remark("stopped", "run the same command to resume" if resumes else "interrupted")
            # Every file is whole by now, and a normal exit would wait for the compiled kernels.
            os._exit(INTERRUPTED)
        except Exception as error:
            raise typer.Exit(failure(error)) from None

    return run


def _with_remarks(command: Callable[..., None], options: dict[str, Any]) -> None:
    import_numerics()
    from meanfield import InputError
    from meanfield.data.compiling import when_compiling

    def compiling() -> None:
        remark("compiling", "machine code for this processor; it is kept, so later runs skip this")

    try:
        with _each_warning_once(), when_compiling(compiling):
            command(**options)
    except InputError as error:
        remark("error", str(error), "red")
        raise typer.Exit(BAD_INPUT) from None


@contextmanager
def _each_warning_once() -> Iterator[None]:
    """Print them as they arise, and keep them all for the result, those of libraries too."""
    from meanfield.data.errors import Notice, kept_notices

    printed: set[str] = set()

    def show(message: Warning | str, category: type[Warning], *_: object) -> None:
        if (text := str(message)) not in printed:
            printed.add(text)
            if text not in kept:
                kept.append(text)
            remark("notice" if category is Notice else "warning", text)

    with kept_notices() as kept, warnings.catch_warnings(action="always", category=Notice):
        warnings.showwarning = show  # type: ignore[assignment]
        yield


def failure(error: Exception) -> int:
    """Say in one line what went wrong through no fault of the input, and give the status."""
    if os.environ.get(_SHOW_TRACEBACK):
        sys.excepthook(type(error), error, error.__traceback__)
    if isinstance(error, MemoryError):
        cause = "out of memory; reduce max_karma, or the number of users or of threads"
    elif isinstance(error, OSError) and error.strerror:
        cause = f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    else:
        cause = f"{type(error).__name__}: {error} ({_SHOW_TRACEBACK}=1 shows where)"
    # A reader that has left, as `head` does, needs no message.
    if not isinstance(error, BrokenPipeError):
        with suppress(OSError):
            typer.echo(f"failed: {' '.join(cause.split())}", sys.stderr)
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            # Python would try again as it exits, print that error, and change the status.
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    return FAILED
