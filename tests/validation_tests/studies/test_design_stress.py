"""The assumptions of the stress test, and the comments that best.toml keeps."""

import tomllib
from pathlib import Path

import pytest
from support.checks import run, strict_json
from support.studies import DEPOT

from meanfield import Economy, InputError, solve
from meanfield.data.layout import layout_of
from validation import design
from validation._studies.design.marks import marked
from validation._studies.design.space import Lattice
from validation._studies.design.stress import assumptions_of, checked_stress

PLACES = "resources.charger.priority_places"
PAIRS = {"matching": "pairs", "resources.charger": {"mean_karma": 2, "max_karma": 5}}
WRITTEN = """# Fitted to a log.
name = "lot # 7"
population = 40            # measured: on a Monday
urgencies = [0, 1, 8]      # assumed: a guess
nominal_payoff = 4.5
discount = 0.9             # assumed: ten days
redistribution = "all"     # assumed: to everyone
exchange = "none"

[resources.charger]
capacity = "20/40"         # assumed: as you gave it
priority = 0.2             # assumed: a start
mean_karma = 2
max_karma = 5

# Who comes.
[types."all of us"]
share = 1                  # measured
transitions.charger = [    # measured use
    [0.2, 0.6, 0.2],  # measured on 99 days
    [0.2, 0.6, 0.2],
    [0.2, 0.6, 0.2],
]
"""


def stressed(economy, stress=None):
    found = assumptions_of(checked_stress(Lattice(economy, {}), stress))
    return {one.name: economy.replace(one.changes(economy)) for one in found}


def load_of(economy):
    layout = layout_of(economy)
    return layout.shares @ (1 - layout.urgency_shares[:, 0, 0]) / layout.capacity[0]


def test_the_usual_assumptions():
    found = stressed(DEPOT.replace({"types.staff.discount": 0.4}))
    assert len(found) == 8
    assert [found[f"spread=x{f}"].urgencies for f in (0.5, 2)] == [(0, 1, 4.5), (0, 1, 15)]
    assert found["idle_cost=x0.5"].idle_cost == 0.5
    assert found["nominal_payoff=x2"].nominal_payoff == 9
    discounts = [[t.discount for t in found[f"horizon=x{f}"].types] for f in ("1/3", 3)]
    assert discounts == [pytest.approx([0, 0.7]), pytest.approx([0.8, 1 - 0.1 / 3])]


def test_what_going_without_costs_is_doubted_too():
    rationed = DEPOT.replace({"resources.charger.congestion": "rationed"})
    found = stressed(rationed.replace({"resources.charger.delay": 1.5}))
    assert len(found) == 10
    assert [found[f"delay=x{f}"].resources[0].delay for f in (0.5, 2)] == [0.75, 3]
    assert stressed(DEPOT.replace(PAIRS), {"delay": 2})["delay=2"].resources[0].delay == 2


@pytest.mark.parametrize("changes", [{}, {"population": 60}, {"population": 6}, PAIRS])
@pytest.mark.parametrize("factor", [0.9, 1.1])
def test_demand_moves_by_its_factor(changes, factor):
    economy = DEPOT.replace(changes)
    (other,) = stressed(economy, {"demand": factor}).values()
    assert load_of(other) / load_of(economy) == pytest.approx(factor)
    if changes.get("population") == 60:
        assert other.resources[0].priority * other.population == pytest.approx(12)


def test_a_set_of_ones_own_replaces_the_usual_or_adds_to_it():
    own = stressed(DEPOT, {"urgencies": [0, 2, 9], "idle_cost": [0.9, "x3"], "horizon": "any"})
    assert len(own) == 5 and own["urgencies=[0, 2, 9]"].urgencies == (0, 2, 9)
    assert [own[f"idle_cost={value}"].idle_cost for value in (0.9, "x3")] == [0.9, 3]
    assert len(stressed(DEPOT, {"usual": "any", "discount": 0.5})) == 9


