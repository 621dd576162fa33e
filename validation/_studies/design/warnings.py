"""A design's warnings."""

from meanfield import Economy
from meanfield.data.refund import counted_once
from validation._comparison.warnings import side_effects
from validation._studies.design.records import Finalist


def warnings_about(
    economy: Economy, first: Finalist, advised: bool, logged: bool
) -> tuple[str, ...]:
    """`first` is the best scheme if it is `advised`, and else the nearest to one."""
    warnings, mean = side_effects(first.shown.gains), first.shown.mean_gain
    if not advised:
        warnings = [f"Under the nearest scheme: {text}" for text in warnings]
    elif not first.confirmed:
        trial, more = ("log", "a longer one") if logged else ("simulation", "more `--days`")
        warnings.append(f"The {trial} cannot show that every type gains. Try {more}.")
    if advised and logged and (mean.low or 0) < (mean.mean or 0) / 2:
        warnings.append(
            "The log shows a gain, but is too short to tell its size well. It may be under "
            "half of the figure given."
        )
    warnings += first.simulated.warnings
    if economy.population is None:
        warnings.append(
            "The scenario has no population, so this advice is for very many users. Among "
            "fewer than a few thousand it may differ: give their number with `--agents`."
        )
    return counted_once(warnings)
