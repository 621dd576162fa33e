"""The names of months, in whichever languages a column of dates uses."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from functools import cache
from typing import NamedTuple

# Where two languages explain a column equally well, the earlier one is taken.
_LANGUAGES = (
    "en de de_AT fr es it pt nl nb sv da fi pl cs sk sl hr sr_Latn sr hu ro bg el tr ru uk lt lv "
    "et is ca gl eu cy ga af id ms sw he ar"
)
_ROMAN = "i ii iii iv v vi vii viii ix x xi xii"
_OTHER_SPELLINGS = {"mrz": 3, "maerz": 3, "setiembre": 9} | {
    numeral: month for month, numeral in enumerate(_ROMAN.split(), 1)
}
_SHORTEST_NAME = 3


class Month(NamedTuple):
    doubt: tuple[bool, bool, int]  # of two words in one date, the less doubtful is the month
    number: int
    rival: int | None  # its number in a language that explains the column as well


class _Language(NamedTuple):
    months: dict[str, int]  # with every beginning that only one month has
    weekdays: frozenset[str]
    names: frozenset[str]  # the months and weekdays that it spells just so


def words_in(text: str) -> list[str]:
    """In small letters, and without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold().replace("ı", "i"))
    return re.findall(r"[^\W\d_]+", "".join(c for c in letters if not unicodedata.combining(c)))


def months_among(words: Iterable[str]) -> dict[str, Month]:
    """Those of a column's words that name a month.

    Each is read in the language that knows most of the column's words, among those that know it.
    So "mar" is March beside "apr", and may be Tuesday beside "mié".
    """
    words = set(words)
    months = {
        word: Month((True, False, len(_LANGUAGES)), _OTHER_SPELLINGS[word], None)
        for word in words & set(_OTHER_SPELLINGS)
    }
    words = {word for word in words if len(word) >= _SHORTEST_NAME} - set(months)
    if not words:
        return months
    codes = ["en"] if words <= _language("en").names else _LANGUAGES.split()

    def fit(language: _Language) -> tuple[int, int]:
        known = sum(word in language.months or word in language.weekdays for word in words)
        return -known, -len(words & language.names)

    ranked = sorted(((fit(one), one) for one in map(_language, codes)), key=lambda one: one[0])
    for word in words:
        knowing = [
            (rank, score, one)
            for rank, (score, one) in enumerate(ranked)
            if word in one.months or word in one.weekdays
        ]
        if naming := [(rank, score, one) for rank, score, one in knowing if word in one.months]:
            rank, best, language = naming[0]
            number = language.months[word]
            rivals = {one.months[word] for _, score, one in naming if score == best} - {number}
            weekday = [word in one.weekdays for _, _, one in knowing]
            # Alone in English, "mar" can still be another language's Tuesday.
            doubt = weekday[0], any(weekday) or word == "mar", rank
            months[word] = Month(doubt, number, min(rivals, default=None))
    return months


@cache
def _language(code: str) -> _Language:
    from babel.dates import get_day_names, get_month_names

    def word(name: str) -> str:
        return max(words_in(name), key=len, default="")

    months: set[tuple[str, int]] = set()
    weekdays, shared = set[str](), set[str]()
    for width in ("wide", "abbreviated"):
        for context in ("format", "stand-alone"):
            named = {n: words_in(name) for n, name in get_month_names(width, context, code).items()}
            # A name may have several words, and share some, as Irish September and October do.
            uses = Counter(one for words in named.values() for one in set(words))
            months |= {(one, n) for n, words in named.items() for one in words if uses[one] == 1}
            shared |= {one for one in uses if uses[one] > 1}
            weekdays |= set(map(word, get_day_names(width, context, code).values()))
    meanings: dict[str, set[int]] = {}
    for name, number in months:
        for start in _beginnings(name):
            meanings.setdefault(start, set()).add(number)
    return _Language(
        {start: min(numbers) for start, numbers in meanings.items() if len(numbers) == 1}
        | dict(sorted(months)),
        frozenset(start for name in weekdays for start in _beginnings(name)),
        frozenset(weekdays | shared | {name for name, _ in months}),
    )


def _beginnings(name: str) -> list[str]:
    return [name[:length] for length in range(_SHORTEST_NAME, len(name) + 1)]
