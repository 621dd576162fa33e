"""Rows that are not one visit: ends, zones and conditions, and the notices that suggest them."""

import numpy as np
import pandas as pd
import pytest
from support.exports import CLEAN, as_csv, as_workbook, assert_reads_as, read, saved

from meanfield import InputError

LOCAL = CLEAN["start"].dt.tz_localize("America/Los_Angeles", nonexistent="shift_forward")
UTC = LOCAL.dt.tz_convert("UTC")


def days_of(rows, **options):
    """By date, the amounts of user 'a', beside another who comes on 31 January."""
    frame = pd.DataFrame([("a", *row) for row in rows], columns=["user", "start", "end", "kwh"])
    frame.loc[len(frame)] = ["b", "2025-01-31", "", "1"]
    sessions, notices = read(frame, end="end", **options)
    own = sessions.user == 0
    dates = [str(day)[5:] for day in sessions.day[own].astype("datetime64[D]")]
    assert len(sessions.day) - sessions.continued == len(frame)
    return dict(zip(dates, sessions.amount[own].round(6).tolist(), strict=True)), notices


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        ("2025-01-06 18:00", "2025-01-08 06:00", {"01-06": 6, "01-07": 24, "01-08": 6}),
        ("2025-01-06 12:00", "2025-01-08 00:00", {"01-06": 12, "01-07": 24}),
        ("2025-01-06", "2025-01-08", {"01-06": 12, "01-07": 12, "01-08": 12}),
        ("2025-01-06 18:00", "1-12:00:00", {"01-06": 6, "01-07": 24, "01-08": 6}),
        ("2025-01-06 23:00", "1h 30m", {"01-06": 24, "01-07": 12}),
        ("2025-01-06 08:00", "2025-01-06 08:00", {"01-06": 36}),
        ("2025-01-30 12:00", "2025-02-02 12:00", {"01-30": 6, "01-31": 12}),
        ("12/01/2025 12:00", "13/01/2025 12:00", {"01-12": 18, "01-13": 18}),
    ],
)
def test_a_session_counts_on_each_of_its_days(start, end, expected):
    assert days_of([(start, end, "36")])[0] == expected


def test_ends_are_converted_and_may_be_open():
    rows = [("2025-01-07T06:00Z", "2025-01-07T10:00Z", "4"), ("2025-01-09T20:00Z", "Unknown", "1")]
    days, notices = days_of(rows, timezone="America/Los_Angeles")
    assert days == {"01-06": 2, "01-07": 2, "01-09": 1} and "with no end, which count" in notices


@pytest.mark.parametrize(
    ("end", "cause"),
    [
        ("2025-01-05 10:00", "is before the session began"),
        ("9999-12-31 00:00", "is over a year after"),
        ("2025-13-45", "is not written like"),
    ],
)
def test_a_bad_end_is_a_bad_row(end, cause):
    good = [(f"2025-01-0{day} 08:00", f"2025-01-0{day} 09:00", "1") for day in (7, 8)]
    with pytest.raises(InputError, match=f"row 0: end: '{end}' {cause}"):
        days_of([("2025-01-06 08:00", end, "1"), *good])


def test_clock_times_are_no_ends():
    with pytest.raises(InputError, match="end: 'end' holds no dates"):
        days_of([("2025-01-06 08:00", "17:00", "1")])


@pytest.mark.parametrize(
    "starts",
    [
        UTC,
        UTC.dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
        UTC.dt.strftime("%a %b %d %H:%M:%S UTC %Y"),
        UTC.dt.strftime("%Y%m%dT%H%M%SZ"),
        UTC.map(lambda one: int(one.timestamp())),
        UTC.dt.tz_convert("Asia/Kolkata").dt.strftime("%d.%m.%Y %H:%M %z"),
    ],
    ids=range(6),
)
def test_instants_fall_on_the_days_of_the_place(starts):
    log = CLEAN.assign(start=starts)
    assert assert_reads_as(log, timezone="america/los_angeles") == ""
    assert ("--timezone" in read(log)[1]) != ("+0530" in str(starts[0]))


def test_times_without_a_zone_stay_unless_their_column_names_it():
    assert "despite --timezone: 389" in assert_reads_as(CLEAN, timezone="UTC+13")
    log = CLEAN.assign(startUTC=CLEAN["start"] - pd.Timedelta("13h30min"))
    del log["start"]
    assert assert_reads_as(log, time="startUTC", timezone="+13:30") == ""
    with pytest.raises(InputError, match="did you mean America/Los_Angeles"):
        read(CLEAN, timezone="Los Angeles")


MIXED = pd.concat(
    [
        CLEAN.assign(status=["Confirmed", "CONFIRMED ", "Done"] * 129 + ["Done"] * 2, site=1.0),
        CLEAN[:40].assign(status="Cancelled", kwh=np.nan, site=1.0),
        CLEAN[:9].assign(status="Done", site=2.0),
    ]
)


