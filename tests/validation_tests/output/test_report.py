import os
import re
import subprocess
import sys

import pytest
from matplotlib.figure import Figure
from support.reports import QUICK

import validation
from agents import Estimate
from meanfield import InputError, Notice, evaluate
from validation._output.axes import Chart, plain_ticks
from validation._output.columns import table_lines
from validation._output.document import Document, Table, interval, number
from validation._output.report import drawn, write_page


def test_plots_draw_on_the_given_axes(chargers):
    result = validation.validate(chargers, agents=50, **QUICK)
    plots = {
        "welfare": result,
        "karma": result,
        "prices": result.simulation,
        "use": result.simulation,
        "policy": chargers,
        "solver": chargers,
    }
    for name, source in plots.items():
        ax = Figure().add_subplot()
        assert getattr(validation, f"plot_{name}")(source, ax=ax) is ax
        assert ax.has_data() and ax.get_xlabel()


def test_the_solver_is_drawn_step_by_step(chargers):
    ax = validation.plot_solver(chargers, ax=Figure().add_subplot())
    drawn = {line.get_label(): line.get_xydata().tolist() for line in ax.lines}
    errors = chargers.state.history[:, 2]
    assert drawn["solver's error"] == [[step, error] for step, error in enumerate(errors, 1)]
    assert "steps" in ax.get_xlabel() and ax.get_xlim()[0] < 0
    given = validation.plot_solver(evaluate(chargers.policy), ax=Figure().add_subplot())
    assert [line.get_label() for line in given.lines] == ["exploitability at the end", "tolerance"]


@pytest.mark.parametrize("name", [name for name in validation.__all__ if name.startswith("plot_")])
def test_a_plot_refuses_what_it_cannot_draw(name, chargers):
    with pytest.raises(InputError, match=name):
        getattr(validation, name)(chargers.economy)


@pytest.mark.parametrize("wrong", [{"ax": 1}, {"urgency": "high"}, {"resource": ["charger"]}])
def test_a_plot_refuses_an_option_of_the_wrong_type(wrong, chargers):
    with pytest.raises(InputError, match=next(iter(wrong))):
        validation.plot_policy(chargers, **{"ax": Figure().add_subplot()} | wrong)


@pytest.mark.parametrize("backend", ["nonsense", "module://absent"])
def test_a_new_figure_needs_no_working_backend(backend):
    code = "from validation._output.axes import given_or_new; given_or_new(None)"
    subprocess.run(
        [sys.executable, "-c", code], env=os.environ | {"MPLBACKEND": backend}, check=True
    )


@pytest.mark.parametrize(
    ("ends", "tick"),
    [((20, 60), "40"), ((20, 300), "50"), ((10, 1e6), "1,000"), ((1e-9, 1), "1e-6")],
)
def test_logarithmic_axes_have_plain_numbers(ends, tick):
    ax = Figure().add_subplot(xscale="log", xlim=ends)
    labels = {label.get_text() for label in plain_ticks(ax).get_xticklabels(which="both")}
    assert tick in labels and not any("^" in label for label in labels)


def test_small_payoffs_keep_their_digits_and_noise_does_not():
    assert list(map(number, (4.02514, 4.0251e-7, -1e-17))) == ["4.0251", "4.025e-07", "0.0000"]
    assert interval(Estimate(2e-8, -1e-8, 5e-8), "+.4f") == "+2e-08 [-1e-08, +5e-08]"
    assert interval(Estimate(1e-5, -0.01, 0.01), "+.4f") == "+0.0000 [-0.0100, +0.0100]"


@pytest.mark.parametrize("width", [45, 80, 200])
def test_a_table_fits_with_every_word_whole(width):
    cells = ["night shift workers", *(f"+{n}.0700 [+0.0526, +0.0874]" for n in range(6))]
    table = Table("", ["type", *["gain against the benchmark"] * 6], [cells])
    lines = list(table_lines(table, width))
    assert max(map(len, lines)) <= width and "".join(lines).count("[+0.0526, +0.0874]") == 6
    assert set(" ".join([*table.header, *cells]).split()) <= set(" ".join(lines).split())


def test_a_page_explains_terms_once_and_folds_its_details(tmp_path):
    tables = [Table("Nash welfare", ["a"], []), Table("Small", ["Nash welfare"], [], folded=True)]
    document = Document("Title", ["Add `--starts <3>` for Nash welfare."], tables)
    chart = Chart("name", "", [lambda ax: ax.set_title("充電")], panel_inches=(1, 1))
    with pytest.warns(Notice, match="the font lacks 充 電"):
        write_page(tmp_path / "page.html", document, [chart], "", "")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    order = re.findall("<code>.*</code>|<dfn>Nash|<h2>.|<details", page)
    assert order[:5] == [
        "<code>--starts &lt;3&gt;</code>",
        "<dfn>Nash",
        "<h2>N",
        "<details",
        "<h2>S",
    ]
    assert order.count("<dfn>Nash") == 1


def test_importing_is_silent_and_leaves_the_plotting_stack_alone():
    code = """
import sys, validation._cli.main
assert not {"numpy", "numba"} & set(sys.modules)
import agents, meanfield
from validation import converge, deviate, fairness, sweep, table, validate
assert not {"matplotlib", "seaborn", "pandas"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_a_figure_has_the_same_bytes_whenever_it_is_drawn(monkeypatch):
    chart, files = Chart("line", "A line.", [lambda ax: ax.plot([0, 1], "o-")], 1, (2, 2)), []
    for seconds in ("0", "86400"):
        monkeypatch.setenv("SOURCE_DATE_EPOCH", seconds)  # matplotlib's clock
        files.append(drawn(chart, ("pdf", "svg", "png"))[0])
    assert files[0] == files[1]
