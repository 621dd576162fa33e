"""`replay`, `sweep`, `fairness` and `deviate` under each congestion rule, a tax and weights."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from support.checks import run, strict_json
from support.logs import COLUMNS, as_log, draw_levels
from support.studies import DEPOT

from meanfield import solve
from validation import deviate, fairness, replay, sweep
from validation._comparison.gains import predicted_gains
from validation._comparison.margins import default_margins
from validation._machinery.registry import part_of
from validation._output.gains import gains_table, gains_text, traffic_table
from validation._output.terms import Glossary

pytestmark = pytest.mark.filterwarnings("ignore::meanfield.Notice")
CHARGER = "resources.charger"
CONGESTION, PRIORITY, TAX = (f"{CHARGER}.{key}" for key in ("congestion", "priority", "tax"))
SMALL = DEPOT.replace({"population": 20})
RATIONED = {CONGESTION: "rationed", f"{CHARGER}.delay": 2, PRIORITY: 0.5}
WEIGHTED = {TAX: 0.2, "redistribution": {"priority": 0}, "types.staff.refund_weight": 3}
RULES = [
    pytest.param(RATIONED, id="rationed"),
    pytest.param({CONGESTION: {"bpr": [0.15, 2]}} | WEIGHTED, id="bpr, tax and weights"),
    pytest.param({CONGESTION: "queue", PRIORITY: 0.5}, id="queue", marks=pytest.mark.slow),
    pytest.param({CONGESTION: [[1, 0], [2, 0.5], [3, 2]]}, id="points", marks=pytest.mark.slow),
]
RUN = {"replicates": 4, "seed": 1, "threads": 1}


@pytest.fixture(scope="module", params=RULES)
def found(request):
    return solve(SMALL.replace(request.param))


def drawn_log(days):
    chains = np.repeat([kind.transitions[0] for kind in SMALL.types], [12, 8], axis=0)
    return as_log(draw_levels(chains, days, 1))


def whole_text(study, result):
    document = part_of(study.__name__, "words").document(result)
    parts = [document.title, *document.answer, *document.notes, *document.warnings]
    parts += [" ".join([one.title, *one.header, one.note]) for one in document.tables]
    return " ".join([*parts, *(meaning for _, meaning in Glossary().new_in(parts))])


def assert_near(measured, found):
    """Within the interval's width, which is four standard errors or more, and `validate`'s margin
    for the prediction's own error among so few."""
    cases = zip(
        measured, predicted_gains(found).types, default_margins(found.economy)[0], strict=True
    )
    for one, predicted, margin in cases:
        assert abs(one.mean - predicted.gain.mean) < one.high - one.low + margin


def test_each_study_finds_the_gains_that_the_rule_predicts(found):
    rationed = found.economy.resources[0].congestion == "rationed"
    results = {
        replay: replay(found, drawn_log(300), **COLUMNS, **RUN),
        fairness: fairness(found, days=20, burn_in=20, **RUN),
        sweep: sweep(found.economy, {}, days=500, burn_in=20, **RUN),
        deviate: deviate(found, agents=20, days=200, burn_in=20, **RUN),
    }
    assert_near([one.gain for one in results[fairness].gains.types], found)
    assert_near(results[sweep].points[0].scores.gain.values(), found)
    mean, told = results[replay].mean_gain, results[replay].to_dict()["predicted_mean_gain"]
    assert abs(mean.mean - told) < mean.high - mean.low
    # A best response to a misread market or refund would lose against the equilibrium's bids.
    assert all(
        row.gain.high > -row.margin and row.verdict != "pays" for row in results[deviate].rows
    )
    for study, result in results.items():
        text = whole_text(study, result)
        assert not (rationed and re.search(r"\b(wait|delay|queue)", text))
        assert ("daily lottery" in text) == (rationed and study is not deviate)


def test_the_days_gone_without_follow_from_the_places_alone():
    """All 20 come every day to 10 places, so half go without, whoever they are."""
    economy = SMALL.replace(
        RATIONED | {"types": {"all": {"share": 1, "urgency_probabilities": [0, 0.7, 0.3]}}}
    )
    levels = 1 + (np.random.default_rng(0).random((28, 20)) < 0.3)
    result = replay(economy, as_log(levels), **COLUMNS, **RUN)
    for gains in (result.replayed, result.predicted):
        (one,) = gains.types
        assert one.goes_without.mean == pytest.approx(0.5) == one.benchmark_goes_without.mean
        assert one.outcome == "gains" and traffic_table(gains).rows[0][-2:] == ["10", "0"]
        assert "goes without on 50.0% of its days in need, against 50.0%" in gains_text(gains)[1]
        assert gains_table(gains).rows[0][3:5] == ["50.0%", "50.0%"]
    assert result.to_frame()["goes_without_high"].tolist() == pytest.approx([0.5])


def test_the_least_margin_is_in_the_rules_own_unit():
    roomy = {CONGESTION: "rationed", f"{CHARGER}.capacity": 1}
    one, other = (DEPOT.replace(roomy | {f"{CHARGER}.delay": cost}) for cost in (1, 0.01))
    np.testing.assert_allclose(default_margins(one), 100 * default_margins(other))


def test_a_sweep_ranks_taxes_and_weights_but_not_congestion(tmp_path, undrawn):
    SMALL.replace({f"{CHARGER}.max_karma": 11}).save(file := tmp_path / "depot.toml")
    tables = [[0] * 10 + [0.25, last] for last in (0.5, 0.75)]
    tables = [[amount + 0.01 * balance for balance, amount in enumerate(one)] for one in tables]
    words = ["sweep", file, "--days", 20, "--burn-in", 20, "--seed", 1, "--out", tmp_path / "out"]
    words += ["--vary", f"{TAX}={tables[0]},{tables[1]}"]
    words += ["--vary", f"{CONGESTION}=rationed,{{bpr=[0.15,2]}}"]
    words += ["--vary", "redistribution={priority=0}", "--vary", "types.staff.refund_weight=2"]
    rows = strict_json(run(*words, "--json"))["rows"]
    assert [{rows[n]["rank"], rows[n + 2]["rank"]} for n in (0, 1)] == [{1, 2}] * 2
    stored = pd.read_csv(tmp_path / "out" / "results.csv")
    assert list(map(json.loads, stored[f"vary_{TAX}"][::2])) == tables
    answer = run(*words).stdout
    assert "with charger congestion={bpr = [0.15, 2]} the best" in answer
    assert "redistribution={priority = 0}, staff refund_weight=2" in answer
    assert "no. 1 [0.0, 0.01" in answer and "no. 2 [0.0, 0.01" in answer
    assert "congestion describes the place and not the scheme" in answer
