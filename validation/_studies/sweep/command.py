from typing import Annotated

import typer

from validation._cli import options as o
from validation._cli.endings import BAD_INPUT, FAILED, NOT_CERTIFIED
from validation._cli.studies import perform
from validation._cli.terminal import show

PANEL = o.CHOOSE


def command(
    context: typer.Context,
    source: o.Source = "commute",
    vary: Annotated[
        list[str] | None,
        o.option("--vary", "KEY=V1,V2,...", "A scenario key, or agents, and its values. Repeats."),
    ] = None,
    set_: o.Set = None,
    agents: Annotated[o.Text, o.users("10000", "N,N,...", "One size or several.")] = None,
    days: o.Days = None,
    burn_in: o.BurnIn = None,
    replicates: o.Replicates = None,
    seed: o.Seed = None,
    threads: o.Threads = None,
    engine: o.AnyEngine = None,
    measure: Annotated[
        o.Text,
        o.option("--measure", "NAME", "Rank by endogenous or exogenous welfare.", "endogenous"),
    ] = None,
    starts: Annotated[
        o.Text, o.option("--starts", "N", "Above 1, add the range over equilibria.", "1")
    ] = None,
    adapted: Annotated[
        bool, typer.Option("--adapted", help="Solve each design for each size.")
    ] = False,
    out: o.Folder = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """Compare the designs that you list: who gains under each, and which is best."""
    from meanfield import InputError
    from validation._cli import arguments
    from validation._studies.sweep import api, jobs, words

    grid = arguments.grid(vary)
    if "agents" in grid and agents is not None:
        raise InputError("--agents: the sizes are also given by --vary; give them once")
    result = perform(context, api.sweep, arguments.load_economy(source, set_), grid)
    show(words.document(result), result.to_dict() if as_json else None)
    failures = [point.failure for point in result.points]
    if all(failures):
        if not all(isinstance(failure, InputError) for failure in failures):
            raise typer.Exit(FAILED)
        uncertified = any(isinstance(failure, jobs.Uncertified) for failure in failures)
        raise typer.Exit(NOT_CERTIFIED if uncertified else BAD_INPUT)
