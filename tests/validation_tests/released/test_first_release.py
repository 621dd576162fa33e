"""Folders of release 1.0.0."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.studies import DEPOT

from meanfield import InputError, Notice
from validation import converge, load, sweep

DATA = Path(__file__).parents[2] / "data"
CAPACITY = "resources.charger.capacity"


@pytest.mark.parametrize(
    "name", ["study", "deviate", "deviate_policy", "fairness", "sweep", "table"]
)
def test_a_released_folder_loads_with_its_numbers(name):
    stored = pd.read_csv(DATA / f"{name}_v1" / "results.csv").select_dtypes(float)
    kept = stored.columns[~stored.columns.str.contains("nash_|rank|tied_with|reason|warning")]
    loaded = load(DATA / f"{name}_v1").to_frame()
    pd.testing.assert_frame_equal(loaded[kept], stored[kept], check_dtype=False)


def test_a_released_validation_is_played_again_and_says_so():
    with pytest.warns(Notice, match="played again from its seed"):
        result = load(DATA / "validate_changed_v1")
    assert result.changes == {"redistribution": "active"} and result.simulation.agents == 40


def test_a_released_folder_keeps_the_tolerance_that_it_stored(tmp_path, undrawn):
    folder = shutil.copytree(DATA / "study_v1", tmp_path / "study")
    manifest = (folder / "study.json").read_bytes()
    same = {"agents": [10, 100], "budget": 0, "days": 50, "replicates": 3, "out": folder}
    result = converge("chargers", **same)
    assert result.relative and result.tolerance == 0.005
    assert (folder / "study.json").read_bytes() == manifest
    with pytest.raises(InputError, match="another tolerance"):
        converge("chargers", **same, tolerance=0.01)


def test_a_released_folder_gets_the_corrected_ranking(tmp_path):
    stored = shutil.copytree(DATA / "sweep_capacity_v1", tmp_path / "s")
    then = pd.read_csv(stored / "results.csv")
    assert then["rank"].tolist() == [1, 2]
    loaded = load(stored)
    resumed = sweep(DEPOT, {CAPACITY: ["50%", "70%"]}, agents=80, starts=2, out=stored)
    for frame in (loaded.to_frame(), resumed.to_frame()):
        assert frame["rank"].tolist() == [2, 1]
        for column in ("endogenous[staff]", "exogenous[visitor]_high"):
            np.testing.assert_allclose(frame[column], then[column], rtol=1e-12)
        ranges = frame["predicted_nash_endogenous_max"]
        assert ranges[0] == then["predicted_nash_endogenous_max"][0] and np.isnan(ranges[1])
