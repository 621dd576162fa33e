"""A scenario file with a few values replaced, and all its comments kept.

`fit` marks each value as measured or assumed in a comment, and planners add their own.
"""

from __future__ import annotations

import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import tomlkit
from tomlkit.container import Container
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Comment, InlineTable, Item, Table, Whitespace

from meanfield import Economy, InputError
from meanfield.data.economy import restore_economy
from meanfield.data.errors import kept_notices
from meanfield.data.files import PathLike
from meanfield.data.sources import key_parts, scenario_path, scenario_text, written_text

Path = tuple[str, ...]
# Where `fit` begins its comments.
_COMMENT_COLUMN = 27
_CHOSEN, _GIVEN = "chosen by `design`", "assumed: as you gave it"


class Marked(NamedTuple):
    """An economy, and the text of the file that it came from, if any."""

    economy: Economy
    text: str


def source_text(source: PathLike) -> str:
    """Empty where there is no file to read again. Its notices were given the first time."""
    with kept_notices(hold=True), suppress(InputError, OSError):
        if scenario_path(source).is_file():
            return written_text(source)
    return ""


def marked(text: str, economy: Economy, chosen: Mapping[str, Any]) -> str:
    """`economy` as a file, in the words of `text` wherever that says the same."""
    wanted = economy.to_dict()
    text = text or scenario_text(wanted)
    with suppress(ValueError, KeyError, TOMLKitError):
        document, old = tomlkit.parse(text), restore_economy(tomllib.loads(text)).to_dict()
        if "name" not in document:
            del old["name"]
        paths = {tuple(key_parts(key)) for key in chosen}
        for path, value in _differences(old, wanted, paths):
            _set(document, path, value, _CHOSEN if path in paths else _GIVEN)
        edited = document.as_string().rstrip() + "\n"
        if restore_economy(tomllib.loads(edited)) == economy:
            return edited
    # The file spells a key in another way than the economy, so its comments go above the values.
    lines = [f"# {line}" for line in text.splitlines() if "#" in line]
    opening = ["# The comments of the scenario that this one came from:", *lines, "", ""]
    return "\n".join(opening if lines else []) + scenario_text(wanted)


def _differences(
    old: dict[str, Any], new: dict[str, Any], chosen: set[Path], table: Path = ()
) -> Iterator[tuple[Path, Any]]:
    """The values to write, and None for those to remove. What was chosen is written anyway."""
    for key in old | new:
        path, before, after = (*table, key), old.get(key), new.get(key)
        if isinstance(before, dict) and isinstance(after, dict) and path not in chosen:
            yield from _differences(before, after, chosen, path)
        elif before != after or path in chosen:
            yield path, after


def _set(document: tomlkit.TOMLDocument, path: Path, value: Any, mark: str) -> None:
    tables: list[Any] = [document]
    for name in path[:-1]:
        tables.append(tables[-1][name])
    table, key = tables[-1], path[-1]
    if value is None:
        table.pop(key, None)
        return
    item = _on_one_line(value)
    if path != ("name",) and not any(isinstance(one, InlineTable) for one in tables):
        used = len(f"{key} = {item.as_string()}")
        item.trivia.comment_ws = " " * max(_COMMENT_COLUMN - used, 1)
        item.trivia.comment = f"# {mark}"
    _leave_closing_comments_last(table)
    table[key] = item


def _on_one_line(value: Any) -> Item:
    if not isinstance(value, dict):
        plain: Item = tomlkit.item(value)
        return plain
    table = tomlkit.inline_table()
    table.update({key: _on_one_line(item) for key, item in value.items()})
    return table


def _leave_closing_comments_last(table: Any) -> None:
    """A comment after a table's last value is about the next table.

    tomlkit adds a key after any comment, but before white space. So comments pass as white space.
    """
    container = table.value if isinstance(table, Table) else table
    body = container.body if isinstance(container, Container) else []
    for at, (_, item) in enumerate(body):
        if isinstance(item, Comment):
            body[at] = None, Whitespace(item.as_string())
