import numpy as np
import pytest
from support.checks import SIGMAS, run, strict_json
from support.logs import COLUMNS, FLAGS, HEAVY, LIGHT, as_log, draw_levels
from support.reports import assert_sound_report

from meanfield import Economy, InputError, Notice, Policy, evaluate, solve
from meanfield.data.economy import among
from validation import fit, replay
from validation._logs.sessions.read import Reading
from validation._studies._playing.logged_gains import assign_types, logged_days

LEVELS = draw_levels(np.array([HEAVY] * 16 + [LIGHT] * 24), 800, 2)
LOG = as_log(LEVELS)
SHORT = as_log(LEVELS[:40])
QUICK = COLUMNS | {"replicates": 1, "seed": 1, "threads": 1}
# The lighter type comes first, so its users cannot be found by the order of the types.
WRITTEN = Economy.load(
    "chargers",
    {
        "population": 40,
        "resources.charger": {"places": 11, "priority_places": 4, "mean_karma": 4, "max_karma": 12},
        "types": {
            "light": {"share": 0.6, "transitions": {"charger": LIGHT}},
            "heavy": {"share": 0.4, "transitions": {"charger": HEAVY}},
        },
    },
)


@pytest.fixture(scope="module")
def equilibrium():
    return solve(WRITTEN)


def test_days_drawn_from_the_model_give_the_predicted_gain(equilibrium):
    result = replay(equilibrium, LOG, **QUICK)
    for real, predicted in zip(result.replayed.types, result.predicted.types, strict=True):
        error = (real.gain.high - real.gain.mean) / 2.09
        assert (
            abs(real.gain.mean - predicted.gain.mean) < SIGMAS * error < predicted.gain.mean + 0.1
        )


def test_users_and_days_find_their_types_and_urgencies():
    days = logged_days(LOG, Reading(**COLUMNS))
    assignment = assign_types(days, WRITTEN).assignment
    assert assignment.types.tolist() == [1] * 16 + [0] * 24
    levels = assignment.levels(np.random.default_rng(0))
    assert np.array_equal(levels, LEVELS[days.visits.day, days.visits.user])
    fitted = fit(LOG, **COLUMNS).economy
    assert assign_types(days, fitted).assignment.types.tolist() == [0] * 16 + [1] * 24


def test_a_gain_that_can_be_worked_out_by_hand():
    # All 10 come every other day and bid 0, for 5 places. With no karma each waits 1. With 2
    # places reserved, 8 share 3 and wait 5/3, so a day of need costs 4/3.
    economy = WRITTEN.replace(
        {
            "population": 10,
            "urgencies": [0, 1],
            "resources.charger.places": 5,
            "resources.charger.priority_places": 2,
            "types": {"all": {"share": 1, "urgency_probabilities": [0.5, 0.5]}},
        }
    )
    policy = Policy.from_function(economy, lambda _, __, urgency, ___: 0 if urgency else -1)
    levels = np.tile([[1], [0]], (29, 10))
    # Over the second half there are twice the users, and so twice the places.
    doubled = np.block([[levels, 0 * levels], [levels, levels]])
    result = replay(evaluate(policy), as_log(levels), **QUICK, until="2024-02-25")
    assert result.gain["all"].mean == pytest.approx(-1 / 6)
    assert result.replayed.losers == ["all"]
    # Shifted, they split between odd and even days, and the places nearly suffice.
    assert result.shifted.types[0].gain.mean > -1 / 12
    result = replay(
        evaluate(policy), as_log(doubled), **QUICK, since="2024-01-03", until="2024-04-23"
    )
    assert result.logged.demand.present[[0, -1]].tolist() == [10, 20]
    # The newcomers may be taken to have joined on the day before they first came.
    assert result.gain["all"].mean * result.logged.demand.present.sum() == pytest.approx(-1680 / 6)
    # With 10 places on every day, nobody waits in the first half.
    twenty = Policy(among(economy, 20), policy.probabilities)
    result = replay(
        evaluate(twenty), as_log(doubled), **QUICK, until="2024-02-25", fixed_places=True
    )
    assert result.gain["all"].mean == pytest.approx(0)


def test_days_with_few_users_present_are_left_out(equilibrium):
    levels = LEVELS[:160].copy()
    levels[:80, 4:] = 0
    with pytest.warns(Notice, match="under half of the usual users were present: 8. of 160"):
        result = replay(equilibrium, as_log(levels), **QUICK)
    played = result.days_frame()["replayed"]
    assert not played[:80].any() and played[85:].all()


def test_the_report(tmp_path):
    SHORT.to_csv(log := tmp_path / "log.csv", index=False)
    folder = tmp_path / "out"
    assert_sound_report(lambda economy, out: replay(economy, log, **QUICK, out=out), folder)
    assert not any(b"u001" in file.read_bytes() for file in folder.rglob("*.json"))


def test_the_command_repeats_with_its_seed_and_keeps_to_its_log(equilibrium, tmp_path):
    SHORT.to_csv(log := tmp_path / "log.csv", index=False)
    equilibrium.save(saved := tmp_path / "e.npz")
    words = ["replay", saved, log, *FLAGS, "--replicates", 1, "--seed", 1, "--json"]
    found = strict_json(run(*words, "--out", tmp_path / "out"))
    assert found["gain"] == replay(equilibrium, SHORT, **QUICK).to_dict()["gain"]
    assert all(gain["low"] < gain["mean"] < gain["high"] for gain in found["gain"].values())
    SHORT[1:].to_csv(log, index=False)
    assert run(*words, "--out", tmp_path / "out").exit_code == 2


def test_a_scenario_of_several_resources_is_refused():
    with pytest.raises(InputError, match="2 resources"):
        replay("commute", SHORT, **COLUMNS)
