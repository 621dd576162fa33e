import typer

from validation._cli import options as o
from validation._cli.studies import finish, perform

PANEL = o.CHECK


def command(
    context: typer.Context,
    starts: o.Starts = None,
    threads: o.Threads = None,
    out: o.Folder = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """Recompute the paper's table of eight designs, over all the equilibria found."""
    from validation._studies.table import api, words

    result = perform(context, api.table)
    finish(context, result, words.document, result.converged)
