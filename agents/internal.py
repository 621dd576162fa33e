"""What `validation` needs of the simulator beyond its public API.

Internal: it may change in any release. A run's totals are in `Simulation.raw`.
"""

from agents._engines.choice import ENGINES, day_cost, quicker_engine
from agents._kernels.rules import ABSTAINED, GENERAL, PRICE
from agents._learning.runs import (
    LEARNERS,
    check_rules,
    learners_at_once,
    learning_runs_that_fit,
    play_learners,
)
from agents._results.estimate import estimate, half_widths, ratio_values, student_quantile
from agents._results.simulation import NO_HISTORIES, drift_warnings, plain, settings_of
from agents._results.storage import simulation_from_bytes, simulation_to_bytes
from agents._results.warnings import mixing_warnings
from agents._runs.daily import play_from
from agents._runs.deviator import deviation_gain, measure_market
from agents._runs.given_days import play_days, play_logs
from agents._runs.hardware import available_bytes, cores
from agents._runs.rehearsal import compiling_engine
from agents._runs.schedule import (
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
from agents._runs.turns import take_turns
from agents._users.cohorts import DEFAULT_AGENTS, STARTS
from meanfield.data.layout import type_counts

__all__ = [  # noqa: RUF022
    "ABSTAINED", "DEFAULT_AGENTS", "DEFAULT_BURN_IN", "DEFAULT_DAYS", "DEFAULT_REPLICATES",
    "ENGINES", "GENERAL", "MAX_DAYS", "MAX_REPLICATES", "NO_HISTORIES", "PRICE",
    "STARTS", "Schedule", "checked_schedule", "checked_seed",
    "checked_threads", "compiling_engine", "cores", "day_cost", "deviation_gain", "estimate",
    "half_widths", "measure_market", "plain", "play_days", "play_from", "play_logs", "preflight",
    "quicker_engine", "ratio_values", "runs_at_once", "settings_of", "simulation_from_bytes",
    "simulation_to_bytes", "student_quantile", "take_turns", "type_counts",
    "LEARNERS", "check_rules", "learning_runs_that_fit", "learners_at_once", "play_learners",
    "available_bytes", "drift_warnings", "mixing_warnings",
]  # fmt: skip
