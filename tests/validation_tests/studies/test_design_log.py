"""`design` on a log: the earlier days choose, and the later ones judge."""

import numpy as np
import pytest
from support.checks import run, strict_json
from support.logs import COLUMNS, FLAGS, as_log

from meanfield import Economy, InputError, Notice
from validation import design, load
from validation._studies.design.words import document

PLACES = "resources.charger.priority_places"
MIX = [0.3, 0.45, 0.1, 0.15]
LOT = Economy(
    name="lot", population=30, urgencies=[0, 1, 3, 8], nominal_payoff=4, discount=0.9,
    redistribution="all", exchange="none",
    resources={"charger": {"places": 15, "priority_places": 4, "mean_karma": 3, "max_karma": 8}},
    types={"all": {"share": 1, "urgency_probabilities": MIX}},
)  # fmt: skip
VARY = {PLACES: [1, 4]}
SMALL = {"stress": False, "starts": 1, "days": 50, "burn_in": 20, "seed": 1, "threads": 1}


def days(count, seed):
    return np.random.default_rng(seed).choice(4, (count, 30), p=MIX)


def test_the_later_days_give_the_gains_and_have_no_part_in_the_choice():
    # Each user comes every third day, so that nobody waits without karma.
    quiet = np.maximum(days(42, 3), 1) * (np.add.outer(np.arange(42), np.arange(30)) % 3 == 0)
    logs = (as_log(np.vstack([days(42, 1), later])) for later in (days(42, 2), quiet))
    busy, calm = (design(LOT, VARY, log=log, **COLUMNS, **SMALL) for log in logs)
    assert busy.tried == calm.tried and busy.finalists[0].changes == {PLACES: 4}
    claimed, predicted = busy.to_dict()["best"]["mean_gain"], busy.best.predicted.mean_gain
    assert claimed == busy.best.held_out.mean_gain.to_dict() and claimed["low"] > 0
    assert abs(claimed["mean"] - predicted) < 1.5 * (claimed["high"] - claimed["mean"])
    assert busy.log.held_out.first == "2024-02-12" and busy.log.choosing.last == "2024-02-11"
    assert calm.advice == "no karma" and calm.compromise is None
    assert document(calm).answer[0].startswith("Do not use karma here: the log cannot show")


def test_a_short_log_advises_no_karma_and_its_folder_needs_no_log(tmp_path):
    LOT.save(tmp_path / "lot.toml")
    as_log(days(20, 1)).to_csv(tmp_path / "log.csv", index=False)
    words = ["design", tmp_path / "lot.toml", "--log", tmp_path / "log.csv", *FLAGS, "--json"]
    done = run(*words, "--out", tmp_path / "out")
    found = strict_json(done)
    assert (done.exit_code, found["advice"], found["best"]) == (0, "no karma", None)
    page = (tmp_path / "out" / "report.html").read_text()
    assert "too short" in page and "--log ../log.csv --user who --time when --amount kWh" in page
    as_log(days(20, 2)).to_csv(tmp_path / "log.csv", index=False)
    assert "another logged_days" in run(*words, "--out", tmp_path / "out").stderr
    (tmp_path / "log.csv").unlink()
    assert load(tmp_path / "out").log.days == found["log"]["days"] == 20


def test_a_folder_loads_without_its_log_and_names_no_user(tmp_path, undrawn):
    result = design(LOT, {PLACES: 4}, log=as_log(days(30, 1)), out=tmp_path, **COLUMNS, **SMALL)
    assert result.finalists[0].held_out and load(tmp_path).to_dict() == result.to_dict()
    assert not [file for file in tmp_path.rglob("*.*") if b"u007" in file.read_bytes()]


@pytest.mark.parametrize(
    ("economy", "options", "message"),
    [
        (LOT, COLUMNS, "none was given"),
        (LOT, {"fixed_places": True}, "none was given"),
        (LOT, {"log": as_log(days(30, 1))}, "name its columns"),
        ("commute", {"log": as_log(days(20, 1)), **COLUMNS}, "2 resources"),
    ],
)
def test_a_log_without_what_it_needs_is_refused(economy, options, message):
    with pytest.raises(InputError, match=message):
        design(economy, **options)


def test_places_follow_the_users_with_a_notice_unless_they_are_fixed():
    """The scenario plans for twice the log's users, so its places are never short on its days."""
    planned = LOT.replace({"population": 60, "resources.charger.places": 30})
    options = {"log": as_log(days(28, 1)), **COLUMNS, **SMALL}
    with pytest.warns(Notice, match="have 15 in place of the scenario's 30.*--fixed-places"):
        scaled = design(planned, {PLACES: 8}, **options)
    fixed = design(planned, {PLACES: 8}, fixed_places=True, **options)
    assert scaled.advice == "karma" and fixed.advice == "no karma"
    assert fixed.finalists[0].held_out.mean_gain.mean <= 0
    assert not [text for text in fixed.warnings if "--fixed-places" in text]


def test_several_files_may_follow_the_option_on_either_side_of_the_scenario(tmp_path):
    LOT.save(scenario := tmp_path / "lot.toml")
    log, files = as_log(days(20, 1)).sort_values("when"), [tmp_path / f"{n}.csv" for n in "abc"]
    for file, rows in zip(files, np.array_split(np.arange(len(log)), 3), strict=True):
        log.iloc[rows].to_csv(file, index=False)
    for words in ([scenario, "--log", *files], ["--log", *files, scenario]):
        found = strict_json(run("design", *words, *FLAGS[:4], "--json"))
        assert found["log"]["days"] == 20 and "drawn at random" in " ".join(found["warnings"])
    assert "put --log before" in run("design", scenario, files[0]).stderr
