"""How a sweep's answer, tables and figures name its keys, values and points."""

from meanfield.data.sources import key_parts
from validation._comparison.schemes import Changes, as_text
from validation._studies.sweep.result import Sweep

# A value's text is cut at this many characters, so that a table still fits a terminal. It admits
# three refund weights, and a matrix of exchange rates for three resources.
_LONGEST_VALUE = 50
_SHOWN_OF_LONG = 18
# A sentence names at most this many points.
_MOST_NAMED = 3


def key_label(key: str) -> str:
    first, *rest = key_parts(key)
    return " ".join(rest if rest and first in ("resources", "types") else [first, *rest])


def value_label(result: Sweep, key: str, value: object) -> str:
    """Long values, such as tables of tax, may begin alike. So each gets its place in the grid."""
    text = _typed(value)
    if len(text) <= _LONGEST_VALUE or not isinstance(value, list | dict):
        return text
    return f"no. {result.vary[key].index(value) + 1} {text[:_SHOWN_OF_LONG].rstrip()}..."


def _typed(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_typed(item)}" for key, item in value.items()) + "}"
    return str(as_text(value))


def label(result: Sweep, changes: Changes) -> str:
    words = (f"{key_label(key)}={value_label(result, key, one)}" for key, one in changes.items())
    return ", ".join(words) or result.economy.name


def some_of(names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    return "; ".join([*names[:_MOST_NAMED], f"and {more:,} more"] if more > 0 else names)
