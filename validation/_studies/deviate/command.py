from typing import Annotated

import typer

from validation._cli import options as o
from validation._cli.studies import finish, perform

PANEL = o.CHECK


def command(
    context: typer.Context,
    source: o.Source = "commute",
    set_: o.Set = None,
    agents: Annotated[o.Text, o.users("10,30,100,...,3000", "N,N,...", "The sizes.")] = None,
    days: Annotated[
        o.Text, o.option("--days", "N", "The deviator's days in each replicate.", "20000")
    ] = None,
    burn_in: o.BurnIn = None,
    replicates: o.Replicates = None,
    seed: o.Seed = None,
    threads: o.Threads = None,
    policy: o.PolicyFile = None,
    adapted: Annotated[
        bool, typer.Option("--adapted", help="Solve for each size, and deviate from that.")
    ] = False,
    out: o.Folder = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """Is it still an equilibrium among N: what one user gains by deviating."""
    from meanfield import InputError
    from validation._cli import arguments
    from validation._studies.deviate import api, words

    if adapted and policy is not None:
        raise InputError("--adapted: it solves for each size, so it cannot play --policy; give one")
    result = perform(context, api.deviate, arguments.load_source(source, set_, policy))
    finish(context, result, words.document, bool(policy) or result.converged)
