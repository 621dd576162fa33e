from typing import Annotated

import typer

from validation._cli import options as o
from validation._cli.studies import finish, perform

PANEL = o.PREDICT


def command(
    context: typer.Context,
    source: o.Source = "commute",
    set_: o.Set = None,
    agents: Annotated[o.Text, o.users("10000")] = None,
    days: Annotated[o.Text, o.option("--days", "N", "The horizon.", "60")] = None,
    burn_in: o.BurnIn = None,
    replicates: o.Replicates = None,
    seed: o.Seed = None,
    threads: o.Threads = None,
    out: o.Folder = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """How unevenly users of one type fare, beside a lottery and taking turns."""
    from validation._cli import arguments
    from validation._studies.fairness import api, words

    result = perform(context, api.fairness, arguments.load_source(source, set_))
    finish(context, result, words.document, result.equilibrium.converged)
