"""What goes into each kind of study's folder: its document, CSV files and figures."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial, singledispatch
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.axes import Axes

from meanfield import Equilibrium
from meanfield.data.economy import MEASURES
from validation._output import plots, run_documents, study_plots
from validation._output.document import Document
from validation._output.study_documents import document_of
from validation._studies.converge import Convergence
from validation._studies.deviate import Deviation
from validation._studies.fairness import QUANTITIES, Fairness
from validation._studies.sweep import Sweep
from validation._studies.table import PublishedTable
from validation._validate import Validation

_MOST_TYPES_SHOWN = 6


class Chart(NamedTuple):
    """A figure. Its file name never holds users' text."""

    name: str
    caption: str
    panels: Sequence[Callable[..., object]]  # each is called with ax=
    columns: int = 1
    panel_inches: tuple[float, float] = (6.4, 4.0)


class Contents(NamedTuple):
    document: Document
    frames: dict[str, pd.DataFrame]
    charts: list[Chart]


@singledispatch
def contents(result: object) -> Contents:
    raise TypeError(f"no report for {type(result).__name__}")


def _by_resource(name: str, caption: str, panels: list[Any], height: float = 3.4) -> Chart:
    columns = min(len(panels), 3)
    return Chart(name, caption, panels, columns, (6.4 if columns == 1 else 4.4, height))


def _equilibrium_charts(equilibrium: Equilibrium) -> list[Chart]:
    economy = equilibrium.economy
    names, states = economy.resource_names, len(economy.types) * len(economy.urgencies)
    policies = [
        partial(plots.plot_policy, equilibrium, user_type=user_type, resource=name)
        for user_type in economy.type_names[:_MOST_TYPES_SHOWN]
        for name in names
    ]
    use = [partial(plots.plot_use, equilibrium, resource=name) for name in names]
    charts = [
        _by_resource(
            "use", "Predicted access, by type and urgency.", use, min(1.6 + 0.3 * states, 20)
        ),
        Chart(
            "policy",
            "What the most urgent users bid.",
            policies,
            min(max(len(names), 2), 3, len(policies)),
            (4.4, 3.0),
        ),
    ]
    if len(equilibrium.state.history):
        charts.append(
            Chart("solver", "The solver's progress.", [partial(plots.plot_solver, equilibrium)])
        )
    return charts


@contents.register
def _(result: Validation) -> Contents:
    economy = result.equilibrium.economy
    karma = [partial(plots.plot_karma, result, resource=name) for name in economy.resource_names]
    return Contents(
        run_documents.of_validation(result),
        {
            "results": result.to_frame(),
            "market": result.market_frame(),
            "use": result.use_frame(),
            "karma": result.simulation.karma_frame(),
            "series": result.simulation.series_frame(),
        },
        [
            Chart(
                "welfare",
                "Simulated against predicted welfare, with 95% intervals.",
                [partial(plots.plot_welfare, result)],
                panel_inches=(7.0, 1.6 + 1.1 * len(economy.types)),
            ),
            _by_resource("karma", "Predicted over simulated karma distributions.", karma),
            Chart("prices", "Prices by day, with 95% bands.", [partial(plots.plot_prices, result)]),
            *_equilibrium_charts(result.equilibrium),
        ],
    )


@contents.register
def _(result: Convergence) -> Contents:
    resources = range(len(result.equilibrium.economy.resources))
    return Contents(
        document_of(result),
        {"results": result.to_frame(), "sizes": result.sizes_frame()},
        [
            Chart(
                "convergence",
                "The gap in mean endogenous welfare against N, with 95% intervals.",
                [partial(study_plots.plot_convergence, result)],
            ),
            Chart(
                "gain_and_distance",
                "The predicted gain that is kept, and the distance between karma distributions.",
                [
                    partial(study_plots.draw_gain_kept, result),
                    partial(study_plots.draw_karma_distance, result),
                ],
                2,
                (4.4, 3.4),
            ),
            _by_resource(
                "karma",
                "Predicted over simulated karma distributions.",
                [partial(study_plots.draw_karma_by_size, result, r) for r in resources],
            ),
        ],
    )


@contents.register
def _(result: Deviation) -> Contents:
    caption = "A lower bound on what one user gains by deviating, with 95% intervals."
    chart = Chart("deviation", caption, [partial(study_plots.plot_deviation, result)])
    return Contents(document_of(result), {"results": result.to_frame()}, [chart])


@contents.register
def _(result: Fairness) -> Contents:
    panels = [
        partial(study_plots.plot_fairness, result, quantity=quantity) for quantity in QUANTITIES
    ]
    chart = Chart(
        "fairness", "Users from worst to best off. Flatter is more even.", panels, 2, (4.6, 3.8)
    )
    return Contents(document_of(result), {"results": result.to_frame()}, [chart])


@contents.register
def _(result: Sweep) -> Contents:
    shown = min(len({result._label(row) for row in result._rows}), study_plots.MOST_DESIGNS)
    panel, inches = partial(study_plots.plot_sweep, result), (8.5, 1.6 + 0.5 * shown)
    chart = Chart("ranking", "The best designs, with 95% intervals.", [panel], 1, inches)
    return Contents(document_of(result), {"results": result.to_frame()}, [chart])


@contents.register
def _(result: PublishedTable) -> Contents:
    def use(design: str, resource: str, ax: Axes) -> None:
        plots.draw_use(result._nearest(design)["use"], resource, ax)
        ax.set(title=f"{design}: {resource}", xlim=(0, 0.4))

    designs = [
        design
        for design, found in result._found.items()
        if found and design.endswith(("none", "unit"))
    ]
    nash = [partial(study_plots.plot_table, result, measure=measure) for measure in MEASURES]
    return Contents(
        document_of(result),
        {"results": result.to_frame(), "conclusions": result.claims_frame()},
        [
            Chart(
                "nash_welfare",
                "Every equilibrium found, beside the published value.",
                nash,
                2,
                (5.0, 4.0),
            ),
            Chart(
                "use",
                "Priority and general access by type and urgency, with no and unit exchange.",
                [
                    partial(use, design, resource)
                    for design in designs
                    for resource in ("highway", "parking")
                ],
                2,
                (4.8, 2.6),
            ),
        ],
    )
