"""The one error for bad input, the one warning, and checks of plain arguments."""

from __future__ import annotations

import difflib
import math
import numbers
import warnings
from collections.abc import Iterable, Sequence

_MOST_FAULTS_SHOWN = 30


class InputError(ValueError):
    """Bad input. The message names the file or argument, the key and the cause."""


class Notice(UserWarning):
    """Input was adjusted, or is legal but probably not what was meant."""


def notify(message: str) -> None:
    warnings.warn(message, Notice, stacklevel=3)


def refuse(origin: str, faults: Sequence[str]) -> None:
    """Raise one error that lists all the faults of one input, if it has any."""
    if len(faults) == 1:
        raise InputError(f"{origin}: {faults[0]}")
    if faults:
        lines = [f"  - {fault}" for fault in faults[:_MOST_FAULTS_SHOWN]]
        if len(faults) > len(lines):
            lines.append(f"  ... and {len(faults) - len(lines):,} more")
        raise InputError("\n".join([f"{origin} has {len(faults):,} faults:", *lines]))


def shown(value: object) -> str:
    """A user's value, short enough to quote in a message."""
    try:
        text = repr(value)
    except (ValueError, RecursionError):
        return "a value too long to show"
    return text if len(text) <= 60 else text[:57] + "..."


def suggestion(word: object, known: Iterable[str]) -> str:
    choices = {choice.casefold(): choice for choice in known}
    close = difflib.get_close_matches(str(word).casefold()[:100], list(choices), n=1)
    if close:
        return f"did you mean {choices[close[0]]!r}?"
    return "choose from " + ", ".join(choices.values())


def one_of(name: str, value: object, choices: Sequence[str]) -> str:
    word = str(value).strip().lower()
    if word not in choices:
        raise InputError(f"{name}: {shown(value)} is unknown; {suggestion(word, choices)}")
    return word


def whole_number(name: str, value: object, least: int, most: int) -> int:
    """`value` as an int. A float that is whole, such as 1e5, counts."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or value % 1 != 0:
        raise InputError(f"{name}: {shown(value)} is not a whole number")
    number = int(value if isinstance(value, numbers.Integral) else math.floor(value))
    if not least <= number <= most:
        raise InputError(f"{name}: {shown(value)} is out of range; use {least:,} to {most:,}")
    return number


def real_number(name: str, value: object, least: float, most: float) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name}: {shown(value)} is not a number")
    if not least <= float(value) <= most:
        raise InputError(f"{name}: {shown(value)} is out of range; use {least:g} to {most:g}")
    return float(value)
