"""Joined and damaged exports, repeated rows, and who is who."""

import numpy as np
import pandas as pd
import pytest
from support.exports import CASES, CLEAN, as_csv, assert_reads_as, read, saved

from meanfield import InputError

FIRST, SECOND = as_csv(CLEAN[:200]), as_csv(CLEAN[200:])
DATES = CLEAN.assign(start=CLEAN["start"].dt.normalize())


@pytest.mark.parametrize(
    ("case", "options", "notice"),
    [
        ("joined_marks", {}, "another export: 1"),
        ("joined_reordered", {}, "another export: 1"),
        ("overlap", {}, "repeat them: 50"),
        ("note_of_two_lines", {}, ""),
        ("weekday_last", {}, ""),
        ("year_first", {"date_order": "ymd"}, ""),
        ("year_first", {}, ""),
        ("half_swapped", {}, "swapped back in 133 rows"),
        ("respelled_ids", {}, "merged: 12, such as '00101' and '101'"),
    ],
)
def test_the_stored_cases_read_as_the_clean_log(case, options, notice):
    notices = assert_reads_as(CASES / f"{case}.csv", **options)
    assert notice in notices and bool(notice) == bool(notices)


@pytest.mark.parametrize(
    "text",
    [
        FIRST.strip() + "\ufeff" + SECOND,
        FIRST.strip() + SECOND,
        FIRST + "Total,,2400\n\nReport for February\nMade by,admin\n" + SECOND,
        FIRST + as_csv(CLEAN[200:].assign(site="a").iloc[:, ::-1], sep=";", decimal=","),
        FIRST + as_csv(CLEAN[200:].rename(columns=str.title), date_format="%d.%m.%Y %H:%M"),
        "".join(f'"{line}"\n' for line in as_csv(CLEAN).splitlines()),
        as_csv(CLEAN.assign(**{"a long\nname": "one\n2,3,4\n\nfive"})),
        as_csv(CLEAN, sep="|").replace("\n", "\n---|---|---\n", 1) + "(389 rows)\n",
        FIRST + "ï»¿" + SECOND,
        FIRST + "Exported,2025-03-31 10:00\n" + SECOND + "Page 1 of 1\n",
        as_csv(CLEAN.assign(note="as in\n1,2025-01-01 08:00:00,1,a\n2,2025-01-01 09:00:00,1,b\n.")),
    ],
    ids=range(11),
)
def test_joins_and_pastes(tmp_path, text):
    assert_reads_as(saved(tmp_path, text))


def test_a_row_that_is_cut_short_is_no_title(tmp_path):
    text = f"{FIRST}101,soon\n{SECOND}101,2025-03-3"
    assert "skipped: 2." in assert_reads_as(saved(tmp_path, text), amount=None, skip_bad=True)


def test_a_later_header_that_lacks_a_column(tmp_path):
    with pytest.raises(InputError, match="later header: amount: no column is named 'kwh'"):
        read(saved(tmp_path, FIRST + SECOND.replace("kwh", "fee")), skip_bad=True)


def test_exports_in_two_encodings_joined(tmp_path):
    text = "user,start,kwh\nBjørn,2025-01-0{},1\n"
    sessions, notices = read(saved(tmp_path, text.format(1).encode() + text.format(2).encode("l1")))
    assert sessions.names == ["Bjørn"] and "mixed with another encoding in 1" in notices


@pytest.mark.parametrize("quoting", [0, 1])
@pytest.mark.parametrize("rows", [[150], [0, 388], [10, 11], [10, 50, 300]])
def test_an_open_quote_costs_its_own_row(tmp_path, rows, quoting):
    lines = as_csv(CLEAN.assign(note="ok"), quoting=quoting).split("\n")
    for row in rows:
        lines[row + 1] = lines[row + 1].rpartition(",")[0] + ',"bay 3'
    path = saved(tmp_path, "\n".join(lines))
    assert f"skipped: {len(rows)}." in assert_reads_as(path, CLEAN.drop(rows), skip_bad=True)
    with pytest.raises(InputError, match=f"line {rows[0] + 2}: a quote opens here"):
        read(path)


def test_an_open_quote_that_a_later_row_happens_to_close(tmp_path):
    lines = as_csv(CLEAN.assign(note="ok")).split("\n")
    lines[11], lines[31] = lines[11].replace("ok", '"bay'), lines[31].replace("ok", 'cable 5"')
    assert_reads_as(saved(tmp_path, "\n".join(lines)), CLEAN.drop(10), skip_bad=True)


@pytest.mark.parametrize("amount", ["kwh", None])
@pytest.mark.parametrize("log", [CLEAN, DATES], ids=["times", "dates"])
@pytest.mark.parametrize(
    "cut",
    [
        lambda log: [log, log],
        lambda log: [log[:200], log[150:]],
        lambda log: [log[150:], log[:200]],
        lambda log: [log[::-1][:200], log[::-1][150:]],
        lambda log: [log[:200], log[100:300], log[150:]],
        lambda log: [log, log[100:130]],
    ],
)
def test_exports_that_overlap(tmp_path, log, cut, amount):
    parts = cut(log)
    count = f"repeat them: {sum(map(len, parts)) - len(log)}"
    for joined in (parts, pd.concat(parts), saved(tmp_path, "".join(map(as_csv, parts)))):
        assert assert_reads_as(joined, log, amount=amount).endswith(count)


