import os

import pytest
from hypothesis import HealthCheck, settings

from meanfield import Economy, solve

# Workers inherit it from readline, and messages would be wrapped at its width.
os.environ.pop("COLUMNS", None)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def commute():
    return solve(Economy.load("commute"))


@pytest.fixture(scope="session")
def chargers():
    return solve(Economy.load("chargers"))
