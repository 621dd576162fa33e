from typing import Annotated

import typer

from validation._cli import options as o
from validation._cli.studies import finish, perform

PANEL = o.CHECK


def command(
    context: typer.Context,
    source: o.Source = "commute",
    set_: o.Set = None,
    agents: Annotated[o.Text, o.users("10,30,100,...,1e6", "N,N,...", "The sizes.")] = None,
    precision: Annotated[
        o.Text,
        o.option("--precision", "X", "The half-width to reach, in payoff a round.", "0.0005"),
    ] = None,
    budget: Annotated[
        o.Text, o.option("--budget", "X", "The most work at one size, in agent-rounds.", "2e9")
    ] = None,
    days: Annotated[
        o.Text, o.option("--days", "N", "The days of the pilot run at each size.", "500")
    ] = None,
    burn_in: o.BurnIn = None,
    replicates: Annotated[
        o.Text, o.option("--replicates", "N", "Independent runs at each size.", "12")
    ] = None,
    seed: o.Seed = None,
    threads: o.Threads = None,
    engine: o.AnyEngine = None,
    tolerance: o.Agreement = None,
    adapted: Annotated[
        bool, typer.Option("--adapted", help="Also solve for each size, and play that equilibrium.")
    ] = False,
    out: o.Folder = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """How many users are enough: the welfare gap against N."""
    from validation._cli import arguments
    from validation._studies.converge import api, words

    result = perform(context, api.converge, arguments.load_source(source, set_))
    finish(context, result, words.document, result.converged)
