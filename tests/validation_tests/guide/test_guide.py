import html
import re

import numpy as np
import pytest
from support.checks import SIGMAS, run, strict_json
from support.economies import small
from support.games import under
from support.guides import short_guide
from support.studies import DEPOT, GARAGE

from meanfield import Economy, InputError, Notice, Policy, evaluate, solve
from meanfield.internal import exploitability_by_type
from validation._comparison.statistics import half_width
from validation._guide import advice, page, rules, search, trial
from validation._guide.card import Line, nearest_card, neighbours, policy_of
from validation._guide.habits import habits_of
from validation._guide.rules import resource_table, rule_texts

CARD = (Line(0, (0,), -1, 0, -1), Line(0, (1,), 0, 3, 1), Line(0, (2,), 2, 0, 2))


@pytest.fixture(autouse=True)
def short_runs():
    with short_guide():
        yield


def depot(**resource):
    return DEPOT.replace({f"resources.charger.{key}": value for key, value in resource.items()})


def quiet(_):
    pass


def text_of(file):
    body = file.read_text(encoding="utf-8").partition("<body>")[2]
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", body)).split())


def flaw_of(equilibrium, card):
    found = evaluate(policy_of(equilibrium.economy, card))
    short = (equilibrium.to_frame()["welfare"] - found.to_frame()["welfare"])[:2].clip(0)
    return short @ [kind.share for kind in equilibrium.economy.types] + found.exploitability


def test_the_card_in_words_is_the_card_that_is_played():
    def rule(_, __, urgency, karma):
        return min({0: -1, 1: int(karma["charger"] > 3), 8: 2}[urgency], karma["charger"])

    played = policy_of(DEPOT, CARD).probabilities
    assert np.array_equal(played, Policy.from_function(DEPOT, rule).probabilities)
    assert advice.card_lines(DEPOT, CARD)["charger"] == [
        ("Very urgent (8)", "bid 2."),
        ("Not urgent (1)", "bid 1 if your karma is over 3, else bid 0."),
        ("No need", "stay out."),
    ]


def test_a_policy_that_is_a_card_is_found_again_and_fills_the_table():
    policy = policy_of(DEPOT, CARD)
    habits = habits_of(evaluate(policy))
    assert np.array_equal(
        policy_of(DEPOT, nearest_card(habits.masses)).probabilities, policy.probabilities
    )
    [table] = advice.bid_tables(DEPOT, habits, CARD)
    assert table.balances == list("012345")
    assert ["".join(row.bids) for row in table.rows] == ["012222", "000011", "––––––"]


def test_no_neighbour_sends_away_a_user_in_need_or_bids_less_with_more():
    lines = [line for card in neighbours(DEPOT, CARD) for line in card[1:]]
    assert len(set(lines)) > 10 and all(0 <= line.usual <= line.rich <= 5 for line in lines)


def test_the_search_improves_on_the_nearest_card(chargers):
    habits = habits_of(chargers)
    found = search.find_cards(chargers, habits, quiet)
    assert flaw_of(chargers, found.for_all) < flaw_of(chargers, nearest_card(habits.masses))
    assert search.SEED not in trial.SEEDS
    by_type = evaluate(policy_of(chargers.economy, found.by_type))
    gain = (by_type.to_frame()["welfare"] - by_type.to_frame()["benchmark"])[:2] @ [0.6, 0.4]
    leaving = exploitability_by_type(by_type)
    assert leaving.max() < gain / 4
    titles = list(advice.card_lines(chargers.economy, found.printed))
    assert titles == ["Group “nearby”", "Group “distant”"]
    assert leaving @ [0.6, 0.4] == pytest.approx(by_type.exploitability, abs=1e-5)


@pytest.mark.slow
def test_types_get_their_own_cards_where_one_for_all_tempts_them_to_leave(tmp_path):
    file = tmp_path / "guide.html"
    result = run("solve", "chargers", "--set", "population=60", "--guide", file, "--json")
    guide, text = strict_json(result)["guide"], text_of(file)
    assert (
        max(one["mean"] for one in guide["leaving_gain"].values()) < guide["mean_gain"]["low"] / 4
    )
    nearby, distant = guide["type_cards"].values()
    assert nearby[2]["bid"] > distant[2]["bid"] and len(guide["card"]) == 4
    assert "Group “nearby” Very urgent" in text and "Group “distant” Very urgent" in text


