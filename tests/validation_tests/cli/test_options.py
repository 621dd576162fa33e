"""A study's command, its function and its stored settings all follow from its declared options."""

import inspect
import json
import re
from dataclasses import fields
from pathlib import Path
from pkgutil import resolve_name
from typing import get_type_hints

import pytest
import typer
from support.checks import app, run
from typer.testing import CliRunner

import agents
import meanfield
import validation
from meanfield import InputError
from validation._cli import arguments
from validation._cli.main import _needed_for
from validation._cli.options import with_options
from validation._logs.reading import fingerprint
from validation._machinery import options as shared
from validation._machinery.registry import STUDIES, part_of
from validation._machinery.study import Study

COMMANDS = typer.main.get_command(app).commands
RELEASED = Path(__file__).parents[2] / "data" / "replay_v2"
# What a study is given beside its declared options, in either place.
INPUTS = {"source", "economy", "log"}
ONLY_TYPED = {"set_", "policy", "as_json", "no_stress", "full", "more_logs"}
ONLY_IN_PYTHON = {"progress", "changes"}
# The stored fields that a study works out from those, or from several options.
WORKED_OUT = {"engine", "set", "log", "logged_days", "method", "reading", "stress"}
ARGUMENTS = {
    "table": [],
    "fit": [RELEASED / "log.csv"],
    "replay": [RELEASED / "study" / "scenario.toml", RELEASED / "log.csv"],
}
NEEDED = {
    "sweep": ["--vary", "discount=0.9"],
    **dict.fromkeys(("fit", "replay"), ("--user", "who", "--time", "when")),
}
# By option, what is typed and what is stored. Other options get a value from their declaration.
SAMPLES = {
    "agents": ("40", (40, [40])),
    "vary": ("redistribution=active", ({"redistribution": ["active"]},)),
    "start": ("stationary", ("stationary",)),
    "user": ("who", ("who",)),
    "time": ("when", ("when",)),
    "amount": ("kWh", ("kWh",)),
    "since": ("2020-01-02", ("2020-01-02",)),
    "until": ("2030-01-02", ("2030-01-02",)),
    "date_order": ("ymd", ("ymd",)),
    "decimal": ("point", ("point",)),
    "timezone": ("Europe/Oslo", ("Europe/Oslo",)),
    "where": ("who!=nobody", (["who!=" + fingerprint("nobody")],)),
}


def declared(study):
    return part_of(study, "settings").Settings


def flag(name):
    return "--" + name.replace("_", "-")


@pytest.mark.parametrize("study", STUDIES)
def test_the_command_the_function_and_the_folder_have_the_same_options(study):
    options = declared(study).options()
    parameters = inspect.signature(getattr(validation, study)).parameters
    typed = {one.name for one in COMMANDS[study].params}
    assert typed - INPUTS - ONLY_TYPED == options.keys() - INPUTS
    assert parameters.keys() - INPUTS - ONLY_IN_PYTHON == options.keys() - INPUTS
    assert {field.name for field in fields(declared(study))} - options.keys() <= WORKED_OUT
    for name, option in options.items():
        if not option.repeats:
            assert parameters[name].kind is inspect.Parameter.KEYWORD_ONLY, name
            assert parameters[name].default == option.default, name


@pytest.mark.parametrize("study", STUDIES)
def test_each_parameter_is_typed_and_explained(study):
    function = getattr(validation, study)
    names = list(inspect.signature(function).parameters)
    assert list(function.__annotations__) == [*names, "return"]
    assert re.findall(r"^(\w+)\n    \S", function.__doc__, re.MULTILINE) == names
    if "log" not in names:  # A log's type names pandas, which is imported only when it is needed.
        assert get_type_hints(function)["return"].__name__ in validation.__all__


