"""What the formats of workbooks, Parquet files and archives can hide."""

import io
import tarfile
import zipfile
from decimal import Decimal

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from babel.dates import format_date
from support.exports import CLEAN, as_csv, as_zip, assert_reads_as, read, saved

from meanfield import InputError
from validation._logs.cells.dates import as_date, read_times
from validation._logs.containers import workbooks

FEW = CLEAN[:40].sort_values(["user", "start"])


def book_of(log):
    """With the table from C3, so that its place on the sheet matters."""
    book = openpyxl.Workbook()
    for number, row in enumerate([list(log), *log.itertuples(index=False)], 3):
        for column, value in enumerate(row, 3):
            book.active.cell(number, column, value)
    return book


def stored(book):
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_serial_numbers_from_1904(tmp_path):
    book = book_of(FEW.assign(start=(FEW["start"] - pd.Timestamp("1904")) / pd.Timedelta("1D")))
    book.epoch = openpyxl.utils.datetime.CALENDAR_MAC_1904
    assert "since 1904" in assert_reads_as(saved(tmp_path, stored(book)), FEW)


def test_merged_cells_hold_for_their_rows_but_amounts_do_not(tmp_path):
    book = book_of(FEW)
    for rows in FEW.reset_index().groupby("user").groups.values():
        book.active.merge_cells(f"C{rows[0] + 4}:C{rows[-1] + 4}")
    notices = assert_reads_as(saved(tmp_path, stored(book)), FEW)
    assert notices.endswith(f"covers them: {40 - FEW['user'].nunique()}")
    book.active.merge_cells("E4:E5")
    with pytest.raises(InputError, match=r"row 5: kwh: '' is not an amount.*merged cell"):
        read(saved(tmp_path, stored(book)))


@pytest.mark.parametrize("value", [b"<v></v>", b"<v>0</v>"])
def test_formulas_that_were_never_calculated(tmp_path, value):
    def with_value(book):
        with zipfile.ZipFile(io.BytesIO(stored(book))) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        return as_zip(
            {
                k: v.replace(b"<v />", b"<v></v>").replace(b"<v></v>", value)
                for k, v in parts.items()
            }
        )

    log = saved(tmp_path, with_value(book_of(FEW.assign(kwh="=1+2"))))
    with pytest.raises(InputError, match="40 cells of the column 'kwh' hold formulas that were"):
        read(log, skip_bad=True)
    assert_reads_as(log, FEW, amount=None)
    book = book_of(FEW)
    book.active["C44"], book.active["E44"] = "Total", "=SUM(E4:E43)"
    assert_reads_as(saved(tmp_path, with_value(book)), FEW)


def test_the_sheet_that_is_too_large_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(workbooks, "_MOST_MEMORY", 100_000_000)
    book = book_of(FEW)
    notes = book.create_sheet("notes")
    notes["A1"] = notes["ZZ20000"] = "x"
    with pytest.raises(InputError, match=r"sheet 'notes': it unpacks to over.*--sheet"):
        read(path := saved(tmp_path, stored(book)))
    assert_reads_as(path, FEW, sheet="Sheet")


COMPOUND = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + bytes(600)


@pytest.mark.parametrize(
    "content",
    [
        COMPOUND + "EncryptedPackage".encode("utf-16-le"),
        as_zip({"content.xml": b"\x9c\1", "META-INF/manifest.xml": "<manifest:encryption-data/>"}),
    ],
    ids=["xlsx", "ods"],
)
def test_a_password_is_named(tmp_path, content):
    with pytest.raises(InputError, match="the workbook has a password"):
        read(saved(tmp_path, content))


def test_documents_beside_the_log_are_left_out(tmp_path):
    members = {
        "log.csv": as_csv(CLEAN),
        "a.odt": as_zip({"mimetype": "application/vnd.oasis.opendocument.text", "content.xml": ""}),
        "b.docx": as_zip({"[Content_Types].xml": "", "word/embeddings/old.csv": as_csv(FEW)}),
        "c.doc": COMPOUND + "WordDocument".encode("utf-16-le"),
    }
    assert "lack the columns: 3" in assert_reads_as(saved(tmp_path, as_zip(members)))


def as_tar(*frames):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        for frame in frames:
            member, content = tarfile.TarInfo(f"{frame.index[0]}.csv"), as_csv(frame).encode()
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return file.getvalue()


def test_a_tar_loses_no_file_silently(tmp_path):
    whole = as_tar(CLEAN[:200], CLEAN[200:])
    header = whole.index(b"200.csv")
    for damaged in whole[:header], whole[: header + 90], whole.replace(b"200.csv", b"999.csv"):
        with pytest.raises(InputError, match="damaged or cut short"):
            read(saved(tmp_path, damaged))
    assert_reads_as(saved(tmp_path, as_tar(CLEAN[:200]) + as_tar(CLEAN[200:])))


@pytest.mark.parametrize("kind", [lambda n: Decimal(f"{n}.000"), np.float64, np.int32])
def test_stored_numbers_have_no_decimal_mark(kind):
    whole = CLEAN.assign(kwh=CLEAN["kwh"].round().astype(int))
    log = whole.assign(kwh=pd.Series(list(map(kind, whole["kwh"])), dtype=object))
    assert_reads_as(log, whole, decimal="comma")


@pytest.mark.parametrize("encoding", ["DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY", "PLAIN"])
def test_parquet_in_any_encoding_and_with_any_other_columns(tmp_path, encoding):
    table = pa.Table.from_pandas(CLEAN.astype({"user": str}))
    others = {
        "tag": pa.array([b"\xff\xfe"] * 389),
        "broken": pa.array([b"\xff"] * 389).view(pa.string()),
        "never": pa.array([2**30] * 389, pa.date32()),
    }
    for name, column in others.items():
        table = table.append_column(name, column)
    options = {"use_dictionary": False, "column_encoding": {"user": encoding}}
    pq.write_table(table, path := tmp_path / "log", row_group_size=100, **options)
    assert assert_reads_as(path) == ""


@pytest.mark.parametrize("language", ["ga", "es", "pt", "he", "cy", "gl", "eu"])
@pytest.mark.parametrize("form", ["d MMMM y", "EEEE d MMMM y", "d MMM y"])
def test_every_month_of_a_language(language, form):
    dates = [pd.Timestamp(2024, month, 15).date() for month in range(1, 13)]
    for some in dates, dates[8:10]:
        times = read_times([[format_date(one, form, language) for one in some]], None)
        assert list(map(as_date, times.day)) == some
