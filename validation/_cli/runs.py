"""The commands about one economy: `init`, `solve`, `equilibria` and `simulate`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from validation._cli import options as o
from validation._cli.endings import NOT_CERTIFIED
from validation._cli.terminal import progress, remark, show

if TYPE_CHECKING:
    from agents import Simulation
    from meanfield import Economy, Equilibrium
    from validation._gains import Gains

_MUCH_QUICKER = 5


def init(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The scenario file to create.")],
    preset: Annotated[
        str, o.option("--preset", "NAME", f"One of {o.PRESETS}.", "commute")
    ] = "commute",
    as_json: o.Json = False,
) -> None:
    """Write a commented scenario to start from."""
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
        o.Text, o.option("--method", "NAME", "newton, or the paper's evolution.", "newton")
    ] = None,
    out: Annotated[o.Text, o.option("--out", "FILE.npz", "Save the equilibrium.")] = None,
    export: Annotated[
        o.Text, o.option("--export", "DIR", "Write policy.csv and distribution.csv.")
    ] = None,
    report: Annotated[
        o.Text,
        o.option(
            "--report", "PATH", "Write a report: FILE.html, or a folder for it and its figures."
        ),
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Predict how users will bid and fare: a certified equilibrium.

    It is for the scenario's population, or without one for very many users.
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
            raise meanfield.InputError(f"--out: {out} exists and is no .npz file; name another")
    for name in ("policy.csv", "distribution.csv") if export is not None else ():
        check_writable(Path(export or ".", name), folder=False)
    page = None if report is None else _report_page(Path(report))
    with progress("solving") as advance:
        found = meanfield.solve(economy, **settings, progress=advance)
    if out is not None:
        found.save(out)
        remark("saved", out, "green")
    if export is not None:
        found.export(export)
        remark("exported", export, "green")
    if report is not None and page:
        _write_report(context, found, page, None if page == Path(report) else page.parent)
    show(of_equilibrium(found), found.to_dict() if as_json else None)
    raise typer.Exit(0 if found.converged else NOT_CERTIFIED)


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
    from validation._gains import predicted_gains
    from validation._output.plots import equilibrium_charts, gains_chart
    from validation._output.report import write_page
    from validation._output.run_documents import of_equilibrium

    words = ["multikarma", "solve", "scenario.toml"]
    for name in ("tolerance", "method"):
        words += [f"--{name}", context.params[name]] * (context.params[name] is not None)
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
    seed: Annotated[o.Text, o.option("--seed", "N", "Scrambles the starting points.", "0")] = None,
    out: Annotated[
        o.Text, o.option("--out", "DIR", "Save each as equilibrium_1.npz and so on.")
    ] = None,
    as_json: o.Json = False,
) -> None:
    """Could users settle on other bids: a search for several equilibria."""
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


def check_run(economy: "Economy", settings: dict[str, Any]) -> None:
    """Refuse a bad run before anything is solved, and suggest a much quicker engine."""
    from agents import internal as run
    from meanfield.data.errors import one_of
    from meanfield.data.layout import type_counts

    wanted = settings.get("agents", economy.population or run.DEFAULT_AGENTS)
    users = int(type_counts(economy, wanted).sum())
    schedule = run.checked_schedule(
        **{key: settings[key] for key in run.Schedule._fields if key in settings}
    )
    run.preflight(economy, users, schedule, settings.get("threads"))
    one_of("start", settings.get("start", run.STARTS[0]), run.STARTS)
    other = run.quicker_engine(economy, users)
    factor = run.day_cost(economy, users, schedule.engine) / run.day_cost(economy, users, other)
    if factor >= _MUCH_QUICKER:
        remark(
            "hint",
            f"`--engine {other}` plays the same game about {factor:,.0f} times as fast here",
        )


def _solved(source: "Economy | Equilibrium") -> "Equilibrium":
    import meanfield

    if isinstance(source, meanfield.Equilibrium):
        return source
    with progress("solving") as advance:
        return meanfield.solve(source, progress=advance)


def simulate(
    context: typer.Context,
    source: o.Source = "commute",
    set_: o.Set = None,
    agents: o.Agents = None,
    days: o.Days = None,
    burn_in: o.BurnIn = None,
    replicates: o.Replicates = None,
    seed: o.Seed = None,
    threads: o.Threads = None,
    engine: o.Engine = None,
    start: o.Start = None,
    policy: o.PolicyFile = None,
    others: Annotated[
        list[str] | None,
        o.option(
            "--others",
            "WHO=SHARE",
            "A share that follows another policy, as in random=10%. WHO is random, everything, "
            "urgency or a policy.csv. Repeats.",
        ),
    ] = None,
    users: Annotated[
        o.Text, o.option("--users", "FILE.csv", "Write each user's welfare in the first replicate.")
    ] = None,
    series: Annotated[o.Text, o.option("--series", "FILE.csv", "Write the daily series.")] = None,
    as_json: o.Json = False,
) -> None:
    """Play an equilibrium, or any policy, among N users."""
    import agents as engines
    from agents.internal import NO_HISTORIES
    from meanfield import Equilibrium, InputError
    from meanfield.data.files import check_writable, write_csv
    from meanfield.internal import played_in
    from validation._cli import arguments
    from validation._machinery.records import as_plain
    from validation._machinery.settings import economy_of
    from validation._output.document import Document
    from validation._output.run_documents import certificate_warnings, of_simulation

    settings = arguments.keywords(context, engines.simulate)
    played, changes = arguments.split_changes(source, set_, policy)
    economy = economy_of(played).replace(changes)
    check_run(economy, settings)
    if users is not None and str(engine).lower() == "counts":
        raise InputError(NO_HISTORIES)
    for wanted in filter(None, (users, series)):
        check_writable(wanted, folder=False)
    shares = arguments.others(others, economy)
    found: Equilibrium = _solved(played)
    with progress("simulating") as advance:
        run = engines.simulate(
            played_in(found, economy), **settings, others=shares, progress=advance
        )
    for file, frame in ((users, run.users_frame), (series, run.series_frame)):
        if file:
            write_csv(file, frame())
    solved = None if policy else found
    if as_json:
        # Nothing here is set against no karma, so that is not played.
        doubts = certificate_warnings(solved) if solved else []
        show(
            Document("", [], [], doubts),
            run.to_dict() | ({"set": as_plain(changes)} if changes else {}),
        )
    else:
        show(of_simulation(run, _gains(run, found, settings.get("threads")), solved, changes), None)
    raise typer.Exit(0 if policy or found.converged else NOT_CERTIFIED)


def _gains(run: "Simulation", played: "Equilibrium", threads: int | None) -> "Gains":
    from agents.internal import checked_threads
    from validation._machinery.workers import Context
    from validation._reference import compare, play_benchmark

    with progress("simulating with no karma"):
        benchmark = play_benchmark(run, Context(checked_threads(threads), None))
    return compare(run, benchmark, played.state.usage).gains
