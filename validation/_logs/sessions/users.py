"""Who is who: the spellings of a user's name, and which of them are one user."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from meanfield.data.economy import Array
from meanfield.data.errors import shown
from meanfield.data.text import tidy_name
from validation._machinery.notices import NAME, Remark

_NO_USER = frozenset(["", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "-", "\\n"])
# No program writes a missing value like this, and people bear these names.
_NAMES_AFTER_ALL = frozenset(["Na", "Nan", "Null"])
_GUARDED = re.compile(r"""'(\d+)|="(.*)\"""")
_WHOLE = re.compile(r"(\d+)[.,]0+")
_ROUNDED = re.compile(r"\d(?:[.,]\d{1,5})?E\+\d\d")
# Two users would have met on this many days by chance, so that it means something if they did not.
_TELLING_MEETINGS = 5


class Users(NamedTuple):
    names: list[str]
    user: Array  # [row]
    remarks: list[Remark]


def spellings_of(cells: Sequence[str]) -> tuple[list[str], Array]:
    """The names as they are spelled, and each row's position among them, or -1 if it has none."""
    tidy = {cell: tidy_name(re.sub("[\u200b\u200e\u200f]", "", cell)) for cell in set(cells)}
    names = sorted({name for name in tidy.values() if _is_name(name)})
    position = {name: at for at, name in enumerate(names)}
    found = {cell: position.get(name, -1) for cell, name in tidy.items()}
    return names, np.fromiter(map(found.__getitem__, cells), np.int64)


def _is_name(text: str) -> bool:
    return text in _NAMES_AFTER_ALL or text.casefold() not in _NO_USER


def merged_users(names: list[str], spelling: Array, day: Array, export: Array) -> Users:
    """One user for the spellings of a name, unless they come side by side as two users would."""
    by_spelling = np.argsort(spelling, kind="stable")
    edges = np.searchsorted(spelling[by_spelling], np.arange(len(names) + 1))
    groups: dict[str, list[int]] = {}
    for at in np.flatnonzero(np.diff(edges)).tolist():
        groups.setdefault(_key(names[at]), []).append(at)
    # In codes such as "aB3x" and "Ab3X", capitals are no matter of style.
    styled = sum(n in (n.lower(), n.upper(), n.title()) or " " in n or "@" in n for n in names)
    coded = styled < 0.8 * len(names)
    doubtful, expected, met = {}, 0.0, 0
    for key, group in groups.items():
        if len({_surely(names[at]) for at in group}) > 1:
            rows = [by_spelling[edges[at] : edges[at + 1]] for at in group]
            days = [np.unique(day[some]) for some in rows]
            by_chance = coded and not key.isdigit()
            if by_chance or not (_in_turn(days) or _apart([export[some] for some in rows])):
                doubtful[key] = group
                chance, seen = _meetings(days)
                expected, met = expected + chance, met + seen
    if expected >= max(_TELLING_MEETINGS, 4 * met):
        doubtful = {}
    people = []
    for key, group in sorted(groups.items()):
        people += [[at] for at in group] if key in doubtful else [group]
    user = np.zeros(len(names), np.int64)
    for number, group in enumerate(people):
        user[group] = number
    plainest = [max((names[at] for at in g), key=lambda name: (-len(name), name)) for g in people]
    merged = [group for group in people if group[1:]]
    return Users(plainest, user[spelling], _remarks(names, merged, list(doubtful.values())))


def _remarks(names: list[str], merged: list[list[int]], apart: list[list[int]]) -> list[Remark]:
    def remark(subject: str, groups: list[list[str]], cure: str = "") -> Remark:
        example = " and ".join(map(shown, groups[0][:3]))
        return Remark(f"{subject}: {len(groups):,}, such as {NAME}{cure}", (example,))

    remarks = []
    if merged:
        subject = "users whose names are spelled in several ways, merged"
        remarks.append(remark(subject, [[names[at] for at in group] for group in merged]))
    if apart:
        subject = "names that differ only in capitals or leading zeros"
        cure = (
            ". They are in use side by side, so they count as different users; if they are one, "
            "spell them alike"
        )
        remarks.append(remark(subject, [[names[at] for at in group] for group in apart], cure))
    if rounded := [[name] for name in names if _ROUNDED.fullmatch(name)]:
        cure = ". Each may stand for several users; export that column as text"
        remarks.append(remark("names that a spreadsheet seems to have rounded", rounded, cure))
    return remarks


def _surely(name: str) -> str:
    """The name without the differences that never tell two users apart."""
    name = " ".join(unicodedata.normalize("NFKC", name).split())
    if guarded := _GUARDED.fullmatch(name):
        name = guarded[1] or guarded[2] or name
    if whole := _WHOLE.fullmatch(name):
        return whole[1]
    return name.casefold() if "@" in name else name


def _key(name: str) -> str:
    name = _surely(name).casefold()
    return name.lstrip("0") or "0" if name.isdigit() else name


def _in_turn(days: list[Array]) -> bool:
    """Whether each spelling has a time of its own, but for a short overlap."""
    span = max(one[-1] for one in days) - min(one[0] for one in days)
    return bool(sum(one[-1] - one[0] for one in days) <= 1.25 * span)


def _apart(exports: list[Array]) -> bool:
    """Whether no export has two of the spellings."""
    each = np.concatenate([np.unique(one) for one in exports])
    return len(np.unique(each)) == len(each)


def _meetings(days: list[Array]) -> tuple[float, int]:
    """How often two spellings would share a day if they were two users, and how often they do."""
    one, other = sorted(days, key=len)[-2:]
    first, last = max(one[0], other[0]), min(one[-1], other[-1])
    came = [((first <= some) & (some <= last)).sum() for some in (one, other)]
    return float(came[0] * came[1] / max(last - first + 1, 1)), len(np.intersect1d(one, other))
