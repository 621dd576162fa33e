from typing import Annotated

import typer

from validation._cli import options as o
from validation._cli.studies import finish, perform

PANEL = o.CHOOSE


def command(
    context: typer.Context,
    source: o.Source = "commute",
    vary: Annotated[
        list[str] | None,
        o.option("--vary", "KEY=V1,V2,...", "A scenario key, or agents, and its values. Repeats."),
    ] = None,
    set_: o.Set = None,
    agents: Annotated[
        o.Text, o.option("--agents", "N,N,...", "One size or several.", "10000")
    ] = None,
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
    out: o.Folder = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """Which design is best: a grid over scenario keys and N, ranked by Nash welfare."""
    from meanfield import InputError
    from validation._cli import arguments
    from validation._studies.sweep import api, words

    grid = arguments.grid(vary)
    if "agents" in grid and agents is not None:
        raise InputError("--agents: the sizes are also given by --vary; give them once")
    result = perform(context, api.sweep, arguments.load_economy(source, set_), grid)
    finish(context, result, words.document)
