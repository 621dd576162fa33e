"""How far the mean-field prediction holds among N users: statistics, studies and figures.

Names load on first use, so that importing the package, and ``multikarma --help``, stay quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from validation._output.plots import (
        plot_karma,
        plot_policy,
        plot_prices,
        plot_solver,
        plot_use,
        plot_welfare,
    )
    from validation._output.study_plots import (
        plot_convergence,
        plot_deviation,
        plot_fairness,
        plot_sweep,
        plot_table,
    )
    from validation._studies.converge import Convergence, converge
    from validation._studies.deviate import Deviation, deviate
    from validation._studies.fairness import Fairness, fairness
    from validation._studies.sweep import Sweep, sweep
    from validation._studies.table import PublishedTable, table
    from validation._validate import Validation, validate

__all__ = [
    "Convergence",
    "Deviation",
    "Fairness",
    "PublishedTable",
    "Sweep",
    "Validation",
    "converge",
    "deviate",
    "fairness",
    "plot_convergence",
    "plot_deviation",
    "plot_fairness",
    "plot_karma",
    "plot_policy",
    "plot_prices",
    "plot_solver",
    "plot_sweep",
    "plot_table",
    "plot_use",
    "plot_welfare",
    "sweep",
    "table",
    "validate",
]
_MODULES = (
    "_validate", "_studies.converge", "_studies.deviate", "_studies.fairness", "_studies.sweep",
    "_studies.table",
)  # fmt: skip
_PLOT_MODULES = ("_output.plots", "_output.study_plots")

if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in __all__:
            for module in _PLOT_MODULES if name.startswith("plot_") else _MODULES:
                if hasattr(found := import_module(f"{__name__}.{module}"), name):
                    return getattr(found, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
