"""Types by urgency, the verdict, and what a replay says of single users."""

import csv

import numpy as np
import pandas as pd
import pytest
from support.checks import run, strict_json
from support.logs import COLUMNS, FLAGS, HEAVY, LIGHT, as_log, draw_levels, with_an_urgent_fifth

from meanfield import InputError, Notice, solve
from validation import fit, load, replay

LOG = with_an_urgent_fifth(60, 120, seed=1)
URGENT = {f"u{number:03}" for number in range(0, 60, 5)}
SUPPLY = {"places": 18, "priority_places": 6, "congestion": "linear"}
QUICK = COLUMNS | {"seed": 1, "threads": 1}


@pytest.fixture(scope="module")
def equilibrium():
    return solve(fit(LOG, **COLUMNS, **SUPPLY).economy)


def test_users_who_come_equally_often_are_grouped_and_assigned_by_urgency(equilibrium):
    fitted, result = fit(LOG, **COLUMNS, **SUPPLY), replay(equilibrium, LOG, **QUICK)
    listed, played, found = fitted.users_frame(), result.users_frame(), result.to_dict()
    assert set(listed.query("type == 'heavy'")["user"]) == URGENT
    assert listed.to_numpy().tolist() == played[["user", "type"]].to_numpy().tolist()
    assert found["mean_gain"]["mean"] == pytest.approx(found["predicted_mean_gain"], abs=0.05)
    assert found["verdict"] != "differs" and result.replayed.losers == ["heavy"]
    assert fitted.warnings == ()
    # The assignment of types is certain here, so a type's gain is that of its users.
    for name, gain in result.gain.items():
        assert played[played["type"] == name]["gain"].mean() == pytest.approx(gain.mean, abs=0.01)


def test_one_type_for_two_kinds_of_user_is_warned_of_and_then_differs():
    fitted = fit(LOG, **COLUMNS, **SUPPLY, types=1)
    assert (
        "mean gain would be about 0.1" in fitted.warnings[0] and "--types 3" in fitted.warnings[0]
    )
    result = replay(fitted.economy, LOG, **QUICK)
    people, worst = result.individuals, result.users_frame().nsmallest(6, "gain")
    assert result.verdict == "differs" and people.lose > people.lose_by_luck[1]
    assert set(worst["user"]) <= URGENT
    assert people.found.worst_tenth == pytest.approx(worst["gain"].mean())
    assert people.found.worst_tenth < people.by_luck.worst_tenth - 0.1


def test_more_types_are_not_advised_for_users_who_are_alike():
    for seed in range(5):
        log = as_log(draw_levels(np.array([HEAVY] * 24 + [LIGHT] * 36), 56, seed))
        assert "More types" not in " ".join(fit(log, **COLUMNS).warnings)


def test_the_groups_do_not_depend_on_the_names():
    renamed = LOG.assign(who=LOG["who"].str[::-1])
    assert fit(renamed, **COLUMNS, types=4).economy == fit(LOG, **COLUMNS, types=4).economy


def test_names_go_to_the_users_file_alone_and_stay_text(equilibrium, tmp_path):
    log = LOG[LOG["when"] < "2024-01-22"].replace({"u000": "=secret(1)", "u001": "secret@a.no"})
    early = log["when"] < "2024-01-12"
    log[early].to_csv(first := tmp_path / "1.csv", index=False)
    log[~early].replace({"secret@a.no": "Secret@a.no"}).to_csv(tmp_path / "2.csv", index=False)
    equilibrium.save(saved := tmp_path / "e.npz")
    words = [first, tmp_path / "2.csv", *FLAGS, "--users", users := tmp_path / "users.csv"]
    printed = run("replay", saved, *words, "--seed", 1, "--json", "--out", tmp_path / "out")
    found, rows = strict_json(printed), list(csv.DictReader(users.read_text().splitlines()))
    assert list(rows[0]) == ["user", "type", "days", "gain", "gain_low", "gain_high"]
    assert "'=secret(1)" in [row["user"] for row in rows]
    assert found["individuals"]["users"] == len(rows) == 60
    assert found["individuals"]["lose"] == sum(float(row["gain"]) < 0 for row in rows)
    assert all(float(r["gain_low"]) < float(r["gain"]) < float(r["gain_high"]) for r in rows)
    (notice,) = found["warnings"]
    assert "merged: 1" in notice and notice in printed.stderr
    kept = [file.read_bytes() for file in (tmp_path / "out").rglob("*.*")]
    assert not any(b"ecret" in content or b"u002" in content for content in kept)
    assert "../1.csv ../2.csv" in (tmp_path / "out" / "report.html").read_text()
    stored = load(tmp_path / "out")
    assert "merged: 1" in stored.warnings[0]
    assert stored.to_dict()["individuals"] == found["individuals"]

    assert run("fit", *words).exit_code == 0
    assert pd.read_csv(users).columns.tolist() == ["user", "type"]
    with pytest.warns(Notice, match="merged"):
        assert "merged" in fit([first, tmp_path / "2.csv"], **COLUMNS).warnings[0]


def test_the_users_file_replaces_no_other(equilibrium, tmp_path):
    LOG.to_csv(log := tmp_path / "log.csv", index=False)
    with pytest.raises(InputError, match="an input itself"):
        replay(equilibrium, [log], **QUICK, users=log)
    with pytest.raises(InputError, match="also given as out"):
        fit(log, **COLUMNS, out=tmp_path / "a", users=tmp_path / "a")
    assert [file.name for file in tmp_path.iterdir()] == ["log.csv"]
