import subprocess
import sys

from matplotlib.figure import Figure
from support.reports import QUICK

import validation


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
