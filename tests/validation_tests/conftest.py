import pytest


@pytest.fixture
def undrawn(monkeypatch):
    """Folders get their results but no report, as drawing takes most of a small study's time."""
    monkeypatch.setattr("validation._output.report.write_report", lambda *_, **__: None)
