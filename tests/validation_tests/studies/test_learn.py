import json
from dataclasses import replace

import numpy as np
import pytest
from support.checks import run, strict_json
from support.economies import small
from support.reports import QUICK, assert_sound_report
from support.studies import DEPOT

from agents import Estimate
from meanfield import Economy, InputError, Policy, evaluate, solve
from meanfield.internal import to_bytes
from validation import learn, load
from validation._output.report import drawn
from validation._studies.learn import compute, curves, jobs, nearness
from validation._studies.learn.figures import charts
from validation._studies.learn.words import document

SHORT = {"agents": 20, "days": 24, "replicates": 3, "seed": 1, "starts": 1, "threads": 1}


@pytest.fixture(scope="module")
def learned():
    return learn("chargers", agents=100, days=600, seed=1, starts=1, threads=1)


def test_beliefs_reach_the_equilibrium_of_as_many_users(learned):
    solved = solve(Economy.load("chargers", {"population": 100}))
    own, base = solved.welfare["endogenous"], solved.benchmark["endogenous"]
    assert learned.equilibrium_gain == pytest.approx({t: own[t] - base[t] for t in own})
    assert learned.share.low > 0.9 and learned.share.high < 1.1 and learned.karma_conserved
    assert all(row.bid_distance.high < 1 and row.bids_within_one.low > 0.7 for row in learned.rows)
    assert "reach 9" in document(learned).answer[0] or "reach 10" in document(learned).answer[0]


def test_many_learners_find_the_mean_fields_price(chargers):
    """Among 100, where the model of the rivals is less exact, they pay 3% less than predicted."""
    found = learn(chargers, agents=2000, days=400, replicates=2, seed=1, starts=1, threads=1)
    predicted = chargers.market["charger"]["price"]
    assert abs(found.periods[0].price["charger"].mean - predicted) > 0.5
    assert found.periods[-1].price["charger"].mean == pytest.approx(predicted, abs=0.05)


def test_the_gain_is_that_of_the_last_quarter(learned):
    frame = learned.periods_frame().query("type == 'nearby'")
    assert frame["first_day"].tolist() == [1, *frame["last_day"][:-1] + 1]
    last = frame[frame["first_day"] > 450]
    lengths = last["last_day"] - last["first_day"] + 1
    assert lengths.sum() == 150
    assert np.average(last["gain"], weights=lengths) == pytest.approx(learned.gain["nearby"].mean)


def test_a_run_with_the_reported_error_has_no_gain_left(learned):
    nearby = learned.rows[0]
    again = learn(
        learned.equilibrium, noise=nearby.noise_limit.mean, days=400, seed=2, starts=1, threads=1
    )
    assert abs(again.gain["nearby"].mean) < 0.1 * nearby.gain.mean
    assert again.rows[1].outcome == "loses" and again.rows[1].days_to_gain.mean is None
    assert again.rows[1].deepest_loss.high < 0 and again.rows[1].behind.low > 0.5
    assert "leaves distant worse off" in document(again).answer[0]


def test_beliefs_learn_several_resources_with_exchange():
    economy = small("active", "P>H", caps=(8, 8), means=(3, 3))
    result = learn(economy, agents=40, days=300, seed=1, starts=1, threads=1)
    assert result.share.low > 0.9 and result.karma_conserved


def test_beliefs_learn_rationed_places_with_a_tax_and_weighted_refunds():
    own = {"congestion": "rationed", "priority": 0.4, "tax": 0.1}
    changes = {f"resources.charger.{key}": value for key, value in own.items()}
    changes |= {"redistribution": {"priority": 0.5}, "types.distant.refund_weight": 3}
    result = learn(Economy.load("chargers", changes), agents=40, days=300, seed=1, starts=1)
    assert 0.9 < result.share.low < result.share.high < 1.1 and result.karma_conserved
    assert all(row.bid_distance.high < 0.5 for row in result.rows)
    told = document(result)
    assert "daily lottery" in told.notes[0] and "wait" not in " ".join([*told.answer, *told.notes])


@pytest.mark.slow
def test_beliefs_may_reach_another_equilibrium_than_the_solvers():
    economy = small("all", "none", caps=(8, 8), means=(3, 3))
    result = learn(economy, agents=40, days=400, seed=1, starts=8, threads=1)
    selected, other = result.candidates[0], result.candidates[result.approached - 1]
    assert result.approached > 1 and result.clearly
    price = result.periods[-1].price["parking"].mean
    assert (
        price == pytest.approx(other.price["parking"], abs=0.15) and selected.price["parking"] > 1.5
    )
    assert result.mean_gain.low > 0.9 * np.mean(list(other.gain.values()))
    assert "It is not the reference" in document(result).answer[-1]


