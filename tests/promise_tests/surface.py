"""What programs can rely on, as plain data.

For a release, raise the version, add its entry to `RELEASES`, and run `make pin`.
"""

import contextlib
import dataclasses
import importlib
import inspect
import shlex
import shutil
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import typer
from support.checks import app, run, strict_json
from support.guides import short_guide

DATA = Path(__file__).parents[1] / "data"
PACKAGES = ("meanfield", "agents", "validation")
_PROTOCOLS = ("__call__", "__float__", "__getitem__", "__iter__", "__len__")
_RUN = "--agents 40 --days 50 --replicates 3 --threads 1"
_LOG = "log.csv --user who --time when --amount kWh"
_VALIDATE = "validate taxed.npz --days 50 --replicates 8 --tolerance 0.1"
_DESIGN = "--starts 1 --days 200 --burn-in 50 --replicates 3"


class Release(NamedTuple):
    """What a release added to the cases. Its surface also covers those of the earlier ones."""

    saved: str  # a folder of scenarios, equilibria and other input, beside which commands run
    runs: dict[str, str]  # by name, a command that starts from no stored folder
    studies: dict[str, str]  # by stored folder, the command that made it, without its seed
    saving: tuple[str, ...] = ()  # the commands that write `saved`, into the folder `out`


RELEASES = {
    "1.0.0": Release(
        "saved_v1",
        {
            "init": "init out/mine.toml",
            "solve": "solve chargers --export out",
            "equilibria": "equilibria chargers --starts 1",
            "simulate": f"simulate chargers.npz {_RUN} --seed 1 "
            "--users out/users.csv --series out/days.csv",
        },
        {
            "study_v1": "converge chargers --agents 10,100 --budget 0 --days 50 --replicates 3",
            "validate_v1": f"validate chargers {_RUN}",
            "validate_changed_v1": f"validate chargers.npz --set redistribution=active {_RUN}",
            "deviate_v1": "deviate chargers --agents 10,30 --days 200 --replicates 3",
            "deviate_policy_v1": "deviate chargers --policy policy.csv --agents 10 --days 200",
            "fairness_v1": "fairness chargers --agents 40 --days 5 --replicates 3",
            "sweep_v1": "sweep chargers --vary discount=0.97,0.98 --agents 2000 --days 200 "
            "--starts 2",
            "table_v1": "table --starts 1",
        },
    ),
    "1.1.0": Release(
        "saved_v1_further",
        {
            "solve for a population": "solve garage.toml --export out",
            "fit": f"fit {_LOG} --places 7 --priority-places 2 --out out/fitted.toml",
            "replay": f"replay garage.npz {_LOG} --replicates 2 --seed 1 --threads 1 --out out",
            "design": "design junction.toml --agents 20 --vary resources.junction.mean_karma=3,4 "
            "--starts 2 --days 500 --burn-in 50 --seed 1 --threads 1 --out out",
        },
        {
            "validate_edition2": "validate garage.toml --days 50 --replicates 3",
            "converge_edition2": "converge junction.toml --agents 10,40 --adapted --budget 0 "
            "--days 50 --replicates 3",
            "sweep_edition2": "sweep garage.toml --vary resources.bay.priority_places=2,3 "
            "--days 200 --replicates 4 --starts 2",
        },
    ),
    "1.2.0": Release(
        "saved_1.2.0",
        {
            "solve with a guide": "solve garage.toml --guide out/guide.html",
            "fit with its users": f"fit {_LOG} --out out/fitted.toml --users out/users.csv",
        },
        {
            "learn_1.2.0": "learn garage.toml --noise 0.5 --days 40 --replicates 2 --starts 1",
            "design_stress_1.2.0": f"design garage.toml {_DESIGN} "
            "--vary resources.bay.priority_places=2,3",
            "design_log_1.2.0": f"design fitted.toml --log {_LOG} {_DESIGN} --stress demand=1.2 "
            "--vary resources.facility.priority_places=2,3",
            "replay_1.2.0": f"replay fitted.npz {_LOG} --replicates 2",
        },
        (
            f"fit {_LOG} --places 7 --priority-places 2 --out out/fitted.toml",
            "solve out/fitted.toml --out out/fitted.npz",
        ),
    ),
    "1.3.0": Release(
        "saved_1.3.0",
        {
            "validate in full": f"{_VALIDATE} --seed 1 --full",
            "fit rationed places": f"fit {_LOG} --congestion rationed --timezone Europe/Oslo "
            "--where who!=nobody --out out/rationed.toml",
        },
        {
            "transient_1.3.0": "transient taxed.npz --agents 20,80 --days 10 --replicates 4",
            "validate_1.3.0": _VALIDATE,
            "converge_1.3.0": "converge rationed.toml --agents 40,80 --adapted --budget 0 "
            "--days 50 --replicates 3",
            "design_1.3.0": f"design rationed.toml --log {_LOG} {_DESIGN} --stress delay=x2 "
            "--vary resources.facility.tax=0,0.05",
            "replay_1.3.0": f"replay taxed.npz {_LOG} --where who!=nobody --replicates 2",
        },
        (
            f"fit {_LOG} --places 7 --congestion rationed --out out/rationed.toml",
            "solve out/rationed.toml --set resources.facility.tax=0.02 "
            "--set redistribution.priority=0 --out out/taxed.npz",
        ),
    ),
}
RUNS = {name: words for one in RELEASES.values() for name, words in one.runs.items()}
STUDIES = {name: words for one in RELEASES.values() for name, words in one.studies.items()}


