"""The files that `fit` and `replay` write beside a log."""

from __future__ import annotations

import os

from meanfield.data.errors import InputError
from meanfield.data.files import PathLike, check_writable
from validation._logs.sessions.read import Logs


def parts_of(log: Logs) -> list[object]:
    return list(log) if isinstance(log, list | tuple) else [log]


def check_outputs(inputs: list[object], **outputs: PathLike | None) -> None:
    """Refuse, before any work, a file that cannot be written or would replace another."""
    taken = {
        os.path.realpath(one): "an input itself"
        for one in inputs
        if isinstance(one, str | os.PathLike) and "\0" not in os.fspath(one)
    }
    for option, file in outputs.items():
        if file is not None:
            check_writable(file, folder=False)
            if role := taken.get(os.path.realpath(file)):
                raise InputError(f"{option}: {file} is {role}; name another file to write")
            taken[os.path.realpath(file)] = f"also given as {option}"
