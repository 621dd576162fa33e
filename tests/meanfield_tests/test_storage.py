import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from meanfield import Equilibrium, InputError
from meanfield.internal import to_bytes


def rewritten(equilibrium, path, header=None, **arrays):
    equilibrium.save(path)
    with np.load(path) as stored:
        text = json.dumps(json.loads(stored["header"].tobytes()) | (header or {}))
        content = dict(stored) | {"header": np.frombuffer(text.encode(), np.uint8)} | arrays
    np.savez(path, **content)
    return path


def test_round_trip(commute, tmp_path):
    commute.save(tmp_path / "new" / "e.npz")
    loaded = Equilibrium.load(tmp_path / "new" / "e.npz")
    assert loaded.economy == commute.economy and loaded.to_dict() == commute.to_dict()


def test_format_version_1_still_opens():
    loaded = Equilibrium.load(Path(__file__).parents[1] / "data" / "study_v1" / "equilibrium.npz")
    assert loaded.converged and loaded.economy.name == "chargers"


def test_exported_masses_sum_to_one(commute, tmp_path):
    commute.export(tmp_path)
    frame = pd.read_csv(tmp_path / "distribution.csv")
    assert list(frame) == ["type", "resource", "urgency", "karma_highway", "karma_parking", "mass"]
    assert frame.groupby("resource")["mass"].sum().tolist() == pytest.approx([1, 1], abs=1e-12)


def test_certificate_is_recomputed_on_loading(chargers, tmp_path):
    scenario = chargers.economy.replace({"discount": 0.5}).to_dict()
    assert not Equilibrium.load(
        rewritten(chargers, tmp_path / "e.npz", {"scenario": scenario})
    ).converged


@pytest.mark.parametrize(
    ("header", "arrays", "message"),
    [
        ({"format_version": 2}, {}, "format_version.*upgrade"),
        ({"format": "other"}, {}, "not a saved equilibrium"),
        ({"scenario": 3}, {}, "damaged"),
        ({}, {"policy": np.array([{"pickled": 1}])}, "wrong size or type"),
        ({}, {"pool": np.zeros(10**6)}, "wrong size or type"),
        ({}, {"pool": np.array([np.nan])}, "not a probability distribution"),
    ],
)
def test_foreign_files_are_refused(chargers, tmp_path, header, arrays, message):
    with pytest.raises(InputError, match=f"e.npz.*{message}"):
        Equilibrium.load(rewritten(chargers, tmp_path / "e.npz", header, **arrays))


def test_damaged_files_are_refused_or_read_right(chargers, tmp_path):
    content, path = to_bytes(chargers), tmp_path / "e.npz"
    for at in range(0, len(content), 37):
        for damaged in (
            content[:at],
            content[:at] + bytes([content[at] ^ 255]) + content[at + 1 :],
        ):
            path.write_bytes(damaged)
            try:
                assert np.array_equal(Equilibrium.load(path).distribution, chargers.distribution)
            except InputError as error:
                assert "e.npz" in str(error)


def test_a_failed_write_keeps_the_old_file(chargers, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "e.npz").write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        chargers.save(tmp_path / "e.npz")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
