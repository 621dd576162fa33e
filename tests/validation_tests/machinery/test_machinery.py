import threading
import time

import numpy as np
import pandas as pd
import pytest
from support.studies import DEPOT

from agents import simulate
from meanfield import InputError, solve
from validation import converge, deviate, fairness, validate

QUICK = {"days": 5, "burn_in": 0, "replicates": 2, "seed": 1}


@pytest.mark.parametrize("fit", [1, 3])
def test_no_more_runs_at_once_than_fit_in_memory(fit, monkeypatch):
    playing, most = set(), []

    def watched(*args, **options):
        playing.add(threading.get_ident())
        time.sleep(0.03)
        most.append(len(playing))
        playing.remove(threading.get_ident())
        return simulate(*args, **options)

    monkeypatch.setattr("validation._machinery.workers.runs_at_once", lambda *_: fit)
    monkeypatch.setattr("validation._studies.fairness.compute.simulate", watched)
    fairness(DEPOT, agents=10_000, **QUICK | {"replicates": 4}, threads=8)
    assert max(most) <= fit and (max(most) > 1) == (fit > 1)


@pytest.mark.parametrize(
    "sizes",
    [
        np.geomspace(100, 400, 3),
        pd.Series([400, 100, 200]),
        ["100", 2e2, np.int8(4) * np.int64(100)],
    ],
)
def test_sizes_as_a_notebook_has_them(sizes):
    assert [row.agents for row in deviate(DEPOT, agents=sizes, **QUICK).rows[::2]] == [
        100,
        200,
        400,
    ]


def test_a_source_may_be_a_preset_or_a_path(tmp_path, chargers):
    chargers.save(tmp_path / "saved.npz")
    chargers.economy.save(tmp_path / "scenario.toml")
    sources = (chargers, "chargers", tmp_path / "saved.npz", str(tmp_path / "scenario.toml"))
    first, *others = (deviate(source, agents=10, **QUICK).rows for source in sources)
    assert others == [first] * 3


def test_the_users_default_to_the_population():
    economy = DEPOT.replace({"population": 30})
    found = solve(economy)
    assert validate(found, **QUICK).simulation.agents == fairness(found, **QUICK).agents == 30
    assert {row.agents for row in deviate(found, **QUICK).rows} == {30}
    study = converge(economy, budget=0, **QUICK)
    assert study.equilibrium.economy.population is None
    assert [one.economy.population for one in study.adapted.predictions] == [30]


@pytest.mark.parametrize("study", [validate, converge, deviate, fairness])
@pytest.mark.parametrize(
    "wrong",
    [
        {"source": 3}, {"source": None}, {"agents": {10: 1}}, {"agents": "many"}, {"days": "long"},
        {"replicates": [2]}, {"seed": "x"}, {"threads": 1.5}, {"out": 3}, {"progress": "bar"},
    ],
)  # fmt: skip
def test_a_wrong_type_is_bad_input(study, wrong):
    with pytest.raises(InputError):
        study(**{"source": DEPOT, "agents": 10} | QUICK | wrong)


@pytest.mark.parametrize(
    ("study", "wrong"),
    [
        (validate, {"tolerance": [0.1]}), (validate, {"changes": "discount=0.5"}),
        (validate, {"engine": 1}), (converge, {"adapted": "no"}), (converge, {"budget": None}),
        (deviate, {"scheduler": 8786}),
    ],
)  # fmt: skip
def test_a_wrong_type_for_a_studys_own_option_is_bad_input(study, wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        study(DEPOT, agents=10, **QUICK, **wrong)
