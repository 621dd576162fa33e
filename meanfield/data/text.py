"""Text and numbers as people save and type them."""

from __future__ import annotations

import codecs
import math
import numbers
import re
import unicodedata
from fractions import Fraction
from pathlib import Path
from typing import Any

from meanfield.data.errors import InputError, notify, shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_DECIMAL = r"[+-]?(?:\d+(?:_\d+)*\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?"
_NUMBER = re.compile(rf"({_DECIMAL})\s*(?:/\s*({_DECIMAL})|(%))?", re.ASCII)
_GROUPED_OR_DECIMAL = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")


def read_text(path: Path, most_bytes: int) -> str:
    """The text of a file in any common encoding, with plain newlines."""
    try:
        with path.open("rb") as file:
            data = b"" if path.stat().st_size > most_bytes else file.read(most_bytes + 1)
        if max(len(data), path.stat().st_size) > most_bytes:
            raise InputError(f"{path}: the file is over the limit of {most_bytes / 1e6:g} MB")
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    encoding = _encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file; save it as UTF-8 text")
    if encoding == "cp1252":
        notify(f"{path}: not UTF-8, so read as Windows-1252; check the accents in its names")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _encoding(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:400]
    if head[1::2].count(0) > len(head) // 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) // 4:
        return "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def tidy_name(name: str) -> str:
    """One spelling for names that look alike: composed accents and plain, trimmed spaces."""
    return unicodedata.normalize("NFC", name).replace("\u00a0", " ").strip()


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
