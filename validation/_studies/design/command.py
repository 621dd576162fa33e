from typing import Annotated

import typer

from validation._cli import options as o
from validation._cli.studies import finish, perform

PANEL = o.CHOOSE
_NO_STRESS = "Trust the scenario as it is, and skip the stress test."


def command(
    context: typer.Context,
    source: o.Source = "commute",
    set_: o.Set = None,
    vary: list[str] | None = None,
    stress: list[str] | None = None,
    log: list[str] | None = None,
    where: list[str] | None = None,
    no_stress: Annotated[bool, o.option("--no-stress", "", _NO_STRESS)] = False,
) -> None:
    """Search for the best scheme under which no type of user loses.

    A scenario holds guesses that no log can check, such as how urgent a day is. So each scheme
    must also pass a stress test, which tries other guesses. If none passes, the advice is to use
    no karma.

    Example: multikarma design site.toml --out scheme
    """
    from meanfield import InputError
    from validation._cli import arguments
    from validation._studies.design import api, marks, space, words

    if stress and no_stress:
        raise InputError("--stress and --no-stress contradict each other; keep one")
    economy = arguments.load_economy(source, set_)
    text = "" if arguments.is_saved(source) else marks.source_text(source)
    tested = False if no_stress else arguments.grid("--stress", stress, space.ANY) or None
    inputs = marks.Marked(economy, text), arguments.grid("--vary", vary, space.ANY)
    result = perform(context, api.design, *inputs, stress=tested, log=log or None, where=where)
    finish(context, result, words.document, certified=bool(result.finalists or not result.tried))
