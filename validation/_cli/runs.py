"""The command `simulate`, and the check of a run's options."""

from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any

import typer

from validation._cli import options as o
from validation._cli.endings import NOT_CERTIFIED
from validation._cli.terminal import progress, remark, show

if TYPE_CHECKING:
    from agents import Simulation
    from meanfield import Economy, Equilibrium
    from validation._comparison.gains import Gains

_MUCH_QUICKER = 5


def check_run(economy: "Economy", settings: dict[str, Any]) -> tuple[int, str]:
    """Refuse a bad run before anything is solved, and suggest a much quicker engine.

    Returns its users and its engine.
    """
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
    return users, schedule.engine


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
            "Let a share of the users follow another policy, as in random=10%. WHO is random, "
            "everything, urgency or a policy.csv. Repeat this for more groups.",
        ),
    ] = None,
    users: Annotated[
        o.Text, o.option("--users", "FILE.csv", "Write each user's welfare in the first run.")
    ] = None,
    series: Annotated[o.Text, o.option("--series", "FILE.csv", "Write each day's results.")] = None,
    as_json: o.Json = False,
) -> None:
    """Play the scheme day by day among simulated users.

    They bid as predicted, unless you give them another policy. A policy is a table of bids.

    Example: multikarma simulate chargers --agents 1000
    """
    import agents as engines
    from agents.internal import NO_HISTORIES, compiling_engine
    from meanfield import Equilibrium, InputError
    from meanfield.data.files import check_writable, write_csv
    from meanfield.internal import played_in
    from validation._cli import arguments
    from validation._machinery.inputs import economy_of
    from validation._machinery.records import as_plain
    from validation._output.document import Document
    from validation._output.run_documents import of_simulation, simulation_warnings

    settings = arguments.keywords(context, engines.simulate)
    played, changes = arguments.split_changes(source, set_, policy)
    economy = economy_of(played).replace(changes)
    size = check_run(economy, settings)
    if users is not None and str(engine).lower() == "counts":
        raise InputError(NO_HISTORIES)
    for wanted in filter(None, (users, series)):
        check_writable(wanted, folder=False)
    shares = arguments.others(others, economy)
    with compiling_engine(economy, *size):
        found: Equilibrium = _solved(played)
        with progress("simulating") as advance:
            run = engines.simulate(
                played_in(found, economy), **settings, others=shares, progress=advance
            )
    for file, frame in ((users, run.users_frame), (series, run.series_frame)):
        if file:
            write_csv(file, frame())
    # Under changed rules it is no equilibrium, which is no news. Its own warnings still hold.
    run, solved = replace(run, _source=found), None if policy else found
    if as_json:
        # Nothing here is set against no karma, so that is not played.
        show(
            Document("", [], [], simulation_warnings(run, solved)),
            run.to_dict() | ({"changes": as_plain(changes)} if changes else {}),
        )
    else:
        gains = _gains(run, found, settings.get("threads"))
        show(of_simulation(run, gains, solved, changes), None)
    raise typer.Exit(0 if policy or found.converged else NOT_CERTIFIED)


def _gains(run: "Simulation", played: "Equilibrium", threads: int | None) -> "Gains":
    from agents.internal import checked_threads
    from validation._comparison.reference import benchmark_for, compare
    from validation._machinery.workers import Context

    with progress("simulating with no karma") as advance:
        benchmark = benchmark_for(run, Context(checked_threads(threads), advance))
    return compare(run, benchmark, played.state.usage).gains
