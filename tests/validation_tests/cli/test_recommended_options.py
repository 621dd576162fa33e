"""Any option that a message recommends exists on the command that prints it."""

import inspect

import pytest
import typer
from support.messages import recommended, texts_reached

from validation._cli.endings import guarded
from validation._cli.main import app
from validation._machinery.registry import STUDIES, part_of

COMMANDS = typer.main.get_command(app).commands
FLAGS = {
    name: {"--help", *(flag for one in command.params for flag in one.opts)}
    for name, command in COMMANDS.items()
}

# The guide simulates its card, but reads none of that run's warnings.
NEVER_SHOWN = {("solve", "--burn-in")}


def function_of(command):
    if command in STUDIES:
        return part_of(command, "command").command
    return inspect.unwrap(COMMANDS[command].callback)


def missing(text, command):
    return [(whose, flag) for whose, flag in recommended(text, command) if flag not in FLAGS[whose]]


def test_an_option_belongs_to_the_command_that_is_named_with_it():
    assert missing("Try `--start stationary`.", "design") == [("design", "--start")]
    assert not missing("Try `multikarma validate --start stationary`, or `--solves`.", "design")
    assert missing("Try `multikarma solve --solves 9`.", "design") == [("solve", "--solves")]


@pytest.mark.parametrize("command", COMMANDS)
def test_no_text_that_a_command_can_reach_names_an_option_that_it_lacks(command):
    texts = list(texts_reached(function_of(command), guarded))
    assert any("no such file or preset" in text for text, _ in texts) or command == "init"
    assert not {
        (place, *one)
        for text, place in texts
        for one in missing(text, command)
        if one not in NEVER_SHOWN
    }
