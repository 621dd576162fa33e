"""What programs that bring their own agents use: given balances, `reset` and `parallel_env`."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pettingzoo.test import parallel_api_test, parallel_seed_test
from support.checks import assert_mean
from support.manual import python_blocks

from agents import Population, parallel_env, simulate
from meanfield import Economy, InputError, Notice, Policy

BALANCES = np.array([[0, 16], [24, 3], [5, 5], [3, 8]])


@pytest.mark.parametrize("start", ["mean", "stationary"])
@pytest.mark.parametrize(
    "karma",
    [
        BALANCES.tolist(),
        {"parking": BALANCES[:, 1], "highway": BALANCES[:, 0]},
        pd.DataFrame(BALANCES[:, ::-1] * 1.0, columns=["karma_parking", "karma_highway"]),
        pd.DataFrame(BALANCES),
    ],
)
def test_a_population_starts_from_given_balances_and_conserves_them(commute, karma, start):
    population = Population(commute, agents=4, seed=1, karma=karma, start=start)
    assert np.array_equal(population.step().karma, BALANCES)
    population.trace(5)
    assert population.stock == (64,) and population._run.conserved()


def test_balances_take_short_forms_and_another_stock_is_noticed(chargers, commute):
    for karma in ([8, 12, 10], pd.Series([8, 12, 10], list("abc")), {"charger": [8, 12, 10]}):
        assert Population(chargers, agents=3, karma=karma).karma.tolist() == [[8], [12], [10]]
    assert Population(commute, agents=2, karma=[6, 10]).karma.tolist() == [[6, 10]] * 2
    with pytest.warns(Notice, match=r"mean balances are \[3.0\].*made for \[10"):
        assert Population(chargers, agents=900, karma=3).stock == (2700,)


@pytest.mark.parametrize(
    ("karma", "message"),
    [
        (BALANCES + 1, "user 1 has 25 for 'highway'; give a whole number from 0 to 24"),
        (-1, "user 0 has -1"),
        (2.5, "user 0 has 2.5"),
        ([8, None], "user 0 has nan for 'parking'"),
        (BALANCES.T, "a row for each of the 4 users"),
        ("many", "a row for each"),
        ({"highway": 8}, "name the balances"),
    ],
)
def test_bad_balances_are_refused_and_change_nothing(commute, karma, message):
    population = Population(commute, agents=4, seed=1)
    population.trace(1)
    with pytest.raises(InputError, match=message):
        population.reset(seed=2, karma=karma)
    assert (population.seed, population.day) == (1, 1)


SHUFFLED = [2, 0, 3, 1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "form",
    [
        lambda frame: frame,
        lambda frame: frame.reset_index(drop=True).drop(columns="type"),
        lambda frame: frame.set_index("user"),
        lambda frame: frame.set_index(["type", "user"]),
        lambda frame: frame.to_dict("list"),
        lambda frame: dict(frame.set_index("user")),
        lambda frame: frame.assign(user="user_" + frame["user"].astype(str)),
        lambda frame: frame.set_index("user").filter(like="karma").set_axis([0, 1], axis=1),
    ],
)
def test_a_frames_user_says_whose_each_row_is(commute, form):
    karma = form(Population(commute, agents=4, karma=BALANCES).to_frame().iloc[SHUFFLED])
    made, again, changed = (Population(commute, agents=4, karma=one) for one in (karma, 8, 8))
    again.reset(karma=karma)
    changed.set_karma(karma)
    seen, _ = parallel_env(commute, agents=4, karma=karma).reset()
    for found in (made.karma, again.karma, changed.karma, [one["karma"] for one in seen.values()]):
        assert np.array_equal(found, BALANCES)


def test_a_series_goes_by_its_users_and_an_unused_order_is_noticed(chargers):
    people, values = Population(chargers, agents=4), pd.Series([8, 9, 11, 12]).iloc[SHUFFLED]
    people.set_karma(values.rename_axis("user"))
    assert people.step(bids=values.rename_axis("user")).bids.tolist() == [8, 9, 11, 12]
    for karma, said in [
        (values, "another order"),
        ({"user": [*"dcba"], "charger": values}, "names"),
    ]:
        with pytest.warns(Notice, match=said):
            people.set_karma(karma)
        assert people.karma[:, 0].tolist() == values.tolist()


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"user": [0, 1, 1, 3]}, "no row for user 2"),
        ({"user": [1, 2, 3, 4]}, "no row for user 0"),
        ({"user": [0, 1, None, 3]}, "no row for user 2"),
        ({"user": [3]}, "has 1 entries"),
        ({"type": ["city", "suburb", "suburb", "city"]}, "user 0 has the type 'city'"),
    ],
)
def test_rows_that_are_not_the_users_are_refused(commute, columns, message):
    with pytest.raises(InputError, match=message):
        Population(commute, agents=4, karma=pd.DataFrame(columns).assign(highway=8, parking=8))


def test_a_reset_population_plays_as_a_new_one(commute):
    def fresh(**options):
        return Population(commute, agents=4, **options).trace(4)

    population = Population(commute, agents=4, seed=1)
    population.step()
    for change, expected in [
        ({}, fresh(seed=1)),
        ({"karma": BALANCES}, fresh(seed=1, karma=BALANCES)),
        ({"seed": 2}, fresh(seed=2, karma=BALANCES)),
    ]:
        population.reset(**change)
        assert population.trace(4).equals(expected)


def test_a_round_keeps_its_record_while_the_population_plays_on(commute):
    population = Population(commute, agents=60, seed=1)
    played = population.step()
    then = played.to_frame().copy()
    population.trace(2)
    assert played.to_frame().equals(then) and not played.karma.flags.writeable


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["commute", "chargers"])
def test_pettingzoos_own_tests_pass(name, request):
    source = request.getfixturevalue(name)
    parallel_api_test(parallel_env(source, agents=6, days=10))
    parallel_seed_test(lambda: parallel_env(source, agents=6, days=10))


def test_an_episode_plays_rationing_a_tax_and_weighted_refunds():
    """One place for four. The winner pays 6, all pay half of the rest, and the others share."""
    own = {"congestion": "rationed", "delay": 2, "capacity": 0.25, "priority": 0.25, "tax": 0.5}
    changes = {f"resources.charger.{key}": value for key, value in own.items()}
    changes["redistribution"] = {"priority": 0, "general": 2, "absent": 0.5}
    economy = Economy.load("chargers", changes | {"types.distant.refund_weight": 2})
    env = parallel_env(Policy.simple(economy, "random"), agents=4, karma=[16, 12, 10, 0])
    before, _ = env.reset(seed=1)
    seen, rewards, _, _, infos = env.step({"user_0": 7, "user_1": 2, "user_2": 1, "user_3": 0})
    # The pool of 6 + 16 goes out by the weights 0, 2, 4 and 1, so g is 22/7.
    after = np.array([one["karma"][0] for one in seen.values()])
    assert np.abs(after - [5, 6, 5, 0] - np.array([0, 2, 4, 1]) * 22 / 7).max() < 1
    assert after.sum() == 38 and infos["user_1"]["delay"] == 2
    urgency = economy.urgencies[before["user_1"]["observation"][2]]
    assert rewards["user_1"] == 3 * urgency - 2 * (urgency or 1)


def test_observations_fit_their_spaces_and_an_unaffordable_bid_is_the_highest(commute):
    env = parallel_env(commute, agents=4, days=1, karma=BALANCES)
    seen, _ = env.reset(seed=1)
    assert env.state_space.contains(env.state())
    for user, name in enumerate(env.agents):
        assert env.observation_space(name).contains(seen[name])
        assert seen[name]["karma"].tolist() == BALANCES[user].tolist()
        assert np.array_equal(
            commute.economy.accounts[seen[name]["observation"][3]], BALANCES[user]
        )
        assert seen[name]["action_mask"].sum() == BALANCES[user].sum() + 2
    actions = {"user_0": 49, "user_1": np.array([28]), "user_2": 0, "user_3": np.int64(13)}
    _, rewards, _, cut_short, infos = env.step(actions)
    assert [info["action"] for info in infos.values()] == [17, 28, 0, 12]
    assert [info["clipped"] for info in infos.values()] == [True, False, False, True]
    assert rewards["user_2"] == 0 and not any(cut_short.values())
    assert all(env.step({})[3].values()) and not env.agents
    with pytest.raises(InputError, match="call reset"):
        env.step({})


@pytest.mark.parametrize(
    "actions", [{"user_0": -1}, {"user_0": 1.5}, {"user_0": None}, {"user_9": 0}, [0] * 4]
)
def test_what_is_no_action_is_refused(commute, actions):
    env = parallel_env(commute, agents=4)
    env.reset()
    with pytest.raises(InputError, match="actions: "):
        env.step(actions)


def episode(env, seed, choose):
    """[round, user]: the rewards."""
    (seen, _), rewards = env.reset(seed=seed), []
    while env.agents:
        seen, reward, *_ = env.step(choose(seen))
        rewards.append(list(reward.values()))
    return np.array(rewards)


def test_episodes_differ_and_follow_from_the_last_seed(commute):
    env = parallel_env(commute, agents=30, days=5)
    first, second, again = (episode(env, seed, lambda _: {}) for seed in (4, None, 4))
    assert np.array_equal(episode(pickle.loads(pickle.dumps(env)), None, lambda _: {}), second)
    assert np.array_equal(first, again) and not np.array_equal(first, second)
    users = simulate(commute, agents=30, days=5, burn_in=0, seed=4).users_frame()
    np.testing.assert_allclose(first.mean(axis=0), users["endogenous"])


@pytest.mark.parametrize(
    "copied", [copy.copy, copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))]
)
def test_copies_of_a_new_environment_play_other_episodes(chargers, copied):
    env = parallel_env(chargers, agents=30, days=5)
    envs = [env, copied(env), copied(env)]
    assert len({episode(one, None, lambda _: {}).tobytes() for one in envs}) == 3
    assert len({episode(one, 1, lambda _: {}).tobytes() for one in envs}) == 1
    env.reset()
    twin = copied(env)
    assert env.step({})[1] == twin.step({})[1]


def test_reset_gives_the_infos_that_step_does(chargers):
    env = parallel_env(chargers, agents=4)
    first, later = (
        {user: {key: type(value) for key, value in info.items()} for user, info in infos.items()}
        for infos in (env.reset()[1], env.step({})[4])
    )
    assert first == later


def test_driven_by_the_policy_it_gives_the_welfare_of_simulate(commute):
    rng, cumulative = np.random.default_rng(0), commute.policy.probabilities.cumsum(axis=4)

    def by_the_policy(seen):
        rows = cumulative[tuple(np.transpose([one["observation"] for one in seen.values()]))]
        return dict(zip(seen, (rng.random((len(rows), 1)) > rows).sum(axis=1), strict=True))

    env = parallel_env(commute, agents=40, days=60)
    welfare = [
        episode(env, seed, by_the_policy).reshape(-1, 2, 20).mean((0, 2)) for seed in range(20)
    ]
    run = simulate(commute, agents=40, days=60, burn_in=0, replicates=1000, seed=99, threads=1)
    assert_mean(welfare, [one.mean for one in run.welfare["endogenous"].values()])


def test_without_pettingzoo_only_the_environment_is_missing():
    code = "import sys; sys.modules['pettingzoo'] = None; import agents; agents.parallel_env(0)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stderr.strip().endswith('pip install "multikarma[pettingzoo]"')


def test_the_manuals_examples_run(capsys):
    exec("\n".join(one for one in python_blocks("own-agents.md") if "supersuit" not in one), {})
    assert "mean payoff" in capsys.readouterr().out


def test_supersuit_takes_the_manuals_recipe_and_its_copies_differ(chargers):
    supersuit = pytest.importorskip("supersuit")  # Its tinyscaler has no wheel for Python 3.13.
    [recipe] = [one for one in python_blocks("own-agents.md") if "supersuit" in one]
    exec(recipe, names := {"np": np, "parallel_env": parallel_env, "equilibrium": chargers})
    env, seen = names["env"], names["observations"]
    assert len(seen) == 80 and all(map(names["vector"].observation_space.contains, seen))
    unseeded = supersuit.concat_vec_envs_v1(supersuit.pettingzoo_env_to_vec_env_v1(env), 4)
    assert len({one.tobytes() for one in unseeded.reset()[0].reshape(4, -1)}) == 4
    parallel_api_test(env, num_cycles=5)
