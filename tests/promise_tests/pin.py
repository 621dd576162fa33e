"""Write the stored files and the surface of the release that is being made: `make pin`.

It replaces what an earlier run wrote for the same version, and leaves other releases alone.
"""

import contextlib
import json
import shlex
import shutil
import sys
import tempfile
from importlib import metadata
from pathlib import Path

import surface
from support.checks import run
from surface import DATA, RELEASES, RUNS, STUDIES

from meanfield import Equilibrium

# These are drawn afresh from the other files, or differ from run to run.
NOT_KEPT = shutil.ignore_patterns("figures", "report.html", "timings.json")


@contextlib.contextmanager
def scratch(name=None):
    """A temporary folder with the input of the commands, and with the study of that name."""
    with tempfile.TemporaryDirectory() as temporary:
        surface.prepare(name, Path(temporary))
        yield Path(temporary)


def store(name, commands):
    """Run commands that write to `out`, and keep that folder."""
    with scratch() as place, contextlib.chdir(place):
        for words in commands:
            result = run(*shlex.split(words))
            if result.exit_code:
                sys.exit(f"multikarma {words}\n{result.stderr}")
        shutil.rmtree(DATA / name, ignore_errors=True)
        shutil.copytree("out", DATA / name, ignore=NOT_KEPT)


def meaning_text(saved):
    """What a saved equilibrium means today, for later releases to read it the same way."""
    meaning = {"scenario": saved.economy.to_dict()} | {
        part: {measure: dict(by_type) for measure, by_type in getattr(saved, part).items()}
        for part in ("welfare", "benchmark")
    }
    return json.dumps(meaning) + "\n"


def surface_text():
    """The whole surface as JSON, with one entry a line."""
    outputs = {}
    for name in RUNS | STUDIES:
        with scratch(name) as place:
            outputs[name] = surface.output_surface(name, place)
    found = {
        "python": surface.python_surface(),
        "commands": surface.command_surface(),
        "outputs": outputs,
    }
    parts = (
        f'"{part}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n}"
        for part, entries in found.items()
    )
    return "{" + ",\n".join(parts) + "}\n"


def main():
    version, release = list(RELEASES.items())[-1]
    if (installed := metadata.version("multikarma")) != version:
        sys.exit(f"The last entry of RELEASES is {version}, but {installed} is installed.")
    (DATA / release.saved).mkdir(exist_ok=True)
    store(release.saved, release.saving)
    for file in (DATA / release.saved).glob("*.npz"):
        saved = Equilibrium.load(file)
        file.with_suffix(".json").write_text(meaning_text(saved))
        if not file.with_suffix(".toml").exists():
            saved.economy.save(file.with_suffix(".toml"))
    for name, words in release.studies.items():
        store(name, [f"{words} --seed 1 --threads 1 --out out"])
    (DATA / f"surface_{version}.json").write_text(surface_text())


if __name__ == "__main__":
    main()
