from typing import Annotated

import typer

from validation._cli import options as o
from validation._cli.studies import finish, perform

PANEL = o.CHOOSE
_NO_STRESS = "Trust the scenario as it is, and skip the stress test."
_MORE_LOGS = "Further files of the log that --log names."
_MoreLogs = Annotated[list[str] | None, typer.Argument(metavar="[LOG...]", help=_MORE_LOGS)]


def command(
    context: typer.Context,
    source: o.Source = "commute",
    more_logs: _MoreLogs = None,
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
    if more_logs:
        source, log = _scenario_and_logs([source, *more_logs], log)
    economy = arguments.load_economy(source, set_)
    text = "" if arguments.is_saved(source) else marks.source_text(source)
    tested = False if no_stress else arguments.grid("--stress", stress, space.ANY) or None
    inputs = marks.Marked(economy, text), arguments.grid("--vary", vary, space.ANY)
    result = perform(context, api.design, *inputs, stress=tested, log=log or None, where=where)
    finish(context, result, words.document, certified=bool(result.finalists or not result.tried))


def _scenario_and_logs(words: list[str], log: list[str] | None) -> tuple[str, list[str]]:
    """In ``--log *.csv`` the option gets one file, and the others arrive beside the scenario."""
    from meanfield import InputError

    if not log:
        raise InputError(f"{words[1]}: design takes one scenario; put --log before a log's files")
    presets = o.PRESETS.split(", ")
    named = (one for one in words if one in presets or one.lower().endswith((".toml", ".npz")))
    source = next(named, words[0])
    words.remove(source)
    return source, [*log, *words]