@pytest.mark.parametrize("learners", ["beliefs", "pacing"])
def test_learners_never_see_the_reference(learners):
    planted = evaluate(Policy.simple(DEPOT, "random"))
    first, second = (learn(source, learners=learners, **SHORT) for source in (DEPOT, planted))
    assert first.periods == second.periods and first.equilibrium_gain != second.equilibrium_gain
    assert "NOT certified" in second.warnings[0] and "not solved for 20" in second.warnings[2]
    assert not any("certified" in text or "solved" in text for text in first.warnings)


@pytest.mark.parametrize("method", ["given", "newton"])
def test_an_uncertified_reference_is_said_to_be_so_once(method):
    planted = replace(evaluate(Policy.simple(DEPOT, "random")), method=method)
    assert " ".join(learn(planted, **SHORT).warnings).count("NOT certified") == 1


@pytest.mark.parametrize(
    ("limits", "said"),
    [
        ([(0.7, 0.3, 1.2), (0.5, 0, 1)], "cannot be told. The lowest estimate is that of distant"),
        ([(0.5, 0.4, 0.6), (0.7, 0.65, 1)], "first gain to go is that of nearby"),
        ([(None, None, None), (0.5, 0, 1)], "first gain to go is that of distant"),
        ([(None, 0.8, None), (0.5, 0.2, 1)], "cannot be told"),
        ([(0.9, 0.8, 1), (0, 0, 0.1)], "no gain for distant even without errors"),
    ],
)
def test_no_gain_is_called_the_first_to_go_unless_it_clearly_is(learned, limits, said):
    rows = [
        replace(row, noise_limit=Estimate(*limit))
        for row, limit in zip(learned.rows, limits, strict=True)
    ]
    result = replace(learned, rows=rows, noise_limit=Estimate(0.6, 0.55, 0.7))
    assert said in document(result).answer[2]


def test_a_price_that_is_no_equilibriums_is_warned_of(learned):
    planted = evaluate(Policy.simple(DEPOT.replace({"population": 20}), "everything"))
    result = learn(planted, **SHORT | {"days": 200})
    assert any("The learners pay" in text for text in result.warnings) and not result.clearly
    assert not learned.warnings and learned.clearly


def test_followers_are_found_at_their_own_equilibrium(monkeypatch):
    economy = DEPOT.replace({"population": 20})
    found = [evaluate(Policy.simple(economy, name)) for name in ("everything", "urgency", "random")]
    monkeypatch.setattr(compute, "find_equilibria", lambda *_: found)
    monkeypatch.setattr(compute, "play", lambda study, _, *more: jobs.play(study, found[1], *more))
    result = learn(economy, learners="equilibrium", noise=1, **SHORT | {"days": 200})
    assert (result.approached, result.clearly) == (2, True)
    assert [one.nearest_in for one in result.candidates] == [0, 3, 0]
    assert [row.bid_distance.mean for row in result.rows] == [0, 0]
    for one in result.habits:
        assert one.mean_bid.mean == pytest.approx(one.equilibrium_mean_bid)
    assert "they approach number 2" in document(result).answer[-1]


@pytest.mark.parametrize(
    ("payment", "counted"),
    [("bid", [3, 4, 4, 4, 4, 4, 5, 6, 7, 8]), ("second", [3, 4, 4, 4, 4, 4, 5, 6, 6, 6])],
)
def test_bids_that_are_equally_good_count_as_one(payment, counted):
    """Everyone bids 5 where it can, so less always loses and more always wins."""
    changes = {
        "payment": payment,
        "resources.charger.mean_karma": 20,
        "resources.charger.max_karma": 40,
    }
    economy = DEPOT.replace(changes)
    five = evaluate(Policy.from_function(economy, lambda *state: min(state[3]["charger"], 5)))
    assert nearness.action_scores(economy, [five])[0, :10, nearness.COUNTED].tolist() == counted


@pytest.mark.parametrize("changes", [{"priority": 0}, {"mean_karma": 0, "max_karma": 0}], ids=str)
def test_a_scheme_that_cannot_gain_is_said_not_to(changes):
    economy = DEPOT.replace({f"resources.charger.{key}": value for key, value in changes.items()})
    result = learn(economy, **SHORT)
    assert "itself brings no gain" in document(result).answer[0] and result.share.mean is None
    assert "NaN" not in json.dumps(result.to_dict())
    assert drawn(charts(result)[-1], ["png"])[0]["png"].startswith(b"\x89PNG")


def test_a_saved_equilibrium_is_not_counted_twice():
    solved = solve(DEPOT.replace({"population": 20}))
    saved, searched = (learn(one, **SHORT | {"starts": 2}) for one in (solved, solved.economy))
    assert list(map(to_bytes, saved.equilibria)) == list(map(to_bytes, searched.equilibria))