@pytest.mark.parametrize(
    ("stress", "message"),
    [
        ({"idle_cots": 1}, "did you mean 'idle_cost'"),
        ({"discount": 2}, "stress: discount=2.*below 1"),
        ({"discount": "any"}, "give discount a value"),
        ({"demand": "much"}, "stress: demand"),
        ({"demand": []}, "one value or more"),
        ({PLACES: 3}, "is searched"),
        ({"delay": "any"}, "follows from demand"),
        ("idle_cost", "neither False nor a dict"),
    ],
)
def test_a_bad_assumption_is_refused_and_leaves_no_folder(stress, message, tmp_path):
    with pytest.raises(InputError, match=message):
        design(DEPOT, stress=stress, out=tmp_path / "study")
    assert not (tmp_path / "study").exists()


def test_the_command_reports_what_solve_selects_and_keeps_the_marks(tmp_path, undrawn):
    (tmp_path / "lot.toml").write_text(WRITTEN)
    words = ["--vary", f"{PLACES}=2,9", "--vary", "redistribution=active", "--set", "discount=0.8"]
    words += ["--stress", "idle_cost=0.9", "--stress", "idle_cost=0.6", "--days", "2000"]
    words += ["--starts", "1", "--seed", "1", "--out", tmp_path / "out", "--json"]
    found = strict_json(run("design", tmp_path / "lot.toml", *words))
    assert found["stress"]["assumptions"] == ["idle_cost=0.9", "idle_cost=0.6"]
    assert found["advice"] == "karma" and found["best"]["changes"][PLACES] == 2
    for case in found["best"]["stress"]:
        plain = solve(Economy.load(tmp_path / "out" / "best.toml", case["changes"]))
        own, base = (by["endogenous"]["all of us"] for by in (plain.welfare, plain.benchmark))
        assert case["predicted"]["worst_gain"] == pytest.approx(own - base) and own > base
    old, new = (set(x.splitlines()) for x in (WRITTEN, (tmp_path / "out/best.toml").read_text()))
    assert {line.split()[0] for line in old - new} == {"discount", "redistribution", "priority"}
    assert new - old == {
        "discount = 0.8             # assumed: as you gave it",
        'redistribution = "active"  # chosen by `design`',
        "priority_places = 2        # chosen by `design`",
    }


@pytest.mark.parametrize("kind", [str, Path])
def test_the_function_keeps_the_marks_of_a_file(tmp_path, undrawn, kind):
    (tmp_path / "lot.toml").write_text(WRITTEN)
    small = {"stress": False, "starts": 1, "days": 2000, "seed": 1, "out": tmp_path / "out"}
    design(kind(tmp_path / "lot.toml"), {PLACES: [2], "redistribution": ["active"]}, **small)
    best = (tmp_path / "out" / "best.toml").read_text()
    assert "# measured: on a Monday" in best and "# measured on 99 days" in best


CHARGER = "places = 20, priority_places = 8, mean_karma = 2, max_karma = 5"
LAYOUTS = {
    "inline": f"[resources]\ncharger = {{{CHARGER}}}  # mine",
    "dotted": "".join(f"resources.charger.{one}\n" for one in CHARGER.split(", ")) + "# mine",
    "table": "[resources.charger]  # mine\n" + CHARGER.replace(", ", "\n"),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_comment_keeps_its_place_in_any_layout(layout):
    head, tail = WRITTEN[: WRITTEN.index("[resources")], WRITTEN[WRITTEN.index("\n\n# Who") :]
    text = head + LAYOUTS[layout] + tail
    chosen = {"resources.charger.priority": 0.1, "resources.charger.mean_karma": 3}
    economy = Economy(**tomllib.loads(text)).replace(chosen | {"idle_cost": 0.5})
    saved = marked(text, economy, chosen)
    assert Economy(**tomllib.loads(saved)) == economy
    assert saved.startswith(head.rstrip()) and saved.endswith(tail) and "# mine" in saved
    assert "idle_cost = 0.5            # assumed: as you gave it" in saved
