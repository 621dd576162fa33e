import typer

from validation._cli import options as o
from validation._cli.studies import finish, perform

PANEL = o.CHECK


def command(
    context: typer.Context,
    source: o.Source = "commute",
    set_: o.Set = None,
    policy: o.PolicyFile = None,
) -> None:
    """Check the first days, and find how long a scheme takes to settle.

    More and more users play from one start, and are compared with the path that is predicted for
    infinitely many. It assumes that they bid from the first day as they will in the long run.

    Example: multikarma transient chargers --agents 100,10000 --out first-days
    """
    from validation._cli import arguments
    from validation._studies.transient import api, words

    result = perform(context, api.transient, arguments.load_source(source, set_, policy))
    finish(context, result, words.document, bool(policy) or result.converged)