@pytest.mark.parametrize(
    "where",
    [
        ["status=confirmed", "Status=Done", "site=1"],
        ["status!=Cancelled", "site!=2"],
        {"status": ["Confirmed", "Done"], "site": 1},
    ],
)
def test_where_chooses_rows_before_they_are_judged(tmp_path, where):
    for log in MIXED, saved(tmp_path, as_csv(MIXED)):
        notices = assert_reads_as(log, where=where)
        assert "--where: 49 of 438. They have 'Cancelled' (40), '2" in notices


def test_where_may_name_the_users_column():
    assert_reads_as(CLEAN, CLEAN[CLEAN["user"] != 103], where="user!=103")
    assert "no row has '7' in 'user'" in assert_reads_as(CLEAN, where="user!=7")


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("status", "needs a column, '=' and a value"),
        ("statu=Done", "where: no column is named 'statu'; did you mean 'status'"),
        ("status=Confirmd", "no row has 'Confirmd' in 'status'; did you mean"),
        (["status=Cancelled", "site=2"], "no row meets all the conditions"),
    ],
)
def test_a_condition_that_cannot_hold(where, message):
    with pytest.raises(InputError, match=message):
        read(MIXED, where=where)


def meters(by):
    return CLEAN.assign(kwh=1000 * by + CLEAN["kwh"].groupby(by).cumsum())


EVERY_THIRD = CLEAN.index % 3 == 0
CROWD = [CLEAN.assign(user="bay 1", kwh=CLEAN["kwh"] + 1), CLEAN]


@pytest.mark.parametrize(
    ("log", "notice"),
    [
        (CLEAN.assign(back=CLEAN["start"] + pd.Timedelta("50h")), "give --end back"),
        (CLEAN.assign(took=np.where(EVERY_THIRD, "2-01:00:00", "10:00")), "give --end took"),
        (CLEAN.assign(state=np.where(EVERY_THIRD, "No-show", "ok")), "--where 'state!=No-show'"),
        (CLEAN.assign(is_cancelled=EVERY_THIRD), "--where 'is_cancelled!=True'"),
        (CLEAN.assign(user=np.where(EVERY_THIRD, "Anonymous", CLEAN["user"])), "as 'Anonymous'"),
        (CLEAN.assign(user=np.where(EVERY_THIRD, "student2+", CLEAN["user"])), "as 'student2+'"),
        (pd.concat(CROWD), "several people: 1, such as 'bay 1', with 389 of the 778"),
        (meters(CLEAN.index * 0), "running meter"),
        (meters(CLEAN["user"]), "running meter"),
        (meters(CLEAN.index % 5), "running meter"),
    ],
    ids=range(10),
)
def test_a_notice_says_what_was_seen_and_changes_nothing(log, notice):
    sessions, notices = read(log)
    assert notice in notices and "\n" not in notices and len(sessions.day) == len(log)


def test_columns_that_suggest_nothing():
    day = CLEAN["start"].dt.normalize()
    log = CLEAN.assign(end=day + pd.Timedelta("1D"), booked=day - pd.Timedelta("3D"), state="ok")
    assert assert_reads_as(log.assign(end=log["end"].where(EVERY_THIRD, CLEAN["start"]))) == ""


@pytest.mark.parametrize("scale", [0.03, 1, 1000])
def test_time_since_some_start_is_no_date(scale):
    seconds = (CLEAN["start"] - CLEAN["start"][0]).dt.total_seconds()
    with pytest.raises(InputError, match="time: 'start' holds no dates") as refusal:
        read(CLEAN.assign(start=(scale * seconds).astype(int)), skip_bad=True)
    assert "--skip-bad" not in str(refusal.value)


@pytest.mark.parametrize("name", ["Nan", "Na"])
def test_a_name_is_not_taken_for_a_missing_value(tmp_path, name):
    log = CLEAN.assign(user=CLEAN["user"].astype(str).replace("101", name))
    for source in saved(tmp_path, as_csv(log)), saved(tmp_path, as_workbook({"a": log}), "b"):
        assert name in read(source)[0].names
    with pytest.raises(InputError, match="'NaN' names no user"):
        read(log.replace(name, "NaN"))


@pytest.mark.parametrize(
    "again",
    [CLEAN[150:200], CLEAN.sample(9, random_state=1), pd.concat([CLEAN[100:300], CLEAN[150:200]])],
    ids=range(3),
)
def test_the_order_of_timed_rows_does_not_change_the_sessions(again):
    log = pd.concat([CLEAN, again])
    orders = (
        log,
        log.sort_values("start"),
        log.sort_values("user"),
        log.sample(frac=1, random_state=2),
    )
    assert {len(read(one)[0].day) for one in orders} == {389 + 9 * (len(again) == 9)}


def test_a_shuffled_overlap_of_dates_is_found_too():
    log = CLEAN.assign(start=CLEAN["start"].dt.normalize())
    assert_reads_as(pd.concat([log[:200], log[150:]]).sample(frac=1, random_state=1), log)
