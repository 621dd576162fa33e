"""The settings of a study: its options, and what its folder keeps of them."""

from __future__ import annotations

import functools
import inspect
import re
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from types import SimpleNamespace
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self, TypeVar, get_type_hints

from validation._machinery import options as o

if TYPE_CHECKING:
    from agents.internal import Schedule
    from meanfield import Economy

F = TypeVar("F", bound=Callable[..., Any])
# The first release's default: a fraction of the prediction, which moves with the nominal payoff.
FORMER_TOLERANCE = 0.005
_PARAMETERS = "\n\nParameters\n----------\n"
_ONLY_IN_PYTHON = {
    "source": "An equilibrium, or an economy that is solved first. It may also be given as a "
    "preset's name or as a file's path.",
    "progress": "True shows a bar. A function is called with the share of the work that is done.",
}


@dataclass(frozen=True)
class Settings:
    """The fields decide a study's results, and its folder stores them in their order.

    A field that is annotated with an `Option` is an option of the command and of the function,
    and is checked as the settings are made. A field that is added later also needs a default of
    its own, after ``=``, which stands for what older folders did.
    """

    # The options that are not stored as they were given.
    UNSTORED: ClassVar[dict[str, o.Option]] = {}
    # The fields that may change when a folder is resumed, since no stored job depends on them.
    FREE: ClassVar[tuple[str, ...]] = ()
    # Defaults of an earlier release. Where the field is now None, a folder that has one keeps it.
    FORMER: ClassVar[dict[str, object]] = {}

    def __post_init__(self) -> None:
        for name, option in self.stored_options().items():
            vars(self)[name] = option.checked(name, getattr(self, name))

    @classmethod
    @functools.cache
    def stored_options(cls) -> dict[str, o.Option]:
        hints = get_type_hints(cls, include_extras=True)
        marks = {f.name: getattr(hints[f.name], "__metadata__", ()) for f in fields(cls)}
        return {name: found[0] for name, found in marks.items() if found}

    @classmethod
    def options(cls) -> dict[str, o.Option]:
        return cls.stored_options() | cls.UNSTORED

    @classmethod
    def defaults(cls) -> SimpleNamespace:
        return SimpleNamespace(**{name: option.default for name, option in cls.options().items()})

    @classmethod
    def of(cls, arguments: Mapping[str, Any], /, **worked_out: Any) -> Self:
        """From the `locals()` of the study's function, and the fields that it has worked out."""
        return cls(**{name: arguments[name] for name in cls.stored_options()} | worked_out)

    @classmethod
    def entry_point(cls, function: F) -> F:
        """Mark a study's public function, which then keeps its notices for its result.

        Each parameter that its docstring leaves out gets its option's help.
        """
        from meanfield.data.errors import kept_notices
        from meanfield.data.progress import with_progress_bar

        opening, _, own = (inspect.getdoc(function) or "").partition(_PARAMETERS)
        texts = _ONLY_IN_PYTHON | {
            name: f"{one.help} The default is {usual}."
            if (usual := one.shown_default)
            else one.help
            for name, one in cls.options().items()
        }
        texts |= dict(re.findall(r"^(\w+)\n((?: .*\n?)+)", own, re.MULTILINE))
        fill = textwrap.TextWrapper(88, "    ", "    ", break_on_hyphens=False).fill
        names = [name for name in inspect.signature(function).parameters if name in texts]
        entries = (f"{name}\n{fill(' '.join(texts[name].split()))}" for name in names)
        function.__doc__ = opening + _PARAMETERS + "\n".join(entries)
        keeping = kept_notices()(function)
        return with_progress_bar(keeping) if "progress" in names else keeping


@dataclass(frozen=True)
class RunSettings(Settings):
    """Those of a study that simulates."""

    UNSTORED: ClassVar = {
        "seed": o.SEED, "threads": o.THREADS, "scheduler": o.SCHEDULER, "out": o.OUT
    }  # fmt: skip

    days: Annotated[int, o.DAYS]
    burn_in: Annotated[int, o.BURN_IN]
    replicates: Annotated[int, o.REPLICATES]
    engine: str | None  # None is the quicker one, or the only one that the study can use

    def schedule(self, seed: int, economy: Economy, agents: int) -> Schedule:
        from agents.internal import quicker_engine

        return self.per_user(seed)._replace(engine=self.engine or quicker_engine(economy, agents))

    def per_user(self, seed: int) -> Schedule:
        from agents.internal import Schedule

        return Schedule(self.days, self.burn_in, self.replicates, seed, "agents")


def option_words(name: str, value: Any, grid: bool = False) -> list[str]:
    """A setting as it is typed. In a `grid`, each key has a list of values."""
    from meanfield.data.sources import value_text

    flag = "--" + name.replace("_", "-")
    if isinstance(value, dict):
        typed = (",".join(map(value_text, one if grid else [one])) for one in value.values())
        return [w for key, text in zip(value, typed, strict=True) for w in (flag, f"{key}={text}")]
    if value is None or isinstance(value, bool):
        return [flag] if value else []
    if isinstance(value, list) and all(isinstance(one, str) for one in value):
        return [word for one in value for word in (flag, one)]
    return [flag, ",".join(map(str, value)) if isinstance(value, list) else str(value)]
