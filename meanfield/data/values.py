"""Single values as people type or compute them, and as messages quote them."""

from __future__ import annotations

import math
import numbers
import re
from fractions import Fraction
from typing import Any

# How far floating-point arithmetic leaves a value from the one meant, as in 1 - 0.8 - 0.2.
NOISE = 1e-12
_DECIMAL = r"[+-]?(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?"
_NUMBER = re.compile(rf"({_DECIMAL})\s*(?:/\s*({_DECIMAL})|(%))?", re.ASCII)
_GROUPED_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def shown(value: object) -> str:
    """A user's value, short enough to quote in a message."""
    try:
        text = repr(value)
    except (ValueError, RecursionError):
        return "a value too long to show"
    text = " ".join(text.split()) if "\n" in text else text
    return text if len(text) <= 60 else text[:57] + "..."


def plain(value: Any) -> object:
    """The one value in a NumPy scalar or an array of no dimensions. Anything else as it is."""
    return value.item() if getattr(value, "shape", None) == () and hasattr(value, "item") else value


def is_whole(number: float) -> bool:
    """Whole but for the noise of floating point, as are the sizes from np.geomspace."""
    return abs(number - round(number)) <= 1e-13 * abs(number)


def parse_number(value: object) -> Fraction:
    """The exact value of 8, 0.75, "75%", "1/3", "0,5", "1e5" or "100_000".

    Raises ValueError with the cause.
    """
    value = plain(value)
    if isinstance(value, str):
        number = _parse_typed(value)
    elif isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError(f"{shown(value)} is not a number")
    elif isinstance(value, numbers.Rational):
        number = Fraction(int(value.numerator), int(value.denominator))
    elif math.isfinite(value):
        number = Fraction(repr(float(value)))
    else:
        raise ValueError(f"{value} is not a finite number; give a value such as 0.5")
    if abs(number) > 10**40:
        raise ValueError(f"{shown(value)} is far too large")
    return number


def _parse_typed(typed: str) -> Fraction:
    text = typed.strip().replace("\u2212", "-")
    if _GROUPED_OR_DECIMAL.fullmatch(text):
        raise ValueError(
            f"{typed!r} is ambiguous; write {text.replace(',', '')} or {text.replace(',', '.')}"
        )
    match = _NUMBER.fullmatch(text.replace(",", ".")) if len(text) < 100 else None
    if match is None:
        raise ValueError(f'{shown(typed)} is not a number; write it as 8, 0.75, "75%" or "3/4"')
    divisor = Fraction(match[2]) if match[2] else 100 if match[3] else 1
    if divisor == 0:
        raise ValueError(f"{typed!r} divides by zero")
    return Fraction(match[1]) / divisor
