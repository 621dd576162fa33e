import typer

from validation._cli import options as o
from validation._cli.studies import finish
from validation._cli.terminal import remark

PANEL = o.DESCRIBE


def command(
    context: typer.Context,
    log: o.Logs,
    where: list[str] | None = None,
    out: o.Text = None,
    users: o.Text = None,
) -> None:
    """Turn a log of sessions into a scenario.

    A scenario is a file that describes your users and your places. The other commands read it.
    Its comments mark each value as measured or assumed, so read the assumed ones.

    Example: multikarma fit log.csv --user who --time start --out site.toml
    """
    from validation._cli import arguments
    from validation._studies.fit import api, words

    result = api.fit(log, where=where, **arguments.keywords(context, api.fit))
    remark("scenario", out or "not written; add --out FILE.toml", "green")
    if users is not None:
        remark("users", users, "green")
    finish(context, result, words.document)
