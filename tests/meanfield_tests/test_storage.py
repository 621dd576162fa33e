import json
import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.games import under
from support.studies import DEPOT

from meanfield import Equilibrium, InputError, Policy, evaluate, solve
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


@pytest.mark.parametrize(
    "rules",
    [
        {"population": 21},
        {"payment": "second", "idle_cost": 0.5, "redistribution": "active"},
        {"matching": "pairs", "payment": "difference", "redistribution": "peer", "population": 7},
        {"after": 1, "population": 10**10},
    ],
    ids=str,
)
def test_other_games_are_saved_and_exported_whole(rules, tmp_path):
    found = solve(under(DEPOT, **rules))
    found.save(tmp_path / "e.npz")
    loaded = Equilibrium.load(tmp_path / "e.npz")
    assert loaded.converged and loaded.economy == found.economy
    assert loaded.to_dict() == found.to_dict()

    loaded.export(tmp_path)
    policy = Policy.read_csv(tmp_path / "policy.csv", loaded.economy)
    assert np.allclose(evaluate(policy).distribution, found.distribution, rtol=0, atol=1e-8)
    masses = pd.read_csv(tmp_path / "distribution.csv").groupby("type")["mass"].sum()
    staff = {21: 13 / 21, 7: 4 / 7}.get(rules.get("population"), 0.6)
    assert masses.to_dict() == pytest.approx({"staff": staff, "visitor": 1 - staff}, abs=1e-12)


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


def test_type_shares_that_disagree_with_the_distribution_are_not_certified(chargers, tmp_path):
    shares = {"types.nearby.share": 0.9, "types.distant.share": 0.1}
    scenario = chargers.economy.replace(shares).to_dict()
    loaded = Equilibrium.load(rewritten(chargers, tmp_path / "e.npz", {"scenario": scenario}))
    # Of the nearby users, 45% have no need.
    assert loaded.certificate.mass_error == pytest.approx((0.9 - 0.6) * 0.45)
    assert not loaded.converged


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
    with pytest.raises(OSError, match="No space left"):
        chargers.save(tmp_path / "e.npz")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"]
