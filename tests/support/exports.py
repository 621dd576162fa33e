"""One log, and the ways in which people save it."""

import io
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from validation._logs.sessions.read import Reading, read_sessions

CASES = Path(__file__).parents[1] / "data" / "logs"
CLEAN = pd.read_csv(CASES / "clean.csv", parse_dates=["start"])
NAMES = {"user": "user", "time": "start", "amount": "kwh"}


def read(log, **options):
    """The sessions, and the notices as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        sessions = read_sessions(log, Reading(**NAMES | options))
    return sessions, "\n".join(str(warning.message) for warning in caught)


def assert_reads_as(log, expected=CLEAN, **options):
    """Compares with a frame of numbered users, and gives the notices."""
    sessions, notices = read(log, **options)
    day = expected["start"].to_numpy().astype("datetime64[D]").astype(int)
    rows = expected.assign(day=day).sort_values(["day", "user", "kwh"])
    assert [int(float(sessions.names[user])) for user in sessions.user] == rows["user"].tolist()
    assert len(sessions.names) == rows["user"].nunique()
    assert sessions.day.tolist() == rows["day"].tolist()
    if sessions.amount is not None:
        np.testing.assert_allclose(sessions.amount, rows["kwh"], rtol=1e-9)
    return notices


def as_csv(frame, **options):
    return frame.to_csv(index=False, lineterminator="\n", **options)


def as_workbook(sheets, engine="openpyxl", title=False):
    file = io.BytesIO()
    with pd.ExcelWriter(file, engine=engine) as writer:
        for name, frame in sheets.items():
            if title:
                pd.DataFrame([["Charging report"]]).to_excel(
                    writer, sheet_name=name, index=False, header=False
                )
            frame.to_excel(writer, sheet_name=name, index=False, startrow=2 * title)
    return file.getvalue()


def as_zip(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def saved(folder, content, name="log.csv"):
    (path := folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def months_of(frame):
    return [rows for _, rows in frame.groupby(frame["start"].dt.month)]
