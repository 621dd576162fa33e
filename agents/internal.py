"""What `validation` needs of the simulator beyond its public API.

Internal: it may change in any release. A run's totals are in `Simulation.raw`.
"""

from agents._deviator import deviation_gain, measured_market
from agents._engines import ENGINES, day_cost, quicker_engine
from agents._estimate import estimate, half_widths, ratio_values, student_quantile
from agents._kernels.rules import DELAY, MEAN_KARMA, PRICE
from agents._lineup import STARTS, type_counts
from agents._memory import cores
from agents._simulate import (
    DEFAULT_AGENTS,
    DEFAULT_BURN_IN,
    DEFAULT_DAYS,
    DEFAULT_REPLICATES,
    MAX_DAYS,
    MAX_REPLICATES,
    Schedule,
    checked_schedule,
    checked_seed,
    checked_threads,
    preflight,
    runs_at_once,
)
from agents._simulation import NO_HISTORIES, plain, settings_of

__all__ = [
    "DEFAULT_AGENTS", "DEFAULT_BURN_IN", "DEFAULT_DAYS", "DEFAULT_REPLICATES", "DELAY", "ENGINES",
    "MAX_DAYS", "MAX_REPLICATES", "MEAN_KARMA", "NO_HISTORIES", "PRICE", "STARTS", "Schedule",
    "checked_schedule", "checked_seed", "checked_threads", "cores", "day_cost", "deviation_gain",
    "estimate", "half_widths", "measured_market", "plain", "preflight", "quicker_engine",
    "ratio_values", "runs_at_once", "settings_of", "student_quantile", "type_counts",
]  # fmt: skip
