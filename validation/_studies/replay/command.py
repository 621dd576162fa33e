import typer

from validation._cli import options as o
from validation._cli.studies import finish, perform
from validation._cli.terminal import remark

PANEL = o.PREDICT


def command(
    context: typer.Context,
    source: o.Source,
    log: o.Logs,
    set_: o.Set = None,
    policy: o.PolicyFile = None,
    where: list[str] | None = None,
    users: o.Text = None,
) -> None:
    """Play the days of your log with karma and without.

    You see whether the predicted gains hold on the days that really happened.

    Example: multikarma replay site.toml log.csv --user who --time start
    """
    from validation._cli import arguments
    from validation._logs.outputs import check_outputs
    from validation._studies.replay import api, words

    check_outputs([source, policy], users=users)
    opened = arguments.load_source(source, set_, policy)
    result = perform(context, api.replay, opened, log, where=where)
    if users is not None:
        remark("users", users, "green")
    finish(context, result, words.document, bool(policy) or result.equilibrium.converged)
