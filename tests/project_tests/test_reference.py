"""The page for look-up names every command, option and public name."""

import re
from pathlib import Path

import typer
from support.checks import app

import agents
import meanfield
import validation

PAGE = (Path(__file__).parents[2] / "docs" / "commands.md").read_text(encoding="utf-8")
NAMED = {word for code in re.findall(r"`([^`\n]+)`", PAGE) for word in re.findall(r"[\w-]+", code)}


def test_every_command_and_option_is_listed():
    commands = typer.main.get_command(app).commands
    flags = {flag for one in commands.values() for option in one.params for flag in option.opts}
    assert {*commands, *(flag for flag in flags if flag.startswith("--"))} - NAMED == set()


def test_every_public_name_is_listed():
    names = {*meanfield.__all__, *agents.__all__, *validation.__all__}
    assert {name for name in names if name not in NAMED and f".{name}`" not in PAGE} == set()
