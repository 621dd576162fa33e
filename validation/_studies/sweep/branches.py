"""Whether neighbouring points of a sweep lie on one branch of equilibria.

Each point is solved by itself, so the solver may select equilibria of different branches. A step
in the results then comes from that selection, and not from the key that was varied.
"""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise

from meanfield.data.values import parse_number
from meanfield.internal import from_bytes, same_branch
from validation._machinery.workers import Context
from validation._studies.sweep.result import Point
from validation._studies.sweep.settings import Settings


def neighbours(points: Sequence[Point], settings: Settings) -> Iterator[tuple[Point, Point]]:
    """The pairs that differ in one number, with no point between them. The lower comes first.

    The number of users is such a number if each is solved for. No path leads from word to word.
    """
    for key in [*settings.vary, "agents"] if settings.adapted else settings.vary:
        lines: dict[str, list[tuple[float, Point]]] = defaultdict(list)
        for point in points:
            # With no sizes given, the number of users is the population that is varied.
            values = point.changes | {"agents": point.agents if settings.agents else None}
            if (place := _number(values.pop(key))) is not None:
                lines[json.dumps(values)].append((place, point))
        for line in lines.values():
            yield from pairwise(point for _, point in sorted(line, key=lambda one: one[0]))


def _number(value: object) -> float | None:
    with suppress(ValueError):
        return float(parse_number(value))
    return None


def compare(one: bytes, other: bytes, context: Context) -> dict[str, bool | None]:
    """A job. Its answer has a key, since a folder takes None for a job that is still to do."""
    first, second = from_bytes(one), from_bytes(other)
    # Where nothing is auctioned, any bid is as good as another, and there is no branch to be on.
    auctions = {tuple(r.priority > 0 for r in end.economy.resources) for end in (first, second)}
    return {"same": same_branch(first, second) if len(auctions) == 1 else None}
