"""Reading a log as it was exported."""

import numpy as np
import pandas as pd
import pytest

from meanfield import InputError, Notice
from validation._logs.cells.dates import as_date
from validation._logs.containers import export as limits
from validation._logs.sessions.read import Reading, read_sessions

pytestmark = pytest.mark.filterwarnings("ignore::meanfield.Notice")
TIMES = pd.to_datetime(["2024-02-01 00:05", "2024-02-13 18:30", "2024-03-02 23:59"])
DAYS = [time.date() for time in TIMES]
PLAIN = "who,when,kWh\nb,2024-02-01,1.5\na,2024-02-13,20\nb,2024-03-02,1234.25\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", user="who", **options):
        (path := tmp_path / "log.csv").write_bytes(text.encode(encoding))
        return read_sessions(path, Reading(user, "when", "kWh", **options))

    return read


def log_of(times=DAYS, amounts=(1, 2, 3)):
    rows = (f"a;{time};{amount}\n" for time, amount in zip(times, amounts, strict=True))
    return "who;when;kWh\n" + "".join(rows)


def assert_plain(sessions):
    assert [sessions.names[user] for user in sessions.user] == ["b", "a", "b"]
    assert list(map(as_date, sessions.day)) == DAYS
    assert sessions.amount.tolist() == [1.5, 20, 1234.25]


@pytest.mark.parametrize(
    "text",
    [
        PLAIN.replace(",", "\t"),
        PLAIN.replace(",", " | "),
        PLAIN.replace(",", " "),
        "sep=;\n" + PLAIN.replace(",", ";").replace(".", ",").replace("\n", ";\r\n"),
        "Report: who when kWh\nExported, today\n\n" + PLAIN + ",,\nTotal,,1255.75\n",
        PLAIN.replace("who,when,kWh", '"Who", When ,KWH'),
        PLAIN.replace("a,", "# page 2\nwho,when,kWh\n a ,"),
        PLAIN.replace("kWh", "kWh,note").replace(",20\n", ',20,"two\nlines"\n'),
    ],
)
def test_layouts(read, text):
    assert_plain(read(text))


@pytest.mark.parametrize(
    ("encoding", "column"),
    [
        ("utf-16", "用户"),
        ("gbk", "用户"),
        ("cp932", "利用者"),
        ("cp1251", "Кто"),
        ("cp850", "Kjører"),
    ],
)
def test_the_column_names_tell_the_encoding(read, encoding, column):
    assert_plain(read(PLAIN.replace("who", column), encoding, user=column))


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.%f+01:00", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S -0500", "%Y/%m/%d",
        "%d.%m.%Y %H:%M", "%d.%m.%Y %H.%M", "%d.%m.%y %H:%M", "%m/%d/%Y %I:%M:%S %p", "%m/%d/%y",
        "%H:%M %d-%m-%Y", "%d-%b-%y", "%B %d, %Y at %I:%M%p", "%a %b %d %H:%M:%S CET %Y",
        "%Y年%m月%d日 %H:%M", "%Y%m%d", "%Y%m%dT%H%M%SZ", "%Y%m%d%H%M%S",
    ],
)  # fmt: skip
def test_dates(read, form):
    assert list(map(as_date, read(log_of(TIMES.strftime(form))).day)) == DAYS


@pytest.mark.parametrize(
    "times",
    [
        ["45323,003", "45335,77", "45353"],
        [int(time.timestamp()) for time in TIMES],
        [int(time.timestamp() * 1000) for time in TIMES],
        ["1. Februar 2024", "13 févr. 2024", "2 März 2024"],
    ],
)
def test_serial_numbers_and_other_languages(read, times):
    assert list(map(as_date, read(log_of(times)).day)) == DAYS


def test_an_ambiguous_date_order_gets_a_question(read):
    text = log_of(["01/02/2024", "03/02/2024", "04/02/2024"])
    with pytest.raises(InputError, match=r"1 February 2024 or 2 January 2024\?.*--date-order"):
        read(text)
    assert np.ptp(read(text, date_order="dmy").day) == 3
    assert np.ptp(read(text, date_order="mdy").day) == 91


@pytest.mark.parametrize(
    ("amounts", "expected"),
    [
        (["1.234,5", "0,3", "1.000"], [1234.5, 0.3, 1000]),
        (["1,234.5", "1,000", "1e2"], [1234.5, 1000, 100]),
        (["1 234,5", "1'000", "0"], [1234.5, 1000, 0]),
        (["1,250", "12,500", "3,000"], [1.25, 12.5, 3]),
        (["1.5 kWh", "20kWh", "3"], [1.5, 20, 3]),
        (["1:30", "0:45:00", "26:00"], [1.5, 0.75, 26]),
    ],
)
def test_amounts(read, amounts, expected):
    assert read(log_of(amounts=amounts)).amount.tolist() == expected


def test_an_ambiguous_decimal_mark_gets_a_question(read):
    text = log_of(amounts=["1.250", "800", "30"])
    with pytest.raises(InputError, match=r"'1.250' a decimal or 1250\?.*--decimal"):
        read(text)
    assert read(text, decimal="comma").amount[0] == 1250


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("a,2024-02-30,1", "when: '2024-02-30' is not a date"),
        ("a,2024-02-03 25:00,1", "is not a date"),
        ("a,1970-01-01,1", "over a year from the rest"),
        (",2024-02-03,1", "who: '' names no user"),
        ("a,2024-02-03,-1", "kWh: '-1' is not an amount"),
        ("a,2024-02-03,", "kWh: '' is not an amount"),
        ("a,2024-02-03,1,5", "4 cells for 3 columns"),
        ("a,2024-02-03", "only 2 of the 3 columns"),
        ('a,2024-02-03,"1', "a quote opens here"),
    ],
)
def test_a_bad_row_is_named_by_its_line(read, row, cause):
    text = f"A title\n\n{PLAIN}\n{row}\n"
    with pytest.raises(InputError, match=f"(?s)log.csv: line 8: .*{cause}.*--skip-bad"):
        read(text)
    with pytest.warns(Notice, match="skipped: 1.*line 8"):
        assert_plain(read(text, skip_bad=True))


def test_rows_in_the_other_date_order_are_bad_rows(read):
    with pytest.raises(InputError, match="line 4: when: '02/15/2024'"):
        read(log_of(["13/02/2024", "14/02/2024", "02/15/2024"]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no row names the columns"),
        ("who,when,kWh\n", "no sessions"),
        ("Title\n" + PLAIN.replace("kWh", "kWhs"), "amount: .*did you mean 'kWhs'"),
        (PLAIN.replace("kWh", "kWh,who"), "2 columns are named 'who'"),
        (PLAIN * 3, "over the limit of 5 rows"),
    ],
)
def test_files_that_are_no_log(read, monkeypatch, text, message):
    monkeypatch.setattr(limits, "MAX_ROWS", 5)
    with pytest.raises(InputError, match=f"log.csv: .*{message}"):
        read(text)


def test_a_data_frame_is_a_log():
    frame = pd.DataFrame({"who": list("bab"), "when": TIMES, "kWh": [1.5, 20, 1234.25]})
    assert_plain(read_sessions(frame, Reading("who", "when", "kWh")))
    frame.loc[1, "when"] = pd.NaT
    with pytest.raises(InputError, match="row 1: when"):
        read_sessions(frame, Reading("who", "when"))
