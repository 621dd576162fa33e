"""Writing a study's results, and then its figures and self-contained `report.html`."""

from __future__ import annotations

import base64
import io
import math
import re
import shlex
import tomllib
import warnings
from collections.abc import Callable, Sequence
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, Protocol, TypeVar

from meanfield import Equilibrium
from meanfield.data.errors import notices_so_far, notify
from meanfield.data.files import write_bytes
from validation._machinery.notices import with_warnings, without_names
from validation._machinery.records import as_plain
from validation._machinery.settings import option_words
from validation._machinery.study import Study
from validation._machinery.workers import versions
from validation._output.axes import Chart, import_matplotlib, plain_ticks
from validation._output.document import Document, has_backtick, spans
from validation._output.terms import Glossary

_DPI = 200
# By format, what keeps the time of writing out of a figure, so that a study gives the same bytes.
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


class Result(Protocol):
    @property
    def warnings(self) -> tuple[str, ...]: ...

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
    """The result with the study's notices in its warnings. This also fills the study's folder.

    `frames` are CSV files beside `results.csv`.
    """
    own = result.warnings

    def saved(tables: dict[str, Callable[[], Any]]) -> R:
        stored = with_warnings(result, without_names(study.notices()), own)
        study.save(stored.to_dict(), {name: frame() for name, frame in tables.items()})
        return stored

    if study.folder:
        result, before = saved({"results": result.to_frame} | frames), study.notices()
        write_report(
            study.folder.path, document(result), charts(result), _command(study), study.scenario()
        )
        if study.notices() != before:  # Drawing gave one.
            saved({})
    return with_warnings(result, study.notices(), own)


def write_report(
    folder: Path, document: Document, charts: Sequence[Chart], command: str, scenario: str
) -> None:
    """`report.html`, and each figure as a PNG and a PDF."""
    write_page(folder / "report.html", document, charts, command, scenario, folder / "figures")


def write_page(
    file: Path,
    document: Document,
    charts: Sequence[Chart],
    command: str,
    scenario: str,
    figures: Path | None = None,
) -> None:
    """A page that needs no other file. Figures are also saved in `figures`, if it is given."""
    import jinja2

    images, lacking = [], set()
    for chart in charts:
        if chart.panels:
            files, letters = drawn(chart, ("png", "pdf") if figures else ("png",))
            lacking |= letters
            images.append((chart, base64.b64encode(files["png"]).decode()))
            for suffix, content in files.items() if figures else ():
                write_bytes(Path(figures or "", f"{chart.name}.{suffix}"), content)
    if lacking:
        notice = (
            f"figures: the font lacks {' '.join(sorted(lacking)[:10])}, which show as boxes. The "
            "tables have the names. Set font.family in a matplotlibrc file to a font that has them."
        )
        notify(notice)
        document = replace(document, warnings=[*document.warnings, notice])
    verbatim = has_backtick(document.title, command, tomllib.loads(scenario))
    notices = without_names(notices_so_far())  # They have no code, and may quote any file.
    template = Path(__file__).with_name("report.html").read_text(encoding="utf-8")
    page = jinja2.Template(template, autoescape=True, trim_blocks=True, lstrip_blocks=True).render(
        document=document,
        glossary=Glossary(),
        spans=lambda text: spans(text, verbatim or text in notices),
        images=images,
        figures_saved=figures is not None,
        in_study=file.with_name("study.json").exists(),
        command=command,
        scenario=scenario,
        versions=versions(),
    )
    write_bytes(file, page.encode())


def drawn(chart: Chart, formats: Sequence[str]) -> tuple[dict[str, bytes], set[str]]:
    """The figure in each format, and the letters in it that the font lacks."""
    import_matplotlib()
    import matplotlib
    import seaborn as sns
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    rows, (width, height) = math.ceil(len(chart.panels) / chart.columns), chart.panel_inches
    style: Any = {k: v for k, v in sns.axes_style("whitegrid").items() if "font" not in k}
    style |= {"axes.titlesize": 11, "pdf.fonttype": 42, "text.usetex": False}
    style |= {"svg.hashsalt": "multikarma"}  # Else an SVG names its parts at random.
    files = {suffix: io.BytesIO() for suffix in formats}
    with matplotlib.rc_context(style), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph")
        figure = Figure(
            (chart.columns * width, rows * height),
            layout=ConstrainedLayoutEngine(h_pad=0.08, w_pad=0.08),
        )
        for place, panel in enumerate(chart.panels, 1):
            panel(ax=(ax := figure.add_subplot(rows, chart.columns, place)))
            plain_ticks(ax)
        for suffix, file in files.items():
            figure.savefig(file, format=suffix, dpi=_DPI, metadata=_UNDATED.get(suffix))
    lacking = set()
    for warning in caught:
        if glyph := re.match(r"Glyph (\d+)", str(warning.message)):
            lacking.add(chr(int(glyph[1])))
        elif "Matplotlib currently does not support" not in str(warning.message):
            warnings.warn(warning.message, stacklevel=1)
    return {suffix: file.getvalue() for suffix, file in files.items()}, lacking


def _command(study: Study[Any]) -> str:
    """The command that repeats the study from the files in its folder.

    A setting is an option, unless its field's metadata has it "typed" as an "argument" (or a list
    of them), as "never", or as a function that gives the words for its value.
    """
    typed_as = {field.name: field.metadata.get("typed") for field in fields(study.settings)}
    words, settings = ["multikarma", study.kind], as_plain(study.settings)
    if study.source is not None:
        saved = isinstance(study.source, Equilibrium) or settings.get("set")
        words += ["equilibrium.npz" if saved else "scenario.toml", "--seed", str(study.seed)]
    for name, value in settings.items():
        if callable(how := typed_as[name]):
            words += how(value)
        elif how == "argument":
            words += map(str, value if isinstance(value, list) else [value])
        elif how is None:
            words += option_words(name, value, grid=name == "vary")
    return shlex.join([*words, "--out", "again"])
