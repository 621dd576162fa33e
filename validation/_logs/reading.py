"""The options that say how to read a log, and which of its days count."""

import hashlib
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Annotated, Any, NamedTuple, Self

from validation._machinery.options import REQUIRED, Option, switch
from validation._machinery.settings import Settings

# "COLUMN=VALUE", a list of those, or a value or a list of values by column.
Where = str | Iterable[str] | Mapping[str, Any]

USER = Option("COLUMN", "The column that says who came.", REQUIRED)
TIME = Option("COLUMN", "The column that says when the session began.", REQUIRED)
_AMOUNT = Option(
    "COLUMN",
    "The column that says how much was used. A day with a larger total is taken to be more "
    "urgent. Without this column, days get their urgency at random.",
)
_SINCE = Option("DATE", "The first day that counts, such as 2024-01-31.")
_ORDER = Option("ORDER", "The order within a date, if the log does not show it: dmy, mdy or ymd.")
_DECIMAL = Option("MARK", "The decimal mark, if the log does not show it: point or comma.")
_SKIP = switch("Leave out rows that cannot be read, with a notice, instead of refusing the log.")
_SHEET = Option("NAME", "The workbook's sheet to read.", usual="each sheet that has the columns")
_END = Option(
    "COLUMN",
    "The column that says when the session ended, or how long it lasted. A session then counts on "
    "each of its days, and not only on its first.",
)
_TIMEZONE = Option(
    "ZONE",
    "The time zone of the place, such as Europe/Zurich. Times in UTC, or with another offset, then "
    "fall on its days.",
)
_WHERE = Option(
    "COLUMN=VALUE",
    "Read only the rows that have this value, as in status=Confirmed. COLUMN!=VALUE leaves those "
    "rows out. Repeat this for more values or columns.",
    repeats=True,
)


class Condition(NamedTuple):
    column: str
    negated: bool
    value: str

    def __str__(self) -> str:
        return f"{self.column}{'!=' if self.negated else '='}{self.value}"


@dataclass(frozen=True)
class Reading(Settings):
    user: Annotated[str, USER]
    time: Annotated[str, TIME]
    amount: Annotated[str | None, _AMOUNT] = None
    since: Annotated[str | date | None, _SINCE] = None
    until: Annotated[str | date | None, Option("DATE", "The last day that counts.")] = None
    weekdays: Annotated[bool, switch("Leave Saturdays and Sundays out.")] = False
    date_order: Annotated[str | None, _ORDER] = None
    decimal: Annotated[str | None, _DECIMAL] = None
    skip_bad: Annotated[bool, _SKIP] = False
    sheet: Annotated[str | None, _SHEET] = None
    end: Annotated[str | None, _END] = None
    timezone: Annotated[str | None, _TIMEZONE] = None
    where: Annotated[list[str] | None, _WHERE] = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("sheet", "timezone"):
            vars(self)[name] = None if getattr(self, name) is None else str(getattr(self, name))
        vars(self)["where"] = [str(one) for one in conditions_of(self.where)] or None

    def nameless(self) -> Self:
        """As a folder may keep it. A value of `where` may be a user's name."""
        hidden = (one._replace(value=fingerprint(one.value)) for one in conditions_of(self.where))
        return replace(self, where=sorted(set(map(str, hidden))))


def conditions_of(where: object) -> list[Condition]:
    from meanfield.data.errors import InputError, sequence, shown

    if isinstance(where, Mapping):
        where = [f"{key}={one}" for key in where for one in sequence("where", where[key])]
    conditions = []
    for typed in [] if where is None else sequence("where", where):
        found = isinstance(typed, str) and re.fullmatch(r"([^=]+?)(!?)==?(.*)", typed, re.DOTALL)
        if not found or not found[1].strip():
            raise InputError(
                f"where: {shown(typed)} needs a column, '=' and a value, as in status=Confirmed"
            )
        conditions.append(Condition(found[1].strip(), bool(found[2]), found[3].strip()))
    return conditions


def fingerprint(value: str) -> str:
    """What stands for a value in a folder, whatever its capitals. It is its own fingerprint."""
    text = " ".join(unicodedata.normalize("NFKC", value).casefold().split())
    plain = re.sub(r"^(\d+)[.,]0+$", r"\1", text)
    if re.fullmatch(r"#[0-9a-f]{12}", plain):
        return plain
    return "#" + hashlib.sha256(plain.encode(errors="backslashreplace")).hexdigest()[:12]
