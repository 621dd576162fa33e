"""How notices reach a study's result, and the form in which its folder keeps them."""

from __future__ import annotations

import copy
import re
from collections.abc import Iterable
from typing import NamedTuple, TypeVar

from meanfield.data.errors import notify, once_each

R = TypeVar("R")
# Where a name stands in a remark. No path holds this character, and `shown` escapes it.
NAME = "\0"


class Remark(NamedTuple):
    """A notice about a log, with whatever may be a user's name apart from its text."""

    text: str  # with NAME in the place of each of the names
    names: tuple[str, ...] = ()


class _WithNames(str):
    """A notice as the user reads it."""

    nameless: str


def notify_about(origin: str, *remarks: Remark | str) -> None:
    for remark in remarks:
        text, names = Remark(remark) if isinstance(remark, str) else remark
        notice = _WithNames(f"{origin}: {_filled(text, names)}")
        notice.nameless = f"{origin}: {_filled(text, ())}"
        notify(notice)


def _filled(text: str, names: Iterable[str]) -> str:
    left = iter(names)
    return re.sub(NAME, lambda _: next(left, "'…'"), text)


def without_names(notices: Iterable[str]) -> tuple[str, ...]:
    """The notices as a folder may keep them."""
    return once_each(one.nameless if isinstance(one, _WithNames) else one for one in notices)


def with_warnings(result: R, *groups: Iterable[str]) -> R:
    """A copy with these as its `warnings`. Unlike `replace`, it keeps what the result cached."""
    result = copy.copy(result)
    vars(result)["warnings"] = tuple(map(str, once_each(*groups)))
    return result
