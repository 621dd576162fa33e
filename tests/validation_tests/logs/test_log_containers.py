"""Workbooks, archives, standard input, Parquet, frames and several files as a log."""

import bz2
import gzip
import io
import lzma
import sys
import tarfile
from datetime import timedelta
from itertools import permutations

import openpyxl
import pandas as pd
import pytest
from support.exports import (
    CLEAN,
    as_csv,
    as_workbook,
    as_zip,
    assert_reads_as,
    months_of,
    read,
    saved,
)

from meanfield import InputError
from validation._logs.containers import export as limits
from validation._logs.containers import workbooks

TEXT = as_csv(CLEAN).encode()
MONTHS = months_of(CLEAN)
FEW = CLEAN[:40]


def as_tar(content):
    file, member = io.BytesIO(), tarfile.TarInfo("exports/log.csv")
    member.size = len(content)
    with tarfile.open(fileobj=file, mode="w:gz") as archive:
        archive.addfile(member, io.BytesIO(content))
    return file.getvalue()


def edited(frame, edit):
    workbook, file = openpyxl.load_workbook(io.BytesIO(as_workbook({"a": frame}))), io.BytesIO()
    edit(workbook.active)
    workbook.save(file)
    return file.getvalue()


@pytest.mark.parametrize(
    "pack",
    [gzip.compress, bz2.compress, lzma.compress, as_tar, lambda text: as_zip({"a/b.txt": text})],
)
def test_an_archive_is_known_by_its_content(tmp_path, pack):
    assert assert_reads_as(saved(tmp_path, pack(TEXT), "log.dat")) == ""


def test_a_zip_of_several_files_leaves_out_what_is_no_log(tmp_path):
    members = {
        "jan.csv.gz": gzip.compress(as_csv(MONTHS[0]).encode()),
        "feb.xlsx": as_workbook({"a": MONTHS[1]}),
        "mar.parquet": MONTHS[2].to_parquet(),
        "__MACOSX/._jan.csv": b"\0\5",
        "README.txt": "Exported for you",
        "users.csv": "user,flat\n101,3\n",
        "logo.png": b"\x89PNG\0\0\0",
    }
    assert "lack the columns: 3" in assert_reads_as(saved(tmp_path, as_zip(members)))
    members["apr.csv"] = "user,start,energy\n101,2025-04-01,3\n"
    with pytest.raises(InputError, match=r"apr\.csv: amount: no column is named 'kwh'"):
        read(saved(tmp_path, as_zip(members)))


@pytest.mark.parametrize("content", [TEXT, gzip.compress(TEXT)], ids=["text", "gzip"])
def test_standard_input(monkeypatch, content):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
    assert_reads_as("-")
    with pytest.raises(InputError, match="given twice"):
        read(["-", "-"])


@pytest.mark.parametrize("engine", ["openpyxl", "odf"])
def test_a_workbook_with_a_title_and_real_dates(tmp_path, engine):
    log = FEW.assign(kwh=FEW["kwh"] + 0.125)
    path = saved(tmp_path, as_workbook({"a": log}, engine, title=True))
    assert "rows left out: 1" in assert_reads_as(path, log, decimal="comma")


@pytest.mark.parametrize("form", ["[h]:mm:ss", "h:mm"])
def test_cells_of_durations(tmp_path, form):
    def as_durations(sheet):
        for (cell,) in sheet.iter_rows(min_row=2, min_col=3):
            cell.value, cell.number_format = timedelta(hours=cell.value), form

    log = FEW.assign(kwh=[0.5, 24, 26.5, 59.25] * 10)
    assert_reads_as(saved(tmp_path, edited(log, as_durations)), log)


def test_sheets(tmp_path):
    sheets = {"Notes": pd.DataFrame({"text": ["hello"]}), "Jan": FEW[:20], "Feb": FEW[20:]}
    path = saved(tmp_path, as_workbook(sheets), "log.xlsx")
    assert "read 2 of its 3 sheets" in assert_reads_as(path, FEW)
    assert assert_reads_as(path, FEW[20:], sheet="feb") == ""
    assert_reads_as(path, FEW[:20], sheet=2)
    with pytest.raises(InputError, match="sheet: none is named 'Febr'; did you mean 'Feb'"):
        read(path, sheet="Febr")
    with pytest.raises(InputError, match="sheet 'Notes': user: no column"):
        read(path, sheet="Notes")
    assert "not a workbook" in read(CLEAN, sheet="Jan")[1]


def test_a_bad_row_of_a_sheet_is_named_by_its_number(tmp_path):
    def spoil(sheet):
        sheet["C5"] = "n/a"
        sheet.move_range("A1:C41", rows=3, cols=2)

    with pytest.raises(InputError, match="row 8: kwh: 'n/a'"):
        read(saved(tmp_path, edited(FEW, spoil)))