def test_practice_is_learnt_from_but_not_counted():
    whole, later = (
        learn(DEPOT, **SHORT | one) for one in ({"days": 16}, {"days": 8, "burn_in": 8})
    )
    for mine, theirs in zip(later.periods, whole.periods[8:], strict=True):
        assert mine.gain["staff"].mean == pytest.approx(theirs.gain["staff"].mean)


def test_crossings_and_their_bands():
    def around(curve, half):
        return np.array(curve) + np.array([[-1], [1]]) * half / 12.7062047

    ends = np.array([1, 2, 4, 8, 16])
    assert curves.positive_after(around([3, -2, -0.5, 0.5, 2], 1), ends, 0) == Estimate(4, 2, 8)
    assert curves.positive_after(around([2, 2, 2, 2, 2], 1), ends, 0) == Estimate(0, 0, 0)
    assert curves.positive_after(around([-2, 2, 2, 2, -0.5], 1), ends, 0) == Estimate(None, 1, None)
    errors = np.array([0.0, 2, 4])
    found = curves.first_zero(around([3, 1, -3], 1), errors, 0)
    assert (found.mean, found.low, found.high) == pytest.approx((2.5, 2, 3))
    assert curves.first_zero(around([3, 2, 1.5], 1), errors, 0) == Estimate(None, None, None)
    assert curves.first_zero(around([-3, 2, 1], 1), errors, 0) == Estimate(0, 0, 0)


def test_errors_are_tried_until_each_crossing_is_bracketed():
    limits, tried = np.array([0.9, 27, -1, 1000]), {}
    while errors := curves.errors_to_try(tried, 8, 0):
        tried |= {error: limits - error for error in errors}
    assert sorted(tried) == [0, 0.5, 0.75, 1, 2, 4, 8, 16, 24, 32, 64]


@pytest.mark.parametrize("days", [1, 2, 5, 17, 100, 2000, 10**7])
def test_periods_part_the_days(days):
    edges = curves.period_edges(days)
    assert (edges[0], edges[1], edges[-1]) == (0, 1, days)
    assert {days // 2, curves.last_quarter(days)} <= set(edges) and len(edges) < 40


def test_threads_and_resuming_change_no_number(tmp_path, undrawn):
    settings = SHORT | {"agents": 800}
    whole = learn(DEPOT, **settings, out=tmp_path)
    files = sorted(tmp_path.glob("jobs/*.json"))
    for file in files[::2]:
        file.unlink()
    kept = [file.stat().st_mtime_ns for file in files[1::2]]
    resumed = learn(DEPOT, **settings | {"threads": 2, "seed": None}, out=tmp_path)
    assert resumed.to_dict() == whole.to_dict() == load(tmp_path).to_dict()
    assert kept == [file.stat().st_mtime_ns for file in files[1::2]]
    assert json.loads((tmp_path / "summary.json").read_text())["gain"] == whole.to_dict()["gain"]
    with pytest.raises(InputError, match="another noise"):
        learn(DEPOT, **settings, noise=1, out=tmp_path)


def test_a_cluster_gives_the_same_numbers():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        remote = learn(DEPOT, **SHORT, scheduler=cluster.scheduler_address)
    assert remote.to_dict() == learn(DEPOT, **SHORT).to_dict()


def test_names_stay_text_and_the_report_can_be_loaded_and_repeated(tmp_path):
    assert_sound_report(lambda e, out: learn(e, agents=20, starts=1, **QUICK, out=out), tmp_path)


def test_the_command_in_pairs():
    words = ["learn", "crossing", "--agents", 20, "--days", 1, "--starts", 1, "--json"]
    refused = run(*words)
    assert refused.exit_code == 2 and 'matching = "pairs"' in " ".join(refused.stderr.split())
    found = strict_json(run(*words, "--learners", "pacing", "--noise", 0.5))
    assert set(found["gain"]["courier"]) == {"mean", "low", "high"} and found["noise"] == 0.5
    assert found["equilibrium_gain"]["courier"] > 0 and len(found["periods"]) == 1
    assert found["karma_conserved"] is True and isinstance(found["warnings"], list)


@pytest.mark.parametrize(
    "wrong",
    [
        {"learners": "belief"}, {"learners": None}, {"noise": -1}, {"noise": float("nan")},
        {"engine": "counts"}, {"starts": 0}, {"replicates": 1}, {"days": 0}, {"agents": 1},
        {"agents": 10**12},
    ],
    ids=str,
)  # fmt: skip
def test_bad_input_is_named_before_a_folder_is_made(wrong, tmp_path):
    with pytest.raises(InputError, match=f"^{next(iter(wrong))}"):
        learn(DEPOT, **wrong, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
