import math
from collections.abc import Iterable
from functools import partial

from numpy.typing import ArrayLike

from agents.internal import day_cost, quicker_engine
from meanfield import Economy, Equilibrium, InputError
from meanfield.data.files import PathLike
from meanfield.data.layout import layout_of
from meanfield.internal import MOST_PATH_BYTES
from validation._machinery.inputs import Options, Progress, Source, checked_sizes, opened
from validation._machinery.study import Study
from validation._output.report import publish
from validation._studies.transient import starts
from validation._studies.transient.compute import Transient, run, schedule_of
from validation._studies.transient.figures import charts, plot_transient, plot_transient_rate
from validation._studies.transient.measuring import compared_days
from validation._studies.transient.settings import SIZES, Settings
from validation._studies.transient.words import document

__all__ = ["Transient", "plot_transient", "plot_transient_rate", "transient"]
_DEFAULT = Settings.defaults()
# The most work at a size that is tried by default, in user-rounds: well under the budget that
# `converge` has for one size, and enough for a million users of the paper's economy.
_MOST_WORK = 1.2e9


@Settings.entry_point
def transient(
    source: Source,
    *,
    agents: Iterable[int] | int | None = None,
    days: int = _DEFAULT.days,
    start: str | PathLike | Equilibrium | ArrayLike | None = _DEFAULT.start,
    replicates: int = _DEFAULT.replicates,
    seed: int | None = None,
    threads: int | None = None,
    engine: str | None = None,
    out: PathLike | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Transient:
    """Play several numbers of users from one start, and compare them with the mean field's path.

    It also finds the days that the path takes to settle, and what users gain meanwhile. All of it
    assumes that users bid from the first day as they will in the long run.

    Parameters
    ----------
    start
        ``"mean"`` gives everyone the mean karma, and is the default. ``"stationary"`` is the
        equilibrium's distribution, and ``"0=50%,16=50%"`` gives those balances to those shares of
        the users. Whatever `meanfield.trajectory` takes will do too, such as the mass by [type,
        urgency, karma state]. The pools start empty.
    """
    source, economy = opened(source)
    first = starts.checked_start(economy, start)
    settings = Settings.of(locals(), agents=_sizes(economy, agents), start=first.label)
    options, largest = Options(seed, threads, out, scheduler, progress), settings.agents[-1]
    _check_size(economy, settings)
    options.check_memory(economy, largest, schedule_of(settings, 0, economy, largest))
    study = Study("transient", source, settings, options)
    result = run(study, first.mass)
    start_frame = partial(starts.to_frame, economy, result.start)
    return publish(study, result, document, charts, sizes=result.sizes_frame, start=start_frame)


def _sizes(economy: Economy, agents: Iterable[int] | int | None) -> list[int]:
    if agents is None:
        least = 1 / layout_of(economy).shares.min() - 1e-9
        usable = [size for size in SIZES if size >= least] or [math.ceil(least)]
        usable[2:] = [size for size in usable[2:] if _usual_cost(economy, size) <= _MOST_WORK]
        agents = [*usable, *filter(None, [economy.population])]
    return checked_sizes(economy, agents, SIZES[-1])


def _usual_cost(economy: Economy, size: int) -> float:
    each = day_cost(economy, size, quicker_engine(economy, size))
    return float(each * _DEFAULT.days * _DEFAULT.replicates)


def _check_size(economy: Economy, settings: Settings) -> None:
    """A size's job holds each replicate's distribution on the compared days, and daily payoffs."""
    types, _, urgencies, states = layout_of(economy).shape
    each = 8 * types * (len(compared_days(settings.days)) * urgencies * states + 2 * settings.days)
    if each * settings.replicates > MOST_PATH_BYTES:
        raise InputError(
            f"replicates, days: the paths of {settings.replicates:,} runs take "
            f"{each * settings.replicates / 1e9:,.1f} GB, and the limit is "
            f"{MOST_PATH_BYTES / 1e9:.1f} GB; use at most {MOST_PATH_BYTES // each:,} replicates, "
            "or fewer days"
        )