@pytest.mark.parametrize("seed", range(6))
def test_no_card_bids_less_for_being_more_urgent_or_having_more(seed):
    economy, rng = Economy.load("chargers"), np.random.default_rng(seed)
    card = nearest_card([rng.random((2, 4, 41, 12)) ** 200], {0} if seed % 2 else ())
    for one in [card, *neighbours(economy, card)[::7]]:
        bids = policy_of(economy, one).probabilities[:, 0, 1:].argmax(axis=3)
        assert np.diff(bids, axis=1).min() >= 0 and np.diff(bids, axis=2).min() >= 0


@pytest.mark.parametrize(
    "changes",
    [{"capacity": 1.0}, {"capacity": 1.0, "priority": 1.0, "congestion": "rationed"}],
    ids=["room for all", "priority for all"],
)
def test_where_bids_change_nothing_the_page_says_that_none_is_needed(changes, tmp_path):
    guide = page.guide_for(solve(depot(**changes).replace({"population": 20})), quiet)
    page.write_guide(file := tmp_path / "guide.html", guide)
    assert "No bid is needed" in text_of(file) and "an expert would" not in text_of(file)
    assert "In need: bid 0. No need: stay out." in text_of(file)
    assert guide.to_dict()["no_bid_needed"] == ["charger"] and not guide.cards.by_type


def test_one_resource_may_need_no_bid_while_another_does(monkeypatch):
    monkeypatch.setattr(search, "_MOST_SCREENED", 8)
    found = solve(small("all", "none").replace({"resources.parking.capacity": 1.0}))
    habits = habits_of(found)
    card = search.find_cards(found, habits, quiet).printed
    assert habits.no_bid_needed == {1}
    assert [max(line.rich for line in card if line.resource == r) > 0 for r in (0, 1)] == [1, 0]


def test_the_trial_finds_what_the_model_predicts_for_a_poor_card():
    economy = DEPOT.replace({"population": 200})
    card = policy_of(economy, (CARD[0], Line(0, (1,), 1, 2, 2), Line(0, (2,), 2, 0, 2)))
    equilibrium, predicted = solve(economy), evaluate(card)
    found = trial.try_out(equilibrium, card, quiet)
    by_card, by_experts = (
        (frame["welfare"] - frame["benchmark"])[:2] @ [0.6, 0.4]
        for frame in (predicted.to_frame(), equilibrium.to_frame())
    )
    # Two half-widths are about SIGMAS standard errors. The model's own error is under 0.01.
    assert by_card / by_experts < 0.9
    assert abs(found.gain_kept.mean - by_card / by_experts) < 2 * half_width(found.gain_kept) + 0.01
    leaving = list(found.leaving_gain.values())
    mean, error = (np.dot(list(map(part, leaving)), [0.6, 0.4]) for part in (float, half_width))
    assert abs(mean - predicted.exploitability) < SIGMAS * error / 2 < mean


def test_the_command_writes_the_page_and_its_figures(tmp_path):
    name = "<script>&depot"
    DEPOT.replace({"population": 30, "name": name}).save(source := tmp_path / "depot.toml")
    result = run("solve", source, "--guide", file := tmp_path / "guide.html", "--json")
    guide, text = strict_json(result)["guide"], text_of(file)
    assert result.exit_code == 0 and "<script" not in file.read_text(encoding="utf-8")
    assert text.startswith(name) and "6 for 30 people" in text and "hand this" not in text
    assert f"keeps {guide['gain_kept']['mean']:.0%}" in text and guide["gain_kept"]["low"] > 0.8
    assert guide["card"][0] == {
        "resource": "charger", "urgencies": [0], "bid": -1, "over": None, "bid_over": None,
    }  # fmt: skip
    assert guide["type_cards"] is None and guide["no_bid_needed"] == []


