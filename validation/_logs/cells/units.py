"""The units and multipliers that may stand beside an amount."""

from __future__ import annotations

import re
from functools import lru_cache
from typing import NamedTuple


class Unit(NamedTuple):
    measure: str  # units of one measure convert to each other
    size: float


SECOND, MINUTE, HOUR = (Unit("time", size) for size in (1, 60, 3600))
_PREFIXES = {"": 1, "k": 1e3, "m": 1e6, "g": 1e9, "t": 1e12, "p": 1e15}
_LONG_PREFIXES = {"": 1, "kilo": 1e3, "mega": 1e6, "giga": 1e9, "tera": 1e12}
_BINARY = {f"{letter}i": 1024.0**power for power, letter in enumerate("kmgtp", 1)}
_SPELLINGS = {
    Unit("time", 0.001): "ms msec millisecond",
    SECOND: "s sec secs sek seg second sekunde sekunden sekunder seconde segundo secondi",
    MINUTE: "min mn minute minuten minuter minutter minuto minuti minuut",
    HOUR: "h hr hour std stunde stunden heure hora ora ore uur timer timmar",
    Unit("time", 86_400): "d day tag tage jour dia día giorno giorni dag dagen dager",
    Unit("time", 604_800): "wk week",
    Unit("length", 1): "meter metre",
    Unit("length", 1000): "km kilometer kilometre",
    Unit("length", 1609.344): "mile",
    Unit("mass", 1): "g gram",
    Unit("mass", 1000): "kg kilogram",
    Unit("mass", 1e6): "t tonne",
    Unit("volume", 0.001): "ml",
    Unit("volume", 0.01): "cl",
    Unit("volume", 1): "l liter litre",
    Unit("volume", 1000): "m3",
    Unit("energy", 3600): "втч",
    Unit("energy", 3.6e6): "квтч",
}
_UNITS = {
    prefix + symbol: Unit(measure, size * factor)
    for symbols, measure, size, prefixes in (
        (["wh", "whr"], "energy", 3600, _PREFIXES),
        (["watthour"], "energy", 3600, _LONG_PREFIXES),
        (["j"], "energy", 1, _PREFIXES),
        (["w"], "power", 1, _PREFIXES),
        (["b"], "data", 1, _PREFIXES | _BINARY),
        (["byte"], "data", 1, _LONG_PREFIXES),
    )
    for symbol in symbols
    for prefix, factor in prefixes.items()
} | {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_BY_CAPITALS = {"mWh": Unit("energy", 3.6), "mW": Unit("power", 0.001), "mi": _UNITS["mile"]}
_CURRENCIES = {"€": "eur", "$": "usd", "£": "gbp", "euro": "eur"}
_MULTIPLIERS = {"k": 1e3, "tsd": 1e3, "thousand": 1e3, "mio": 1e6, "million": 1e6, "bn": 1e9}
_CAPITAL_MULTIPLIERS = {"M": 1e6, "G": 1e9, "T": 1e12, "P": 1e15} | {
    prefix.title(): size for prefix, size in _BINARY.items()
}
_USUAL = [_UNITS[name] for name in ("kwh", "h", "km", "kg", "l", "kw")]


@lru_cache(maxsize=1024)
def split_multiplier(suffix: str) -> tuple[float, str]:
    """What "K" or "M EUR" multiplies by, and the unit that is left."""
    first, _, rest = suffix.strip().partition(" ")
    word = first.rstrip(".")
    factor = _CAPITAL_MULTIPLIERS.get(word) or _MULTIPLIERS.get(word.casefold().removesuffix("s"))
    return (factor, rest.strip()) if factor else (1, suffix.strip())


def unit_of(name: str, beside: frozenset[str] = frozenset()) -> Unit:
    """A unit that is not known converts only to itself. `beside` tells what "m" measures."""
    word = re.sub(r"[\s.·⋅*-]+", "", name).casefold()
    if word == "m" and beside & {"time", "length"}:
        return MINUTE if "time" in beside else _UNITS["metre"]
    known = _BY_CAPITALS.get(name) or _UNITS.get(word) or _UNITS.get(word.removesuffix("s"))
    word = word.removesuffix("s") or word
    return known or Unit(f"in {_CURRENCIES.get(word, word)}", 1)


def unit_in_name(column: str, measure: str) -> Unit | None:
    """The unit that a column's name gives, as "energy_kWh" does."""
    units = {unit_of(word) for word in re.findall(r"[^\W\d_]+", column)}
    units = {unit for unit in units if unit.measure == measure}
    return units.pop() if len(units) == 1 else None


def common_unit(units: list[Unit]) -> Unit:
    """The one that the others are converted to."""
    return next((unit for unit in _USUAL if unit in units), max(units))
