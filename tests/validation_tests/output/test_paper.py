"""Figures and tables that can go into a paper as they are."""

from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from support.reports import QUICK

import validation
from meanfield import InputError


@pytest.fixture(scope="module")
def published():
    return validation.load(Path(__file__).parents[2] / "data" / "table_v1")


@pytest.fixture(scope="module")
def validated(chargers):
    return validation.validate(chargers, agents=50, **QUICK)


def test_the_papers_figure_has_eight_panels_and_one_legend(published):
    figure = validation.plot_use(published).figure
    pyplot.close(figure)
    assert len(figure.axes) == 8 and len(figure.findobj(Legend)) == 1
    one = validation.plot_use(
        published, design="all, P>H", resource="parking", ax=Figure().add_subplot()
    )
    rows = [row for row in published.nearest("all, P>H")["use"] if row["resource"] == "parking"]
    assert one.containers[0].datavalues.sum() == pytest.approx(sum(r["priority"] for r in rows))
    with pytest.raises(InputError, match="design: 'al, unit' is unknown"):
        validation.plot_use(published, design="al, unit")


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_a_users_own_panels_share_one_legend(chargers, layout):
    figure = Figure(layout=layout)
    for ax in figure.subplots(2, 2).flat:
        validation.plot_use(chargers, ax=ax)
    assert len(figure.findobj(Legend)) == 1


def test_balances_are_drawn_for_an_equilibrium_and_for_a_simulation(validated):
    found, run = validated.equilibrium, validated.simulation
    lines = validation.plot_karma(found, ax=Figure().add_subplot()).lines
    by_type = found.distribution[:, 0].sum(axis=1)
    np.testing.assert_allclose(
        [line.get_ydata() for line in lines], by_type / by_type.sum(axis=1, keepdims=True)
    )
    ax = validation.plot_karma(run, ax=Figure().add_subplot())
    bars = np.array([one.datavalues for one in ax.containers if hasattr(one, "datavalues")])
    shares = np.array([one.share for one in run.economy.types])
    mean = shares @ bars @ np.arange(bars.shape[1])
    assert mean == pytest.approx(run.market["charger"]["mean_karma"].mean)
    assert [text.get_text() for text in ax.get_legend().texts] == list(run.economy.type_names)


@pytest.mark.parametrize("name", ["welfare", "karma", "prices"])
def test_at_a_columns_width_nothing_is_cut_or_covered(validated, name):
    figure = Figure((3.4, 2.6), layout="constrained")
    ax = getattr(validation, f"plot_{name}")(validated, ax=figure.add_subplot())
    figure.draw_without_rendering()
    legend, label = (one.get_window_extent() for one in (ax.get_legend(), ax.xaxis.label))
    assert legend.y1 <= label.y0 and ax.bbox.width > figure.bbox.width / 2
    for box in (legend, label, ax.yaxis.label.get_window_extent()):
        assert (figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)) or not box.width
    ticks = [one.get_window_extent() for one in ax.get_xticklabels()]
    assert all(left.x1 < right.x0 for left, right in pairwise(ticks))


def test_the_wide_table_has_the_papers_layout(published):
    theirs, ours = published.wide_frame("published"), published.wide_frame()
    assert theirs.shape == (9, 6) and (ours.dtypes == "float64").all()
    assert theirs.loc[("To all", "Unit exchange"), ("Exogenous inactivity", "City")] == 4.5915
    np.testing.assert_array_equal(ours.to_numpy().ravel(), published.to_frame()["selected"])
    latex = theirs.to_latex()
    assert r"Benchmark &  & $3.7500$ & $2.6250$ & -- & $3.7500$ & $3.5000$ & -- \\" in latex
    assert r"To active & No exchange & $4.5741$ & $3.2801$ & $-0.3082$ &" in latex
    assert r"\multicolumn{3}{c}{Endogenous inactivity}" in latex and not set("_<>") & set(latex)
    assert "& 4.57 &" in theirs.to_latex(float_format="%.2f")
    with pytest.raises(InputError, match="values"):
        published.wide_frame("best")
