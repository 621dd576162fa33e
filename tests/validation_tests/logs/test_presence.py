"""Who is present, on logs whose arrivals, departures, visitors and gaps are known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.checks import run, strict_json
from support.logs import COLUMNS, HEAVY, LIGHT, as_log, draw_levels, visitors, with_turnover

from meanfield import Notice
from validation import fit, replay

pytestmark = pytest.mark.filterwarnings(
    "error::meanfield.Notice", "ignore:congestion:meanfield.Notice"
)
CASES = Path(__file__).parents[2] / "data" / "presence"
NAMED = {"user": "user", "time": "start", "amount": "kwh"}
SMALL_KARMA = {"places": 27, "priority_places": 6, "mean_karma": 4, "max_karma": 12}
LEVELS = draw_levels(np.array([HEAVY] * 40 + [LIGHT] * 60), 200, 3)


def assert_true_to_the_demand(result, log):
    """Both the scenario as it is written, and its types among the users who were present."""
    logged = len(log) / result.days
    assert sum(one.users * one.need for one in result.types) == pytest.approx(logged, rel=0.05)
    assert result.demand.summary()["model"]["mean"] == pytest.approx(logged, rel=0.05)
    assert all(result.demand.established)


@pytest.mark.parametrize("days", [14, 28, 200])
def test_users_who_all_stay_are_present_from_end_to_end(days):
    log = as_log(LEVELS[:days])
    result = fit(log, **COLUMNS)
    assert result.economy.population == pytest.approx(result.users, abs=1)
    assert result.demand.present[[0, -1]].tolist() == [result.users] * 2
    assert_true_to_the_demand(result, log)


@pytest.mark.parametrize("mean_stay", [60, 200])
def test_with_turnover_the_population_is_the_flats_and_the_ends_do_not_swell(mean_stay):
    log = with_turnover(LEVELS, mean_stay, seed=1)
    result = fit(log, **COLUMNS)
    assert result.users > 170 and result.economy.population == pytest.approx(100, rel=0.07)
    for end in (result.demand.present[:10], result.demand.present[-10:]):
        assert 80 < end.mean() < 103
    assert_true_to_the_demand(result, log)


@pytest.mark.parametrize(("longest_stay", "mean_stay"), [(1, np.inf), (4, np.inf), (1, 150)])
def test_visitors_count_only_while_they_are_there(longest_stay, mean_stay):
    guests = visitors(6, 200, 2, longest_stay)
    log = pd.concat([with_turnover(LEVELS, mean_stay, seed=1), guests])
    with pytest.warns(Notice, match="taken for visitors"):
        result = fit(log, **COLUMNS)
    assert result.economy.type_names == ("heavy", "light", "visitor")
    assert result.types[2].users == pytest.approx(len(guests) / 200, abs=1.5)
    assert result.economy.population == pytest.approx(100 + len(guests) / 200, rel=0.05)
    types = result.users_frame().set_index("user")["type"]
    assert set(types[guests["who"]]) == {"visitor"}
    assert_true_to_the_demand(result, log)


def test_rare_regulars_and_a_stray_guest_make_no_type():
    rare = np.tile([0.95, 0.025, 0.015, 0.01], (4, 1))
    log = as_log(draw_levels(np.array([HEAVY] * 40 + [rare] * 60), 40, 1))
    assert (log["who"].value_counts() == 1).sum() > 10
    result = fit(log, **COLUMNS)
    assert len(result.types) == 2 and result.economy.population >= 0.95 * result.users
    result = fit(pd.concat([as_log(LEVELS), visitors(0.1, 200, 1)]), **COLUMNS)
    assert len(result.types) == 2 and result.economy.population == pytest.approx(100, abs=1)


def test_a_log_with_many_visitors_is_fitted_and_replayed_on_all_its_days():
    with pytest.warns(Notice, match="visitors.*: 900.*10.0 a day"):
        fitted = fit(CASES / "visitors.csv", **NAMED)
        economy = fitted.economy.replace({"resources.facility": SMALL_KARMA})
        result = replay(economy, CASES / "visitors.csv", **NAMED, seed=1, threads=1)
    assert (economy.population, fitted.types[2].users) == (70, 10)
    assert fitted.demand.summary()["model"]["mean"] == pytest.approx(33.8, abs=0.1)
    found = result.to_dict()
    assert (found["days_replayed"], found["individuals"]["users"]) == (90, 960)
    assert found["verdict"] != "differs" and "900" in found["warnings"][0]
    assert result.users_frame().query("type == 'visitor'")["days"].tolist() == [1] * 900


def test_an_outage_is_left_out_with_a_notice():
    flags = [word for option, name in NAMED.items() for word in (f"--{option}", name)]
    printed = run("fit", CASES / "outage.csv", *flags, "--json")
    found, told = strict_json(printed), "gap in the recording: 21"
    assert (found["days"], found["population"]) == (63, 12)
    assert found["demand"]["model"]["mean"] == pytest.approx(304 / 63, rel=0.05)
    assert printed.stderr.count(told) == 1 and told in found["warnings"][0]


def test_gaps_give_the_fit_of_the_days_that_were_recorded():
    whole, log = as_log(LEVELS), as_log(np.insert(LEVELS, [30] * 3 + [90] * 60, 0, axis=0))
    with pytest.warns(Notice, match="recording: 63.*2024-01-31 to 2024-02-02, 2024-04-03 to"):
        assert fit(log, **COLUMNS).economy == fit(whole, **COLUMNS).economy
    assert fit(log, **COLUMNS, since="2024-06-10").warnings == fit(whole[2000:], **COLUMNS).warnings


def test_weekends_holidays_and_a_small_logs_quiet_days_are_no_gaps():
    levels = LEVELS[:84] * (np.arange(84) % 7 < 5)[:, None]
    levels[25:29] = 0  # from a Friday to a Monday
    assert fit(as_log(levels), **COLUMNS).days == 82
    quiet = LEVELS[:, -3:]
    assert "0" * 6 in "".join(map(str, quiet.sum(axis=1).clip(max=1)))
    assert fit(as_log(quiet), **COLUMNS).days == np.ptp(np.nonzero(quiet)[0]) + 1


def test_a_short_log_with_a_weekly_rhythm_keeps_its_demand():
    log = as_log(LEVELS[:14] * np.where(np.arange(14) % 7 < 5, 1, np.arange(100)[:, None] < 3).T)
    assert_true_to_the_demand(fit(log, **COLUMNS), log)
