"""Fit a scenario to a log, choose a scheme, and check that its prediction holds among N users.

Each study is one function, such as `fit`, `design` or `validate`, and returns a result object.
Names load on first use, so that importing the package, and ``multikarma --help``, stay quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from validation._machinery.registry import STUDIES as _STUDIES

if TYPE_CHECKING:
    from validation._machinery.loading import load
    from validation._output.plots import plot_policy, plot_solver
    from validation._studies.converge.api import Convergence, converge, plot_convergence, plot_sizes
    from validation._studies.design.api import Design, design, plot_design
    from validation._studies.deviate.api import Deviation, deviate, plot_deviation
    from validation._studies.fairness.api import Fairness, fairness, plot_fairness
    from validation._studies.fit.api import Fit, fit
    from validation._studies.learn.api import Learning, learn, plot_learning, plot_noise
    from validation._studies.replay.api import Replay, plot_demand, plot_replay, replay
    from validation._studies.sweep.api import Sweep, plot_sweep, sweep
    from validation._studies.table.api import PublishedTable, plot_table, plot_use, table
    from validation._studies.transient.api import (
        Transient,
        plot_transient,
        plot_transient_rate,
        transient,
    )
    from validation._studies.validate.api import (
        Validation,
        plot_karma,
        plot_prices,
        plot_welfare,
        validate,
    )

__all__ = [  # noqa: RUF022
    "load", "plot_policy", "plot_solver", "plot_use",
    "Convergence", "converge", "plot_convergence", "plot_sizes",
    "Design", "design", "plot_design",
    "Deviation", "deviate", "plot_deviation",
    "Fairness", "fairness", "plot_fairness",
    "Fit", "fit", "Replay", "replay", "plot_demand", "plot_replay",
    "Learning", "learn", "plot_learning", "plot_noise",
    "Sweep", "sweep", "plot_sweep",
    "PublishedTable", "table", "plot_table",
    "Transient", "transient", "plot_transient", "plot_transient_rate",
    "Validation", "validate", "plot_karma", "plot_prices", "plot_welfare",
]  # fmt: skip

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        homes = (
            *([f"_studies.{name}.api"] if name in _STUDIES else []),  # so as to import no other
            "_machinery.loading",
            "_output.plots",
            *(f"_studies.{study}.api" for study in _STUDIES),
        )
        for home in homes if name in __all__ else ():
            if hasattr(found := import_module(f"{__name__}.{home}"), name):
                return getattr(found, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
