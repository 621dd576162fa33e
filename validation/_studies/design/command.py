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
        o.option(
            "--vary",
            "KEY=VALUES",
            "Search only these keys: V1,V2 or LOW..HIGH, or the key alone. Repeats.",
            "priority places, mean karma, redistribution, exchange",
        ),
    ] = None,
    set_: o.Set = None,
    agents: Annotated[
        o.Text, o.option("--agents", "N", "The users to design for.", "the population")
    ] = None,
    solves: Annotated[o.Text, o.option("--solves", "N", "The most schemes to try.", "150")] = None,
    starts: Annotated[
        o.Text, o.option("--starts", "N", "Starts in search of the winner's equilibria.", "12")
    ] = None,
    days: Annotated[
        o.Text, o.option("--days", "N", "The days that a finalist is measured.", "500 to 20000")
    ] = None,
    burn_in: Annotated[
        o.Text, o.option("--burn-in", "N", "The days played before those.", "300 to 5000")
    ] = None,
    replicates: o.Replicates = None,
    seed: o.Seed = None,
    threads: o.Threads = None,
    out: o.Folder = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """Search for the best scheme under which no type of user loses."""
    from validation._cli import arguments
    from validation._studies.design import api, space, words

    grid = arguments.grid([item if "=" in item else f"{item}={space.ANY}" for item in vary or []])
    result = perform(context, api.design, arguments.load_economy(source, set_), grid)
    finish(context, result, words.document, certified=bool(result.finalists))
