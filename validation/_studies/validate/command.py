from typing import Annotated

import typer

from validation._cli import options as o
from validation._cli.endings import DISAGREES, NOT_CERTIFIED
from validation._cli.runs import check_run
from validation._cli.studies import perform
from validation._cli.terminal import say, show

PANEL = o.CHECK
_FULL = "Print every table and warning, instead of one screen."


def command(
    context: typer.Context,
    source: o.Source = "commute",
    set_: o.Set = None,
    policy: o.PolicyFile = None,
    full: Annotated[bool, o.option("--full", "", _FULL)] = False,
    as_json: o.Json = False,
) -> None:
    """Check by simulation whether the prediction holds.

    Each type's welfare, which is its mean payoff per round, is compared with the prediction.
    The verdict is 'agrees', 'differs' or 'inconclusive'. The exit status is 0 only if it agrees.

    Example: multikarma validate chargers --agents 1000
    """
    from validation._cli import arguments
    from validation._cli.brief import notices_held, show_briefly
    from validation._machinery.inputs import economy_of
    from validation._studies.validate import api, words

    with notices_held(not (full or as_json)) as notices:
        played, changes = arguments.split_changes(source, set_, policy)
        check_run(economy_of(played).replace(changes), arguments.keywords(context, api.validate))
        result = perform(context, api.validate, played, changes=changes)
    typed = [source, *(word for change in set_ or () for word in ("--set", change))]
    if as_json:
        show(words.document(result, typed), result.to_dict() | {"advice": result.advice_for(typed)})
    elif full:
        show(words.document(result, typed), None)
        say(words.ending(result))
    else:
        show_briefly(words.brief(result, typed), notices)
    if not (policy or result.equilibrium.converged):
        raise typer.Exit(NOT_CERTIFIED)
    raise typer.Exit(0 if result.verdict == "agrees" else DISAGREES)
