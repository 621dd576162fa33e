"""Times that carry a zone, as the clocks at the place of the resource showed them."""

from __future__ import annotations

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from difflib import get_close_matches
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from meanfield.data.economy import Array
from meanfield.data.errors import InputError, shown
from validation._logs.cells.clocks import DAY_MS, MINUTE_MS, NO_ZONE
from validation._logs.cells.dates import NO_DAY, Times

_FIXED = re.compile(r"(?:UTC|GMT)? ?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?", re.IGNORECASE)
# Since 1980 or so every zone has changed its offset only at a whole quarter of an hour.
_STEP_MS = 15 * MINUTE_MS
# The first of January 9999. Python's dates end a year later, and no offset may lead past that.
_LAST_MS = 2_932_532 * DAY_MS


def zone_named(name: object) -> tzinfo:
    """From a name of the IANA database in any capitals, or from an offset such as UTC+2."""
    text = str(name).strip()
    if fixed := _FIXED.fullmatch(text):
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(-offset if fixed[1] == "-" else offset)
    known = {one.casefold(): one for one in sorted(available_timezones())}
    key = text.casefold().replace(" ", "_")
    if key in known:
        return ZoneInfo(known[key])
    by_city = {one.rpartition("/")[2]: known[one] for one in reversed(known) if "/" in one}
    close = get_close_matches(key[:100].rpartition("/")[2], by_city, n=1, cutoff=0.8)
    cure = f"did you mean {by_city[close[0]]}?" if close else "name one such as Europe/Zurich"
    raise InputError(f"timezone: {shown(name)} is unknown; {cure}")


def says_utc(column: str) -> bool:
    """Whether a column's name gives its zone, as "Start (UTC)" and "startUTC" do."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", column).casefold()
    return bool(re.search(r"(?<![a-z])(utc|gmt)(?![a-z]| ?[+-]\d)", words))


def is_zoned(times: Times) -> Array:
    """[row]: whether it names an instant, and not only what some clock showed."""
    return np.asarray((times.offset < NO_ZONE) & (times.day != NO_DAY))


def in_zone(times: Times, zone: tzinfo) -> Times:
    """A time with no zone of its own stays as it is written."""
    zoned, day, clock = is_zoned(times), times.day.copy(), times.clock.copy()
    instant = (day * DAY_MS + clock - times.offset * MINUTE_MS)[zoned]
    steps, step = np.unique(instant.clip(max=_LAST_MS) // _STEP_MS, return_inverse=True)
    epoch, tick = datetime(1970, 1, 1, tzinfo=UTC), timedelta(milliseconds=1)
    local = ((epoch + one * _STEP_MS * tick).astimezone(zone) for one in steps.tolist())
    ahead = np.array([(one.utcoffset() or 0 * tick) // tick for one in local], np.int64)
    day[zoned], clock[zoned] = np.divmod(instant.clip(max=_LAST_MS) + ahead[step], DAY_MS)
    return times._replace(day=day, clock=clock)