def test_files_in_any_order_each_with_its_own_forms(tmp_path):
    german = as_csv(MONTHS[1].iloc[:, ::-1], sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")
    american = as_csv(MONTHS[2].rename(columns=str.upper), date_format="%m/%d/%y %I:%M %p")
    logs = [MONTHS[0], saved(tmp_path, german.encode("utf-16"), "a"), saved(tmp_path, american)]
    for some in permutations(logs):
        assert "different orders" in assert_reads_as(some)


def test_a_file_whose_cells_do_not_tell_follows_the_others(tmp_path):
    first = saved(tmp_path, "user;start;kwh\n1;31/01/2025;2,5\n", "a.csv")
    second = saved(tmp_path, "user;start;kwh\n1;01/02/2025;1.250\n", "b.csv")
    sessions, _ = read([second, first])
    assert sessions.day[1] - sessions.day[0] == 1 and sessions.amount.tolist() == [2.5, 1250]
    saved(tmp_path, "user;start;kwh\n1;01/02/2025;x\n", "b.csv")
    with pytest.raises(InputError, match=r"a\.csv and 1 more: .*b\.csv, line 2: kwh: 'x'"):
        read([second, first])


def test_a_month_without_sessions(tmp_path):
    logs = [CLEAN, saved(tmp_path, "user,start,kwh\n", "a"), saved(tmp_path, "", "b")]
    assert "1 empty file" in assert_reads_as(logs)


@pytest.mark.parametrize(
    "change",
    [
        lambda log: log.astype({"user": float, "kwh": "float32"}),
        lambda log: log.astype({"user": "category", "kwh": "Float64"}),
        lambda log: log.assign(kwh=pd.to_timedelta(log["kwh"] * 60, "min").dt.round("s")),
        lambda log: log.assign(start=log["start"].dt.tz_localize("Asia/Tokyo")),
        lambda log: log.assign(start=log["start"].dt.date, tags=[["a"]] * len(log)),
        lambda log: log.set_index("start"),
    ],
)
def test_frames_and_parquet_with_typed_columns(tmp_path, change):
    log = change(CLEAN)
    for notices in assert_reads_as(log), assert_reads_as(saved(tmp_path, log.to_parquet())):
        # Some of the durations are over a day.
        assert notices.endswith("--end kwh") if log["kwh"].dtype.kind == "m" else not notices
        assert "\n" not in notices
    assert read(log)[0].names[0] == "101"


def test_parquet_without_its_extra(tmp_path, monkeypatch):
    path = saved(tmp_path, CLEAN.to_parquet())
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"multikarma\[parquet\]"):
        read(path)


@pytest.mark.parametrize(
    "pack",
    [
        lambda log: gzip.compress(as_csv(log).encode()),
        lambda log: as_zip({"a": as_csv(log[:20]), "b": as_csv(log[20:])}),
        lambda log: as_zip({"a.gz": gzip.compress(as_csv(log).encode())}),
        lambda log: as_workbook({"a": log.assign(note=log["note"] + log.index.astype(str))}),
        lambda log: log.to_parquet(),
    ],
)
def test_the_limit_holds_for_what_a_file_unpacks_to(tmp_path, monkeypatch, pack):
    path = saved(tmp_path, pack(FEW.assign(note="x" * 30_000)))
    assert path.stat().st_size < 100_000
    assert_reads_as(path, FEW)
    monkeypatch.setattr(limits, "MAX_LOG_BYTES", 1_000_000)
    with pytest.raises(InputError, match="over the limit of 1 MB once it is unpacked"):
        read(path)


def test_a_workbook_that_needs_too_much_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "_MOST_MEMORY", 60_000_000)
    for corner in ("Z300000", "XFD1048576"):
        path = saved(tmp_path, edited(FEW, lambda sheet, at=corner: sheet.__setitem__(at, 1)))
        with pytest.raises(InputError, match="delete any cells far from the table"):
            read(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gzip.compress(TEXT)[:-50], "cut short"),
        (as_zip({"a": TEXT})[:-50], "damaged"),
        (as_zip({"a": TEXT})[:-4] + b"\xff\0\0\0", "damaged"),
        (as_zip({}), "is empty"),
        (as_zip({"xl/workbook.xml": "<a"}), "cannot be read as a workbook"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "cannot be read as a workbook"),
        (CLEAN.to_parquet()[:-50], "cannot be read as Parquet"),
        (b"7z\xbc\xaf\x27\x1c", "unpack it first"),
        (b"<html><table>", "web page"),
    ],
    ids=range(9),
)
def test_a_damaged_container_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"log\.csv: .*{message}"):
        read(saved(tmp_path, content))


@pytest.mark.parametrize("log", [[], 7, [CLEAN, None], "no such file"], ids=range(4))
def test_what_is_no_log(log):
    with pytest.raises(InputError, match=r"log: |cannot be read"):
        read(log)
