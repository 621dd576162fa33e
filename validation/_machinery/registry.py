"""The studies by name: one for each folder of `_studies`."""

import pkgutil
from importlib import import_module
from pathlib import Path
from types import ModuleType

_FOLDERS = pkgutil.iter_modules([Path(__file__).parents[1] / "_studies"])
STUDIES = [found.name for found in _FOLDERS if not found.name.startswith("_")]


def part_of(study: str, part: str) -> ModuleType:
    return import_module(f"validation._studies.{study}.{part}")