def test_the_shared_defaults_are_those_of_the_other_packages():
    simulate = inspect.signature(agents.simulate).parameters
    for name in ("days", "burn_in", "replicates", "engine", "start"):
        assert getattr(shared, name.upper()).default == simulate[name].default
    assert shared.AGENTS.usual.endswith(f" {agents.internal.DEFAULT_AGENTS}")
    assert (
        shared.STARTS.default
        == inspect.signature(meanfield.equilibria).parameters["starts"].default
    )


def sample(name, option):
    """The words that give the option a value, and the forms in which that may be stored."""
    if option.kind is bool:
        return [flag(name)], (True,)
    if name in SAMPLES:
        return [flag(name), SAMPLES[name][0]], SAMPLES[name][1]
    if option.choices:
        value = next(one for one in resolve_name(option.choices) if one != option.default)
    else:
        value = {int: 7, float: 0.25}[option.kind]
    return [flag(name), value], (value,)


@pytest.mark.parametrize("study", [name for name in STUDIES if name != "fit"])
def test_what_is_typed_is_what_the_folder_stores(study, tmp_path, monkeypatch):
    begin = Study.__init__

    def stop_once_stored(*given):
        begin(*given)
        raise InputError("stored")

    monkeypatch.setattr(Study, "__init__", stop_once_stored)
    options = declared(study).options()
    # A CSV file has no sheet, the log has no ends, and learners have only one engine.
    names = declared(study).stored_options().keys() - {"sheet", "end"}
    # Places are fixed only for a log, which `design` is not given here.
    names -= {"learn": {"engine"}, "design": {"fixed_places"}}.get(study, set())
    samples = {name: sample(name, options[name]) for name in names | ({"seed"} & options.keys())}
    words = [word for typed, _ in samples.values() for word in typed]
    result = run(study, *ARGUMENTS.get(study, ["chargers"]), *words, "--out", tmp_path)
    assert result.stderr.endswith("stored\n"), result.stderr
    stored = json.loads((tmp_path / "study.json").read_text())
    for name, (_, forms) in samples.items():
        assert stored[name] in forms, name


@pytest.mark.parametrize("study", STUDIES)
def test_a_value_outside_its_limits_is_refused_by_name(study):
    words = [*ARGUMENTS.get(study, ["chargers"]), *NEEDED.get(study, [])]
    for name, option in declared(study).options().items():
        if option.limits or option.choices:
            result = run(study, *words, f"{flag(name)}=-1")
            assert result.exit_code == 2 and f"error: {name}" in result.stderr, name


def test_a_value_is_read_by_its_kind_whatever_its_metavar():
    def function(*, label, count, share, agents): ...

    def command(context: typer.Context):
        """Keep what was typed."""
        read.update(arguments.keywords(context, function))

    read, one = {}, typer.Typer()
    options = {
        "label": shared.Option("N", "Text."),
        "count": shared.Option("DAYS", "A whole number.", kind=int),
        "share": shared.Option("SHARE", "A number.", kind=float),
        "agents": shared.Option("SIZES", "Several.", kind=shared.SIZES),
    }
    one.command()(with_options(command, options))
    one(["--label=7", "--count=1e3", "--share=5%", "--agents=10,20"], standalone_mode=False)
    assert read == {"label": "7", "count": 1000, "share": 0.05, "agents": [10, 20]}
    with pytest.raises(TypeError, match="kind"):
        shared.Option("N", "Text with limits.", limits=(0, 1))


def test_every_flag_has_help_in_whole_sentences():
    for command in COMMANDS.values():
        assert f"Example: multikarma {command.name} " in command.help
        for one in command.params:
            assert re.fullmatch(r"[A-Z].+\.(  \[default: .+])?", one.help), (command.name, one.name)


@pytest.mark.parametrize(
    "words", [[], ["-h"], ["sovle"], ["--", "sweep", "-h"], ["sweep", "-h"], ["init", "-h"]]
)
def test_declaring_only_what_is_needed_changes_no_help(words):
    slim, whole = (CliRunner().invoke(one, words) for one in (_needed_for(words), app))
    assert (slim.output, slim.exit_code) == (whole.output, whole.exit_code)
