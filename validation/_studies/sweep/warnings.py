"""A sweep's warnings."""

from collections import defaultdict

from validation._studies.sweep.labels import key_label, label, some_of, value_label
from validation._studies.sweep.result import Point, Sweep

# A screenful. The rows of the files have the rest.
_MOST_WARNINGS = 20


def warnings_about(result: Sweep) -> tuple[str, ...]:
    """Each remark once, with the points that it concerns. The answer has said who loses."""
    concerned: dict[str, list[str]] = defaultdict(list)
    for point in sorted(result.points, key=lambda point: bool(point.scores)):  # failures first
        remarks = [f"Failed: {point.reason}"]
        if point.scores:
            remarks = [point.search_failure, point.scores.warning, *point.scores.cautions]
        for remark in filter(None, remarks):
            concerned[remark].append(f"{label(result, point.changes)} among {point.agents:,} users")
    warnings = [f"{text.rstrip('.')}. This is at {some_of(at)}." for text, at in concerned.items()]
    warnings = [*_branch_warnings(result), *warnings]
    if (more := len(warnings) - _MOST_WARNINGS) > 0:
        warnings[_MOST_WARNINGS:] = [
            f"There are {more:,} more warnings. The rows of `--out` and `--json` have them all."
        ]
    return tuple(warnings)


def _branch_warnings(result: Sweep) -> list[str]:
    pairs = dict.fromkeys(
        _step(result, point, result.points[other - 1])
        for point in result.points
        for other in point.other_branch or ()
        if other > point.point
    )
    if not pairs:
        return []
    return [
        f"Neighbouring designs lie on different branches of equilibria: {some_of(list(pairs))}. "
        "Following the equilibrium of the one does not lead to that of the other. This is common "
        "where prices are a few whole units. Part of such a pair's difference is then a jump "
        "between equilibria. `--starts` gives each design's range over its equilibria."
    ]


def _step(result: Sweep, one: Point, other: Point) -> str:
    """What two neighbours differ in, and then what they share."""
    shared = {key: value for key, value in one.changes.items() if other.changes[key] == value}
    text = f"{one.agents:,} and {other.agents:,} users"
    for key in one.changes.keys() - shared.keys():
        ends = (value_label(result, key, point.changes[key]) for point in (one, other))
        text = f"{key_label(key)}={' and '.join(ends)}"
        if result.adapted:
            text += f" among {one.agents:,} users"
    return f"{text} (with {label(result, shared)})" if shared else text
