import re

import numpy as np
import pandas as pd
import pytest
from support.checks import SIGMAS, run, strict_json
from support.logs import COLUMNS, FLAGS, HEAVY, LIGHT, as_log, draw_levels
from typer.testing import CliRunner

from meanfield import Economy, InputError, Notice
from validation import fit
from validation._cli.main import app
from validation._studies.fit.words import document

pytestmark = pytest.mark.filterwarnings(
    "error::meanfield.Notice", "ignore:congestion:meanfield.Notice"
)
CHAINS = np.array([HEAVY] * 40 + [LIGHT] * 60)
LEVELS = draw_levels(CHAINS, 700, 1)
LOG = as_log(LEVELS)
SMALL = as_log(LEVELS[:60, 30:50])


def assert_recovered(result):
    for user_type, days, chain in zip(
        result.economy.types, result.basis.observed, (HEAVY, LIGHT), strict=True
    ):
        error = np.sqrt(chain * (1 - chain) / np.array(days)[:, None])
        assert (np.abs(user_type.transitions[0] - chain) < SIGMAS * error).all()


def test_known_chains_are_recovered():
    result = fit(LOG, **COLUMNS)
    assert [(one.type, one.users) for one in result.types] == [("heavy", 40), ("light", 60)]
    assert (result.users, result.sessions, result.days) == (100, len(LOG), 700)
    assert result.basis.amount_limits == [5, 12.5]
    assert_recovered(result)
    demand = result.to_dict()["demand"]
    assert demand["log"]["mean"] == pytest.approx(np.count_nonzero(LEVELS) / 700)
    assert demand["model"]["mean"] == pytest.approx(demand["log"]["mean"], rel=0.01)
    # Even at half as many independent days, the standard error of a spread is under 4%.
    assert demand["model"]["sd"] == pytest.approx(demand["log"]["sd"], rel=SIGMAS * 0.04)


def test_absence_is_not_taken_for_no_need():
    levels = LEVELS.copy()
    for user in range(0, 100, 4):
        levels[: 200 + user, user] = 0
        levels[600 - user :, user + 1] = 0
        levels[50:250, user + 2] = 0
    result = fit(as_log(levels), **COLUMNS)
    # One silence in 2,000 of a user who stays is long enough to pass for an absence.
    assert result.economy.population == pytest.approx(100, abs=1)
    assert "The number of users changes" in " ".join(result.warnings)
    assert result.demand.present[[100, 400, 650]] == pytest.approx([50, 100, 75], abs=1)
    assert_recovered(result)


def test_moves_are_counted_exactly_within_a_date_range():
    result = fit(LOG, **COLUMNS, types=1, since="2024-03-01", until=pd.Timestamp("2024-03-31"))
    levels, moves = LEVELS[60:91], np.zeros((4, 4))
    np.add.at(moves, (levels[:-1], levels[1:]), 1)
    assert result.basis.observed == [moves.sum(axis=1).tolist()]
    # The one move that is added to each row is all that parts the two.
    chances, days = result.economy.types[0].transitions[0], moves.sum(axis=1, keepdims=True)
    assert (np.abs(chances - moves / days) < 1 / days + 5e-4).all()


def test_with_weekdays_monday_follows_friday():
    day = (LOG["when"] - LOG["when"].min()).dt.days
    working = LOG.assign(when=LOG["when"] + pd.to_timedelta(day // 5 * 2, "D"))
    saturdays = working[day % 5 == 0].assign(when=lambda log: log["when"] + pd.Timedelta(days=5))
    found = fit(pd.concat([working, saturdays]), **COLUMNS, weekdays=True)
    assert found.economy == fit(LOG, **COLUMNS).economy


def test_several_sessions_in_a_day_are_one_day_of_their_total():
    parts = [SMALL.assign(kWh=SMALL["kWh"] * share) for share in (0.1, 0.2, 0.7)]
    shuffled = pd.concat(parts).sample(frac=1, random_state=1)
    assert fit(shuffled, **COLUMNS).economy == fit(SMALL, **COLUMNS).economy


def test_without_amounts_use_is_measured_and_its_levels_assumed():
    with pytest.warns(Notice, match="urgencies were drawn at random"):
        (heavy, _) = fit(LOG, user="who", time="when").economy.types
    chain = heavy.transitions[0]
    assert chain[0, 0] == pytest.approx(0.5, abs=SIGMAS * np.sqrt(0.25 / 9000))
    assert chain[:, 3] / chain[:, 1:].sum(axis=1) == pytest.approx([0.15] * 4, abs=1e-3)


def test_users_who_come_together_show_in_the_spread():
    together = as_log(np.repeat(LEVELS[:, :10], 9, axis=1))
    demand = fit(together, **COLUMNS, types=1).demand.summary()
    assert demand["log"]["sd"] / demand["model"]["sd"] == pytest.approx(3, rel=SIGMAS * 0.04)


def test_the_file_is_the_economy_and_marks_every_value(tmp_path):
    log = SMALL.rename(columns={"kWh": 'k"W\nh'})
    options = {"amount": 'k"W\nh', "resource": 'lad"er ø', "types": 4, "population": 50}
    result = fit(log, **COLUMNS | options, out=tmp_path / "a.toml")
    assert Economy.load(tmp_path / "a.toml") == result.economy
    values = re.findall(r"(?m)^(?!name|#|\[).+[=\]].*", result.to_toml())
    assert len(values) == 12 + 4 * 6
    assert re.search(r"(?m)^idle_cost = 1 +# assumed", result.to_toml())
    assert all(re.search("# (measured|assumed)", line) for line in values)


def test_the_command(tmp_path):
    SMALL.to_csv(log := tmp_path / "log.csv", sep=";", decimal=",", index=False)
    words = ["fit", log, *FLAGS, "--places", 7, "--priority-places", 2]
    found = strict_json(run(*words, "--out", tmp_path / "a.toml", "--json"))
    assert (found["users"], found["sessions"], found["days"]) == (20, len(SMALL), 60)
    (resource,) = Economy.load(tmp_path / "a.toml").resources
    assert (resource.capacity, resource.priority) == (7 / 20, 2 / 20)
    assert "heavy" in run(*words).stdout
    assert run(*words, "--out", log).exit_code == 2 and log.read_text().startswith("who")


def test_warnings_about_what_the_log_cannot_bear():
    def warnings(log):
        return " ".join(document(fit(log, **COLUMNS, places=2, congestion="linear")).warnings)

    assert warnings(LOG) == ""
    assert "--weekdays" in warnings(LOG[LOG["when"].dt.day_of_week < 5])
    with pytest.warns(Notice, match="taken for visitors"):
        assert "only once" in warnings(SMALL.assign(who=range(len(SMALL))))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"places": 21}, "more than the 20 users"),
        ({"places": 5, "priority_places": 5}, "no general access"),
        ({"types": 0}, "types"),
        ({"since": "2025-01-01"}, "0 days count.*runs from 2024-01-01"),
        ({"since": "01/02/2024"}, "write it as 2024-01-31"),
        ({"user": "when"}, "given twice"),
        ({"weekdays": "no"}, "weekdays"),
    ],
)
def test_what_cannot_be_fitted_is_refused(options, message):
    with pytest.raises(InputError, match=message):
        fit(SMALL, **COLUMNS | options)


