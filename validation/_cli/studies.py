"""What the commands of all studies do."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import typer

from validation._cli.endings import NOT_CERTIFIED
from validation._cli.terminal import progress, remark, show

if TYPE_CHECKING:
    from validation._output.document import Document

R = TypeVar("R")


def perform(context: typer.Context, study: Callable[..., R], *inputs: Any, **more: Any) -> R:
    """Call a study's function, with the options that were given as its keywords."""
    from validation._cli import arguments

    settings = arguments.keywords(context, study) | more
    with progress(study.__name__) as advance:
        result = study(*inputs, **settings, progress=advance)
    if "out" in settings:
        remark("report", str(Path(settings["out"], "report.html")), "green")
    return result


def finish(
    context: typer.Context, result: Any, document: "Callable[..., Document]", certified: bool = True
) -> None:
    show(document(result), result.to_dict() if context.params["as_json"] else None)
    raise typer.Exit(0 if certified else NOT_CERTIFIED)