@pytest.mark.parametrize(
    "log",
    [
        pd.concat([CLEAN[:200], CLEAN[150:]]).sort_values("start"),
        pd.concat([CLEAN[:200], CLEAN[150:]]).sort_values(["user", "start"]),
        pd.concat([CLEAN, CLEAN]).sample(frac=1, random_state=1),
        [CLEAN[:200], CLEAN[199:]],
        [CLEAN[:200].reset_index(), CLEAN[150:].reset_index(drop=True).reset_index()],
    ],
    ids=range(5),
)
def test_repeats_that_were_sorted_or_numbered_anew(log):
    assert "repeat them" in assert_reads_as(log)


def dense_log(seed, users=5, rows=900):
    """So few users and amounts that most rows equal another."""
    rng = np.random.default_rng(seed)
    days = pd.Timestamp("2025-01-06") + pd.to_timedelta(np.sort(rng.integers(60, size=rows)), "D")
    return pd.DataFrame({"user": 100 + rng.integers(users, size=rows), "start": days, "kwh": 1.0})


@pytest.mark.parametrize("seed", range(3, 5))
@pytest.mark.parametrize(("users", "rows"), [(2, 200), (5, 900), (30, 900)])
def test_equal_rows_in_a_log_of_dates_are_sessions(seed, users, rows):
    log, other = dense_log(seed, users, rows), dense_log(seed + 100, users, rows)
    for same in (log, log.sample(frac=1, random_state=seed), log.sort_values(["user", "start"])):
        assert assert_reads_as(same, log) == ""
    both = pd.concat([log, other])
    assert assert_reads_as(both, both) == ""
    assert "sessions of their own" in assert_reads_as([log, other], both)
    assert_reads_as([log[: rows // 2], log[rows // 2 :]], log)
    assert_reads_as([log, log], log)


def test_exports_that_overlap_within_one_day():
    log = dense_log(1, 200, 9000)[:600]
    first, second = log[:240], log[200:]
    assert first["start"].iloc[-1] == second["start"].iloc[0]
    for logs in ([first, second], [second, first]):
        assert "repeat them: 40" in assert_reads_as(logs, log)
    pasted = pd.concat([first, second])
    assert "sessions of their own: 40" in assert_reads_as(pasted, pasted)
    assert_reads_as(pasted.assign(kwh=pasted.index % 19), log.assign(kwh=log.index % 19))


def test_sessions_that_look_alike_are_kept():
    jobs = CLEAN.loc[CLEAN.index.repeat(np.random.default_rng(1).choice([1, 1, 2, 10], 389))]
    assert f"sessions of their own: {len(jobs) - 389:,}" in assert_reads_as(jobs, jobs)
    twins = CLEAN.loc[sorted([*CLEAN.index, 7, 90])]
    assert "sessions of their own: 2" in assert_reads_as(twins, twins)
    numbered = pd.concat([CLEAN, CLEAN]).assign(session=range(2 * 389))
    assert assert_reads_as(numbered, numbered) == ""
    meals = [DATES.assign(kwh=1.0, meal=meal) for meal in ("lunch", "dinner")]
    assert assert_reads_as(meals, pd.concat(meals)) == ""


def respelled(one, other, rows):
    return CLEAN.assign(
        user=np.where(rows, CLEAN["user"].map(one.format), CLEAN["user"].map(other.format))
    )


@pytest.mark.parametrize("rows", [CLEAN.index < 200, CLEAN.index % 2 == 0], ids=["half", "mixed"])
@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("00{}", "{}"),
        ("{}.0", "{}"),
        ('="0{}"', "{}"),
        ("Ann{}@Example.org", "ann{}@example.org"),
        ("CARD {}", "card  {}"),
    ],
)
def test_spellings_of_one_user_are_merged(one, other, rows):
    (sessions, notices), (clean, _) = read(respelled(one, other, rows)), read(CLEAN)
    assert sessions.user.tolist() == clean.user.tolist() and "merged: 12" in notices


def test_names_that_come_side_by_side_are_two_users():
    others = CLEAN.assign(user="0" + CLEAN["user"].astype(str), start=CLEAN["start"].values[::-1])
    sessions, notices = read(pd.concat([CLEAN, others]))
    assert len(sessions.names) == 24
    assert "leading zeros: 12, such as '0101' and '101'. They are in use side by side" in notices


def test_capitals_count_in_codes():
    sessions, notices = read(respelled("aB{}x", "Ab{}X", (CLEAN.index < 200)))
    assert len(sessions.names) == 24 and "differ only in capitals" in notices


def test_names_that_a_spreadsheet_rounded():
    assert "rounded: 12" in read(respelled("4.{}E+15", "", True))[1]