def parameters(function):
    """By name: its place if it can be given by position, and whether it is required."""
    return {
        name: {
            "kind": one.kind.name,
            "position": place if one.kind <= one.POSITIONAL_OR_KEYWORD else None,
            "required": one.default is one.empty
            and one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD),
        }
        for place, (name, one) in enumerate(inspect.signature(function).parameters.items())
    }


def _members(cls):
    own = [base for base in cls.__mro__ if base.__module__.partition(".")[0] in PACKAGES]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    fields = (
        {field.name for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else ()
    )
    for name in sorted(names):
        if not name.startswith("_") or name in _PROTOCOLS:
            member = None if name in fields else getattr(cls, name, None)
            yield name, parameters(member) if callable(member) else None


def _constructor(cls):
    """None for errors, and for results, which cannot be built without private parts."""
    if issubclass(cls, Exception):
        return None
    taken = parameters(cls)
    private = [taken.pop(name) for name in list(taken) if name.startswith("_")]
    return None if any(one["required"] for one in private) else taken


def python_surface():
    """By dotted name, the parameters of what can be called, and None for an attribute."""
    found = {}
    for package in map(importlib.import_module, PACKAGES):
        for name in package.__all__:
            thing, dotted = getattr(package, name), f"{package.__name__}.{name}"
            if inspect.isclass(thing):
                found[dotted] = _constructor(thing)
                found |= {f"{dotted}.{member}": taken for member, taken in _members(thing)}
            else:
                found[dotted] = parameters(thing) if callable(thing) else None
    return found


def command_surface():
    """By command, its arguments in order, and its flags with how each is given."""
    group = typer.main.get_command(app)
    found = {}
    for name, command in {"multikarma": group, **group.commands}.items():
        options = [one for one in command.params if one.param_type_name == "option"]
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        found[name] = [f"argument {place}" for place in range(len(arguments))] + [
            flag + ("" if one.is_flag else " VALUE") + "..." * one.multiple
            for one in options
            for flag in one.opts
        ]
    return found


def key_paths(document, prefix=""):
    if isinstance(document, list):
        return {path for item in document for path in key_paths(item, prefix + "[]")}
    if isinstance(document, dict):
        below = (key_paths(value, f"{prefix}.{key}") for key, value in document.items())
        return {f"{prefix}.{key}" for key in document}.union(*below)
    return set()


def prepare(name, place):
    """Lay out what the command needs. Returns the folder that it will write to."""
    for release in RELEASES.values():
        shutil.copytree(DATA / release.saved, place, dirs_exist_ok=True)
    if name in STUDIES:
        return shutil.copytree(DATA / name, place / "out")
    (place / "out").mkdir()
    return place / "out"


def output_surface(name, place):
    """Run the command in a prepared place: the keys of its JSON and the columns of its files."""
    words = RUNS.get(name) or f"{STUDIES[name]} --out out"
    # Each figure is plotted. Turning it into a file takes longest, and the reports' tests do that.
    unsaved = mock.patch("matplotlib.backend_bases.FigureCanvasBase.print_figure")
    with contextlib.chdir(place), unsaved, short_guide():
        result = run(*shlex.split(words), "--json")
    assert result.exit_code in ((0, 1) if words.startswith("validate") else (0,)), result.stderr
    found = {"json": sorted(key_paths(strict_json(result)))}
    for file in sorted(place.glob("out/*.csv")):
        found[file.name] = file.read_text(encoding="utf-8-sig").partition("\n")[0].split(",")
    return found
