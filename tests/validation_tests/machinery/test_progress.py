"""`progress=True` shows one bar for any long call, and a callback still hears of the work."""

import io
import re
import sys

import pytest
from support.studies import DEPOT
from threadpoolctl import threadpool_info, threadpool_limits

import agents
import meanfield
import validation
from meanfield.data.progress import progress_bar
from validation._cli import terminal
from validation._machinery.workers import Job, run_locally

RUN = {"agents": 20, "days": 20, "burn_in": 0, "replicates": 2, "seed": 1}
CALLS = {
    "equilibria": lambda **more: meanfield.equilibria(DEPOT, starts=2, **more),
    "simulate": lambda **more: agents.simulate(
        meanfield.Policy.simple(DEPOT, "urgency"), **RUN, **more
    ),
    "validate": lambda **more: validation.validate(DEPOT, **RUN, **more),
    "fairness": lambda **more: validation.fairness(DEPOT, **RUN, **more),
}


@pytest.mark.parametrize("name", CALLS)
def test_true_shows_a_bar_and_a_callback_shows_none(name, capsys):
    CALLS[name](progress=True)
    printed = capsys.readouterr()
    bars = re.findall(r"(\w+): +(\d+)%", printed.err)
    assert not printed.out and {label for label, _ in bars} == {name} and bars[-1][1] == "100"
    heard = []
    for progress in (heard.append, False, None):
        CALLS[name](progress=progress)
    assert heard and min(heard) >= 0 and max(heard) <= 1 and not capsys.readouterr().err


def test_a_bar_never_goes_back_and_stays_where_the_work_failed(capsys):
    with pytest.raises(KeyboardInterrupt), progress_bar("work") as advance:
        advance(0.4)
        advance(0)
        raise KeyboardInterrupt
    assert re.findall(r"(\d+)%", capsys.readouterr().err)[-1] == "40"


def test_a_remark_takes_the_bars_line_on_a_terminal(monkeypatch):
    screen = type("Screen", (io.StringIO,), {"isatty": lambda _: True})()
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("NO_COLOR", "1")
    with terminal.progress("work"):
        terminal.remark("notice", "mind this")
    assert re.search(r"work: +0%.*\r +\rnotice: mind this\n\rwork:", screen.getvalue())


def test_a_job_runs_with_one_thread_for_its_linear_algebra():
    def limits(_=None):
        return {one["num_threads"] for one in threadpool_info() if "numpy" in one["filepath"]}

    with threadpool_limits(2):
        (outcome,) = run_locally({"job": Job(limits, ())}, 1)
        assert outcome.result <= {1} and limits() <= {2}
