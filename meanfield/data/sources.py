"""Where a scenario comes from: a preset, a TOML file, and overrides of dotted keys."""

from __future__ import annotations

import copy
import json
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from meanfield.data._resources import COUNTS
from meanfield.data._rule_keys import weights_of
from meanfield.data.errors import InputError, notify, shown, suggestion
from meanfield.data.files import PathLike, as_path
from meanfield.data.text import read_text, tidy_name

MAX_SCENARIO_BYTES = 1_000_000
_LIST_OF_VALUES = re.compile(r"\[\n((?: +[^\[\]\s]+,\n)+) *\]")
_TYPE_TABLES = ("needs", "transitions", "after_priority")
_OTHER_FORM = COUNTS | {count: fraction for fraction, count in COUNTS.items()}
PRESETS = {
    path.stem: path for path in sorted((Path(__file__).parents[1] / "presets").glob("*.toml"))
}


def read_scenario(source: PathLike) -> dict[str, Any]:
    """The unchecked content of a scenario file or, if there is no such file, of a preset."""
    path, text = scenario_path(source), written_text(source)
    try:
        scenario = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: not valid TOML: {error}{_syntax_hint(text, error)}") from None
    scenario.setdefault("name", file_label(path) or None)
    return scenario


def scenario_path(source: PathLike) -> Path:
    path = as_path("source", source)
    if str(source).lower() in PRESETS and not path.is_file():
        path = PRESETS[str(source).lower()]
    if not os.path.exists(path):  # noqa: PTH110 (Path.exists raises on a name that is too long)
        raise InputError(
            f"{source}: no such file or preset (for a preset, {suggestion(source, PRESETS)})"
        )
    return path


def written_text(source: PathLike) -> str:
    """The scenario as it was written, with its comments."""
    return _without_fence(read_text(scenario_path(source), MAX_SCENARIO_BYTES), source)


def file_label(path: Path) -> str:
    """The name that a scenario takes from a file."""
    return "".join(filter(str.isprintable, path.stem))[:60].strip()


def _without_fence(text: str, source: PathLike) -> str:
    """The scenario in a Markdown fence, as pasted from a page or a chat, on the same lines."""
    before, *parts = re.split(r"(?m)^[ \t]*(?:```|~~~)[^\n`]*`*$", text)
    if len(parts) > 2:
        raise InputError(f"{source}: it has several Markdown fences (```); keep the scenario alone")
    if not parts:
        return text
    notify(f"{source}: read without its Markdown fence (```) and whatever stands outside it")
    return "\n" * before.count("\n") + parts[0] if parts[0].strip() else before


def scenario_text(scenario: Mapping[str, Any]) -> str:
    """A clean scenario as TOML, with each list of numbers on one line."""
    text = tomli_w.dumps(scenario)
    return _LIST_OF_VALUES.sub(lambda found: f"[{' '.join(found[1].split())[:-1]}]", text)


def value_text(value: object) -> str:
    """A value as TOML, on one line."""
    if isinstance(value, dict):
        pairs = (f"{value_text(key)} = {value_text(item)}" for key, item in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(value_text, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def _syntax_hint(text: str, error: Exception) -> str:
    place = re.search(r"line (\d+)", str(error))
    if place is None:
        return ""
    line = text.split("\n")[int(place[1]) - 1].strip()
    if re.search("[\x80-\xff‚ƒ„…†‡ˆ‰Š‹ŒŽ“”‘’•–—˜™š›œžŸ]{3}", line):
        mend = "the file seems to be in another encoding; save it as UTF-8"
    elif re.search("[“”‘’\u00a0\u200b\u3000]", line):
        mend = 'retype it with straight quotes (") and plain spaces'
    elif "twice" in str(error) or "overwrite" in str(error):
        mend = "give each key and table once"
    elif line.startswith("["):
        mend = 'put a name with spaces or accents in quotes, as in [types."café owner"]'
    elif re.search(r"=\s*\d+,\d", line):
        mend = "write decimals with a point, as in 0.5"
    else:
        mend = 'put words, percentages and fractions in quotes, as in "all", "75%" or "1/3"'
    return f"\n  in {shown(line)}: {mend}"


def parse_value(text: str) -> Any:
    """A TOML value, or else the bare word."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text.strip()


def overridden(scenario: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with each dotted key set. Places and their fraction each replace the other."""
    if not hasattr(changes, "items"):
        raise InputError(f'changes: {shown(changes)} is not a dict such as {{"discount": 0.9}}')
    result = copy.deepcopy(dict(scenario))
    for key, value in changes.items():
        *parents, last = key_parts(str(key))
        table = result
        for depth, part in enumerate(parents):
            name = _spelled_as_in(table, part)
            if parents == ["redistribution"] and (weights := weights_of(table.get(name))):
                table[name] = weights
            if name not in table and not (depth == 2 and name in _TYPE_TABLES):
                tables = [known for known in table if isinstance(table[known], dict)]
                hint = suggestion(part, tables) if tables else "check the key"
                raise InputError(f"{key}: the scenario has no table {part!r}; {hint}")
            table = table.setdefault(name, {})
            if not isinstance(table, dict):
                raise InputError(f"{key}: {part!r} is not a table; set it as a whole")
        if len(parents) == 2 and parents[0] == "resources" and last in _OTHER_FORM:
            table.pop(_OTHER_FORM[last], None)
        table[_spelled_as_in(table, last)] = copy.deepcopy(value)
    return result


def key_parts(key: str) -> list[str]:
    """Dots part a key, except within quotes."""
    parts = re.findall(r"""\s*(?:"([^"]*)"|'([^']*)'|([^.]+))""", key)
    return [tidy_name("".join(part)) for part in parts] or [key]


def dotted_key(*parts: str) -> str:
    """The inverse of `key_parts`."""

    def quoted(name: str) -> str:
        if "." not in name and name[0] not in "\"'":
            return name
        return f"'{name}'" if '"' in name else f'"{name}"'

    return ".".join(map(quoted, parts))


def _spelled_as_in(table: Mapping[str, Any], name: str) -> str:
    return next((typed for typed in table if tidy_name(typed) == name), name)