def test_the_command_reads_standard_input_and_a_sheet(tmp_path):
    with pd.ExcelWriter(book := tmp_path / "log.xlsx") as writer:
        SMALL.assign(who="other").to_excel(writer, sheet_name="decoy", index=False)
        SMALL.to_excel(writer, sheet_name="garage", index=False)
    piped = CliRunner().invoke(app, ["fit", "-", *FLAGS, "--json"], SMALL.to_csv(index=False))
    for printed in (piped, run("fit", book, "--sheet", "garage", *FLAGS, "--json")):
        assert strict_json(printed)["types"] == fit(SMALL, **COLUMNS).to_dict()["types"]


def test_the_default_rule_is_a_road_and_says_what_suits_chargers():
    with pytest.warns(Notice, match="chargers, desks and rooms.*--congestion rationed"):
        default = fit(SMALL, **COLUMNS, places=6)
    chosen = fit(SMALL, **COLUMNS, places=6, congestion="linear")
    assert default.economy == chosen.economy and 'congestion = "linear"' in chosen.to_toml()
    assert not [text for text in chosen.warnings if "--congestion" in text]
    with pytest.raises(InputError, match=r"no general access.*--congestion rationed"):
        fit(SMALL, **COLUMNS, places=6, priority_places=6)


@pytest.mark.parametrize("rule", ["rationed", "queue"])
def test_other_rules_may_auction_every_place(tmp_path, rule):
    SMALL.to_csv(log := tmp_path / "log.csv")
    flags = [*FLAGS, "--places", 6, "--congestion", rule, "--out", out := tmp_path / "site.toml"]
    printed = run("fit", log, *flags, "--priority-places", 6)
    (resource,) = Economy.load(out).resources
    assert resource.congestion == rule and resource.priority == resource.capacity
    assert "more than the 6 places" in run("fit", log, *flags, "--priority-places", 7).stderr
    if rule == "rationed":
        said = re.sub(r"(?m)^delay =", "", out.read_text()) + printed.output
        assert "going without" in said and not re.search("wait|delay", said)


def test_full_days_are_counted_in_the_log():
    levels = draw_levels(np.array([LIGHT] * 40), 42, 2)
    levels[np.arange(42) % 7 >= 5] = 1
    result = fit(as_log(levels), **COLUMNS, places=30)
    assert result.to_dict()["full_days"] == 12
    assert "12 of the 42 days are full" in " ".join(document(result).answer)
    assert "room for all" not in str(result.warnings) and "seldom full" in str(result.warnings)
    assert "room for all" in str(fit(as_log(levels), **COLUMNS, places=40).warnings)


@pytest.mark.parametrize("population", [None, 24])
def test_a_growing_scheme_is_told_that_its_places_are_scaled(population):
    joined = np.arange(140)[:, None] >= 4 * np.arange(40) - 60
    with pytest.warns(Notice, match="days left out"):
        result = fit(
            as_log(LEVELS[:140, :40] * joined), **COLUMNS, places=12, population=population
        )
    assert re.search("scales the places.*--fixed-places`", str(result.warnings))
    assert "scales the places" not in str(fit(SMALL, **COLUMNS, places=6).warnings)
