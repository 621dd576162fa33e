"""Writing a study's tables, figures and self-contained `report.html`."""

from __future__ import annotations

import base64
import io
import json
import math
import shlex
import warnings
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import seaborn as sns
import tomli_w
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from meanfield import Equilibrium
from meanfield.data.files import write_bytes, write_csv
from validation._output.contents import Chart, contents
from validation._studies.folder import FORMAT_VERSION, json_bytes
from validation._studies.study import Study, economy_of
from validation._studies.workers import versions

_DPI = 200


def write_report(study: Study, result: Any) -> None:
    assert study.folder is not None
    folder, (document, frames, charts) = study.folder.path, contents(result)
    for name, frame in frames.items():
        write_csv(folder / f"{name}.csv", frame)
    write_bytes(
        folder / "summary.json", json_bytes({"format_version": FORMAT_VERSION} | result.to_dict())
    )
    scenario = tomli_w.dumps(economy_of(study.source).to_dict()) if study.source else ""
    if scenario:
        write_bytes(folder / "scenario.toml", scenario.encode())
    template = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    page = jinja2.Template(template, autoescape=True, trim_blocks=True, lstrip_blocks=True).render(
        document=document,
        figures=[
            (chart, _save_figure(chart, folder / "figures")) for chart in charts if chart.panels
        ],
        command=_command(study),
        scenario=scenario,
        versions=versions(),
    )
    write_bytes(folder / "report.html", page.encode())


def _save_figure(chart: Chart, folder: Path) -> str:
    """Write the PNG and the PDF, and return the PNG in base 64."""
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


def _command(study: Study) -> str:
    """The command that repeats the study from the files in its folder."""
    words = ["multikarma", study.kind]
    if study.source is not None:
        saved = isinstance(study.source, Equilibrium) or study.settings.get("set")
        words += ["equilibrium.npz" if saved else "scenario.toml", "--seed", str(study.seed)]
    for name, value in study.settings.items():
        flag = "--" + name.replace("_", "-")
        if isinstance(value, dict):
            for key, setting in value.items():
                typed = ",".join(map(_toml, setting)) if name == "vary" else _toml(setting)
                words += [flag, f"{key}={typed}"]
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
