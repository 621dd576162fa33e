"""The documents describe every rule, and speak of going without where places are rationed."""

import re
from typing import get_args

import pytest
from matplotlib.figure import Figure
from support.checks import run
from support.studies import DEPOT

import validation
from meanfield import Economy, solve
from meanfield.data.economy import rules_of
from meanfield.data.rules import KINDS
from validation._output.rules import refund_meaning, rules_text

AT = "resources.charger."
RATIONED = DEPOT.replace({AT + "congestion": "rationed", AT + "priority": 0.5, AT + "delay": 2})
CROSSING = Economy.load("crossing")
CASES = [
    (DEPOT, "wait in proportion .* A winner pays its bid. The karma goes back to all users.$"),
    (RATIONED, "all places are auctioned, and going without costs 2"),
    (RATIONED.replace({AT + "priority": 0.2}), "draw lots"),
    (DEPOT.replace({AT + "congestion": "queue", "payment": "second"}), "one queue.*highest losing"),
    (DEPOT.replace({AT + "congestion": {"bpr": [0.15, 4]}}), "0.15 times the load to the power 4"),
    (DEPOT.replace({AT + "congestion": [[0, 0], [1, 0], [2, 1]]}), "through 3 points"),
    (DEPOT.replace({AT + "tax": 0.07, "redistribution": "active"}), "by 7%.*who took part"),
    (DEPOT.replace({AT + "tax": [0, 0, 0, 0.5, 1, 1.5]}), "table, at most 1.5 karma"),
    (DEPOT.replace({"redistribution": {"priority": 0, "absent": 2}}), "0 for a winner, 1 .* 2 for"),
    (DEPOT.replace({"types.visitor.refund_weight": 3}), "multiplied by 3 for visitor"),
    (CROSSING.replace({"redistribution": "peer", "payment": "difference"}), "pairs.*less.*loser"),
]


def test_every_rule_is_described():
    seen = set()
    for economy, words in CASES:
        assert re.search(words, rules_text(economy)), rules_text(economy)
        rules = rules_of(economy)
        seen |= set(map(type, [*rules.congestion, rules.payment, rules.refund, *rules.tax]))
    assert seen == {rule for kind in KINDS.values() for rule in get_args(kind)}
    weighted = ["weight 1" in refund_meaning(economy) for economy, _ in CASES]
    assert weighted == [False] * 8 + [True, True, False]


RUN = ["--agents=40", "--days=30", "--replicates=2", "--seed=1"]


@pytest.mark.parametrize(
    "words", [["solve"], ["simulate", *RUN], ["validate", *RUN], ["validate", "--full", *RUN]]
)
def test_where_all_places_are_auctioned_nobody_waits(words, tmp_path):
    RATIONED.save(tmp_path / "rationed.toml")
    result = run(*words, tmp_path / "rationed.toml")
    assert result.exit_code in (0, 1) and "going without" in result.stdout
    assert not re.findall(r"\b(?:delay|wait\w*|nan|inf)\b", result.stdout)


def test_the_plot_of_use_says_who_goes_without():
    ax = validation.plot_use(solve(RATIONED), ax=Figure().add_subplot())
    assert ax.get_legend_handles_labels()[1] == ["priority", "go without", "stay away"]
