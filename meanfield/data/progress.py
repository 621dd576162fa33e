"""The argument `progress` of every call that takes long: a callback, or True for a bar."""

from __future__ import annotations

import functools
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

from meanfield.data.errors import InputError, shown

Callback = Callable[[float], None]  # is given the share of the work that is done
F = TypeVar("F", bound=Callable[..., Any])
_LAYOUT = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}"


def callback_of(progress: object) -> Callback | None:
    """Within a function that is marked `with_progress_bar`, True has become a callback already."""
    if progress is None or progress is False:
        return None
    if not callable(progress):
        raise InputError(f"progress: {shown(progress)} is not a function; give one, or True")
    return progress


def with_progress_bar(function: F) -> F:
    """Given ``progress=True``, the function gets a callback that moves a bar."""

    @functools.wraps(function)
    def run(*given: Any, **named: Any) -> Any:
        if named.get("progress") is not True:
            return function(*given, **named)
        with progress_bar(function.__name__) as advance:
            return function(*given, **named | {"progress": advance})

    return cast(F, run)


@contextmanager
def progress_bar(label: str, leave: bool = True) -> Iterator[Callback]:
    """A widget in a notebook that has ipywidgets, and else a line on standard error."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "IProgress not found")
        from tqdm.auto import tqdm

    # With miniters=0, a call that brings no news still moves the clock.
    with tqdm(desc=label, total=100, bar_format=_LAYOUT, leave=leave, miniters=0) as bar:

        def advance(done: float) -> None:
            bar.update(max(min(int(100 * done), 100) - bar.n, 0))

        yield advance
        advance(1)