@pytest.mark.parametrize(
    ("words", "message"),
    [(["a.toml"], "end it in .html"), (["a.html", "--report", "a.html"], "another result")],
)
def test_a_guide_replaces_no_other_file(words, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    result = run("solve", "chargers", "--guide", *words)
    assert result.exit_code == 2 and message in result.stderr and not list(tmp_path.iterdir())


def test_a_loser_is_named_and_an_uncertified_page_is_marked(tmp_path, monkeypatch):
    monkeypatch.setattr(search, "_MOST_STEPS", 0)
    economy = GARAGE.replace({"population": 88})
    with pytest.warns(Notice, match="“heavy”.*worse"):
        guide = page.guide_for(evaluate(Policy.simple(economy, "random")), quiet)
    page.write_guide(file := tmp_path / "guide.html", guide)
    assert "“heavy” will on average do worse" in text_of(file) and "Do not hand" in text_of(file)


def test_where_karma_brings_nothing_no_share_of_it_is_claimed(tmp_path):
    guide = page.guide_for(solve(DEPOT.replace({"resources.charger.priority": 0})), quiet)
    page.write_guide(file := tmp_path / "guide.html", guide)
    assert guide.trial.gain_kept.mean is None and "none to keep" in text_of(file)
    assert max(line.rich for line in guide.cards.printed) == 0 and "No bid is needed" in text_of(
        file
    )


@pytest.mark.parametrize(
    ("economy", "said"),
    [
        (small("active", "none"), ["you pay your bid.", "those who took part", "cannot pay for"]),
        (under(small("all", "P>H"), payment="second"), ["that lost", "parking (1 counts as 3/2)"]),
        (under(small("all", "unit"), "pairs", "difference", "peer"), ["coin", "less", "gave way"]),
        (
            Economy.load("commute", {"exchange": [[1, 1], [0, 1]]}),
            ["24 parking", "24 nothing else"],
        ),
        (depot(congestion="rationed"), ["draw lots for the remaining places, and go without"]),
        (depot(congestion="rationed", capacity=0.2), ["no other places"]),
        (depot(congestion="queue"), ["queue behind the winners"]),
        (depot(congestion={"bpr": [0.15, 2]}), ["wait when it is crowded"]),
        (depot(tax=0.05), ["5% of your balance each day", "tax included, is shared out equally"]),
        (
            depot(tax=[0, 0, 0, 1, 1, 1.5]),
            ["nothing at a balance of 0 to 2, 1 at 3 to 4 and 1.5 at 5"],
        ),
        (
            Economy.load("chargers", {"resources.charger.tax": [k * k / 100 for k in range(41)]}),
            ["for example, nothing at a balance of 0, 1.69 at 13, 6.76 at 26 and 16 at 40"],
        ),
        (
            DEPOT.replace({"redistribution": {"priority": 0, "general": 2}}),
            ["nothing if you won, 2 shares if you took part and lost, and 1 share if you stayed"],
        ),
        (
            DEPOT.replace({"types.staff.refund_weight": 1.5}),
            ["is shared out among", "by 1.5 for “staff”, by 1 for “visitor”"],
        ),
        (
            Economy.load(
                "commute",
                {"resources.parking.congestion": "rationed", "resources.highway.tax": 0.1},
            ),
            [
                "For parking, the others draw lots",
                "For highway, it is 10%",
                "highway, the others are",
            ],
        ),
    ],
)
def test_the_rules_are_those_of_the_economy(economy, said):
    text = " ".join([*rule_texts(economy), *map(" ".join, resource_table(economy))])
    assert [part for part in said if part not in text] == []


def test_a_guide_to_rationed_places_with_a_tax_never_speaks_of_waiting(tmp_path):
    economy = depot(congestion="rationed", capacity=0.2, tax=0.1).replace({"population": 20})
    guide = page.guide_for(solve(economy), quiet)
    page.write_guide(file := tmp_path / "guide.html", guide)
    assert "wait" not in text_of(file) and "going without hurts" in text_of(file)
    assert guide.trial.gain_kept.low > 0.8


def test_a_rule_without_a_sentence_is_refused_by_name():
    with pytest.raises(InputError, match="guide for participants does not know the rule poll"):
        rules._tax("poll")


def test_many_types_and_urgencies_still_make_a_short_card_and_table():
    rng = np.random.default_rng(0)
    types = {
        f"t{t}": {"share": 0.125, "urgency_probabilities": rng.dirichlet(np.ones(20))}
        for t in range(8)
    }
    economy = DEPOT.replace({"urgencies": range(20), "nominal_payoff": 9, "types": types})
    habits = habits_of(evaluate(Policy.simple(economy, "urgency")))
    card = nearest_card(habits.masses)
    assert len(card) == 4 and [level for line in card for level in line.levels] == list(range(20))
    assert 4 <= len(advice.bid_tables(economy, habits, card)[0].rows) <= advice._MOST_ROWS
