"""The commands that simulate nothing: `init`, `solve` and `equilibria`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from validation._cli import options as o
from validation._cli.endings import NOT_CERTIFIED
from validation._cli.terminal import progress, remark, show

if TYPE_CHECKING:
    from meanfield import Equilibrium


def init(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The scenario file to create.")],
    preset: Annotated[
        str, o.option("--preset", "NAME", f"The preset to copy: {o.PRESETS}.", "commute")
    ] = "commute",
    as_json: o.Json = False,
) -> None:
    """Write a commented scenario to start from.

    A scenario is a file that describes your users, your places and the rules of the scheme.

    Example: multikarma init site.toml --preset chargers
    """
    from meanfield import InputError
    from meanfield.data.errors import one_of
    from meanfield.data.files import check_writable, write_bytes
    from meanfield.data.sources import PRESETS
    from validation._output.document import Document

    content = PRESETS[one_of("--preset", preset, list(PRESETS))].read_bytes()
    check_writable(file, folder=False)
    if Path(file).exists():
        raise InputError(f"{file}: exists already; name a new file")
    write_bytes(file, content)
    document = Document(
        f"Wrote {file}", [f"Edit it, then run: multikarma solve {shlex.quote(file)}"], []
    )
    show(document, {"file": file, "preset": preset} if as_json else None)


def solve(
    context: typer.Context,
    source: o.Source = "commute",
    set_: o.Set = None,
    tolerance: o.Exploitability = None,
    method: Annotated[
        o.Text,
        o.option(
            "--method",
            "NAME",
            "The solver: 'newton', or the published method 'evolution'.",
            "newton",
        ),
    ] = None,
    out: Annotated[
        o.Text, o.option("--out", "FILE.npz", "Save the equilibrium, for other commands to read.")
    ] = None,
    export: Annotated[
        o.Text,
        o.option(
            "--export", "DIR", "Write the bids to policy.csv, and the balances to distribution.csv."
        ),
    ] = None,
    report: Annotated[
        o.Text,
        o.option(
            "--report", "PATH", "Write a report to FILE.html, or to a folder with its figures."
        ),
    ] = None,
    guide: Annotated[
        o.Text, o.option("--guide", "FILE.html", "Write a page that tells users how to bid.")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Predict how users will bid, and who gains and who loses.

    The prediction is an equilibrium: bids that no user would want to change. It is certified if a
    separate check confirms that. It is for the scenario's population, or for very many users if
    the scenario has none.

    Example: multikarma solve chargers --report chargers.html
    """
    import meanfield
    from meanfield.data.files import check_writable
    from validation._cli import arguments
    from validation._output.run_documents import of_equilibrium

    economy = arguments.load_economy(source, set_)
    settings = arguments.keywords(context, meanfield.solve)
    if out is not None:
        check_writable(out, folder=False)
        if Path(out).exists() and not arguments.is_saved(out):
            raise meanfield.InputError(f"--out: {out} exists and is not a .npz; name another")
    for name in ("policy.csv", "distribution.csv") if export is not None else ():
        check_writable(Path(export or ".", name), folder=False)
    page = None if report is None else _report_page(Path(report))
    if guide is not None:
        _check_guide(Path(guide), [out, page])
    with progress("solving") as advance:
        found = meanfield.solve(economy, **settings, progress=advance)
    if out is not None:
        found.save(out)
        remark("saved", out, "green")
    if export is not None:
        found.export(export)
        remark("exported", export, "green")
    more = {} if guide is None else {"guide": _write_guide(found, guide)}
    if report is not None and page:
        _write_report(context, found, page, None if page == Path(report) else page.parent)
    show(of_equilibrium(found), found.to_dict() | more if as_json else None)
    raise typer.Exit(0 if found.converged else NOT_CERTIFIED)


def _check_guide(file: Path, other_outputs: list[str | Path | None]) -> None:
    from meanfield import InputError
    from meanfield.data.files import check_writable

    if file.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--guide: {file} is not the name of a web page; end it in .html")
    check_writable(file, folder=False)
    of_a_study = file.name == "report.html" and file.with_name("study.json").exists()
    if of_a_study or any(
        other and Path(other).resolve() == file.resolve() for other in other_outputs
    ):
        raise InputError(f"--guide: {file} would replace another result; name another file")


def _write_guide(found: "Equilibrium", file: str) -> dict[str, Any]:
    from validation._guide.page import guide_for, write_guide

    with progress("finding a rule for the card") as advance:
        guide = guide_for(found, advance)
    write_guide(file, guide)
    remark("guide", file, "green")
    return guide.to_dict()


def _report_page(report: Path) -> Path:
    from meanfield import InputError
    from meanfield.data.files import check_writable

    alone = report.suffix.lower() in (".html", ".htm")
    page = report if alone else report / "report.html"
    check_writable(report, folder=not alone)
    if page.name == "report.html" and page.with_name("study.json").exists():
        raise InputError(f"--report: {page} is the report of a study; name another place")
    return page


def _write_report(
    context: typer.Context, found: "Equilibrium", page: Path, folder: Path | None
) -> None:
    from meanfield.data.sources import scenario_text
    from validation._comparison.gains import predicted_gains
    from validation._output.plots import equilibrium_charts, gains_chart
    from validation._output.report import write_page
    from validation._output.run_documents import of_equilibrium

    words = ["multikarma", "solve", "scenario.toml"]
    for name in ("tolerance", "method"):
        if context.params[name] is not None:
            words += [f"--{name}", context.params[name]]
    write_page(
        page,
        of_equilibrium(found),
        [gains_chart(predicted_gains(found)), *equilibrium_charts(found)],
        shlex.join([*words, "--report", "again.html"]),
        scenario_text(found.economy.to_dict()),
        folder and folder / "figures",
    )
    remark("report", str(page), "green")


def equilibria(
    context: typer.Context,
    source: o.Source = "commute",
    set_: o.Set = None,
    starts: o.Starts = None,
    tolerance: o.Exploitability = None,
    seed: Annotated[
        o.Text, o.option("--seed", "N", "The seed of the starting points.", "0", int)
    ] = None,
    out: Annotated[
        o.Text, o.option("--out", "DIR", "Save them here, as equilibrium_1.npz and so on.")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Look for other bids that users could settle on.

    A scheme can have several equilibria, and users may fare differently in each. The search
    cannot show that it has found them all.

    Example: multikarma equilibria chargers --starts 8
    """
    import meanfield
    from meanfield.data.files import check_writable
    from meanfield.internal import DEFAULT_STARTS
    from validation._cli import arguments
    from validation._output.run_documents import of_equilibria

    economy = arguments.load_economy(source, set_)
    settings = {"starts": DEFAULT_STARTS} | arguments.keywords(context, meanfield.equilibria)
    if out is not None:
        check_writable(out, folder=True)
        if any(Path(out).glob("equilibrium_*.npz")):
            raise meanfield.InputError(f"--out: {out} holds an earlier search; name another folder")
    with progress("searching") as advance:
        found = meanfield.equilibria(economy, **settings, progress=advance)
    for place, one in enumerate(found if out is not None else [], 1):
        one.save(Path(out or ".", f"equilibrium_{place}.npz"))
    data = {
        "starts": settings["starts"],
        "complete": False,
        "equilibria": [one.to_dict() for one in found],
    }
    show(of_equilibria(economy, found, settings["starts"]), data if as_json else None)
    raise typer.Exit(0 if found else NOT_CERTIFIED)
