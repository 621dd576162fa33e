"""When each session began and ended, by the clocks of the place."""

from __future__ import annotations

from datetime import tzinfo
from itertools import groupby
from typing import NamedTuple

import numpy as np

from meanfield.data.errors import one_of, shown
from validation._logs.cells.clocks import DAY_MS, NO_ZONE
from validation._logs.cells.dates import NO_DAY, ORDERS, Times, read_times
from validation._logs.cells.durations import lengths_in
from validation._logs.cells.swaps import unswapped
from validation._logs.cells.zones import in_zone, is_zoned, says_utc, zone_named
from validation._logs.containers.export import TIME, Export
from validation._logs.reading import Reading
from validation._logs.sessions.faults import check_counts, check_dated


class Clock(NamedTuple):
    """How the times of a log are read."""

    order: str | None
    zone: tzinfo | None

    @classmethod
    def of(cls, reading: Reading) -> Clock:
        order = reading.date_order and one_of("date_order", reading.date_order, ORDERS)
        return cls(order, None if reading.timezone is None else zone_named(reading.timezone))

    def read(
        self, exports: list[Export], parts: list[slice], end_at: int | None
    ) -> tuple[Times, Times | None]:
        """The starts, which carry the notices, and the ends if their column has a place.

        Raises ValueError with a question if a column cannot be read as times.
        """
        name, rows = _name(exports, TIME), parts[-1].stop
        check_counts(exports, name)
        starts = [export.text(TIME) for export in exports]
        ends = [] if end_at is None else [export.text(end_at) for export in exports]
        lengths = lengths_in([cell for cells in ends for cell in cells])
        # Read together, so that either column can tell the order of the other's dates.
        both = read_times(starts + ends if lengths is None else starts, self.order)
        check_dated(exports, parts, both.day[:rows], name)
        start = self._repaired(both.rows(slice(rows)), exports, parts, says_utc(name))
        start = start._replace(notices=start.notices + self._zone_notices(start, parts))
        if end_at is None:
            return self._local(start), None
        if lengths is None:
            in_utc = says_utc(name) or says_utc(_name(exports, end_at))
            end = self._repaired(both.rows(slice(rows, None)), exports, parts, in_utc)
        else:
            day, clock = np.divmod(start.clock + np.array(lengths, np.int64), DAY_MS)
            day = np.where((np.array(lengths) < 0) | (start.day == NO_DAY), NO_DAY, start.day + day)
            end = start._replace(day=day, clock=clock, offset=start.offset.clip(max=NO_ZONE))
        written = [cell for cells in ends for cell in cells if any(map(str.isdigit, cell))]
        if rows and 2 * (end.day != NO_DAY).sum() <= len(written):
            example = f", such as {shown(written[0])}" if written else ""
            raise ValueError(
                f"end: {shown(_name(exports, end_at))} holds no dates, and no durations of a day "
                f"or more{example}; name the column of the dates on which sessions end, or leave "
                "out --end"
            )
        return self._local(start), self._local(end)

    def _repaired(
        self, times: Times, exports: list[Export], parts: list[slice], in_utc: bool
    ) -> Times:
        by_file = groupby(zip(exports, parts, strict=True), lambda one: one[0].origin)
        groups = [[part for _, part in some] for _, some in by_file]
        day, swaps = unswapped(times, groups, repair=not self.order)
        offset = np.where(times.offset == NO_ZONE, 0, times.offset) if in_utc else times.offset
        return times._replace(day=day, offset=offset, notices=times.notices + swaps)

    def _local(self, times: Times) -> Times:
        return times if self.zone is None else in_zone(times, self.zone)

    def _zone_notices(self, times: Times, parts: list[slice]) -> list[str]:
        zoned = is_zoned(times)
        if self.zone is not None:
            if unconverted := (~zoned & (times.day != NO_DAY)).sum():
                return [
                    f"times that name no zone, and stay as written despite --timezone: "
                    f"{unconverted:,}. If they are in UTC, add UTC to the name of their column"
                ]
            return []
        # An export with other offsets too is in the zone of London or Lisbon.
        in_utc = sum(zoned[one].sum() for one in parts if not times.offset[one][zoned[one]].any())
        if in_utc:
            return [
                f"times in UTC: {in_utc:,}. Their days are cut at midnight UTC; if the place is in "
                "another zone, name it with --timezone, as in --timezone America/Los_Angeles"
            ]
        return []


def _name(exports: list[Export], column: int) -> str:
    return exports[0].header[exports[0].positions[column]].strip()
