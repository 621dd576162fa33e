"""Writing a study's results, and then its figures and self-contained `report.html`."""

from __future__ import annotations

import base64
import io
import json
import math
import shlex
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Protocol, TypeVar

from meanfield import Equilibrium
from meanfield.data.files import write_bytes
from validation._machinery.records import as_plain
from validation._machinery.study import Study
from validation._machinery.workers import versions
from validation._output.axes import Chart
from validation._output.document import Document

_DPI = 200


class Result(Protocol):
    def to_dict(self) -> dict[str, Any]: ...

    def to_frame(self) -> Any: ...


R = TypeVar("R", bound=Result)


def publish(
    study: Study[Any],
    result: R,
    document: Callable[[R], Document],
    charts: Callable[[R], Sequence[Chart]],
    **frames: Callable[[], Any],
) -> R:
    """Fill the study's folder, if it has one. `frames` are CSV files beside `results.csv`."""
    if study.folder:
        tables = {"results": result.to_frame} | frames
        study.save(result.to_dict(), {name: frame() for name, frame in tables.items()})
        write_report(
            study.folder.path, document(result), charts(result), _command(study), study.scenario()
        )
    return result


def write_report(
    folder: Path, document: Document, charts: Sequence[Chart], command: str, scenario: str
) -> None:
    import jinja2

    template = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    page = jinja2.Template(template, autoescape=True, trim_blocks=True, lstrip_blocks=True).render(
        document=document,
        figures=[
            (chart, _save_figure(chart, folder / "figures")) for chart in charts if chart.panels
        ],
        command=command,
        scenario=scenario,
        versions=versions(),
    )
    write_bytes(folder / "report.html", page.encode())


def _save_figure(chart: Chart, folder: Path) -> str:
    """Write the PNG and the PDF, and return the PNG in base 64."""
    import matplotlib
    import seaborn as sns
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    rows, (width, height) = math.ceil(len(chart.panels) / chart.columns), chart.panel_inches
    style: Any = {
        **sns.axes_style("whitegrid"),
        "axes.titlesize": 11,
        "pdf.fonttype": 42,
        "text.usetex": False,
    }
    files = {suffix: io.BytesIO() for suffix in ("png", "pdf")}
    with matplotlib.rc_context(style), warnings.catch_warnings():
        # A letter that the font lacks shows as a box, and the tables still have the name.
        warnings.filterwarnings("ignore", "Glyph")
        figure = Figure(
            (chart.columns * width, rows * height),
            layout=ConstrainedLayoutEngine(h_pad=0.08, w_pad=0.08),
        )
        for place, panel in enumerate(chart.panels, 1):
            panel(ax=figure.add_subplot(rows, chart.columns, place))
        for suffix, file in files.items():
            figure.savefig(file, format=suffix, dpi=_DPI)
            write_bytes(folder / f"{chart.name}.{suffix}", file.getvalue())
    return base64.b64encode(files["png"].getvalue()).decode()


def _command(study: Study[Any]) -> str:
    """The command that repeats the study from the files in its folder."""
    words, settings = ["multikarma", study.kind], as_plain(study.settings)
    if study.source is not None:
        saved = isinstance(study.source, Equilibrium) or settings.get("set")
        words += ["equilibrium.npz" if saved else "scenario.toml", "--seed", str(study.seed)]
    for name, value in settings.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, dict):
            for key, setting in value.items():
                typed = ",".join(map(_toml, setting)) if name == "vary" else _toml(setting)
                words += [flag, f"{key}={typed}"]
        elif isinstance(value, bool):
            words += [flag] * value
        elif value is not None:
            words += [flag, ",".join(map(str, value)) if isinstance(value, list) else str(value)]
    return shlex.join([*words, "--out", "again"])


def _toml(value: object) -> str:
    """A value on one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_toml(key)} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
