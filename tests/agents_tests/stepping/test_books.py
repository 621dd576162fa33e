"""`pool`, `weights`, `ledger` and `set_karma`, on public names only."""

import copy

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support.economies import small
from support.games import games
from support.manual import python_blocks

from agents import Population
from meanfield import InputError, Policy


def total(people):
    return (people.karma.sum(0) + people.pool) @ people.weights - people.ledger.sum()


def books(people):
    parts = people.urgencies, people.pool, people.ledger
    return people.day, people.resource, *(part.tolist() for part in parts)


@settings(max_examples=30)
@given(
    games() | games(new_rules=True),
    st.integers(3, 40),
    st.integers(0, 99),
    st.sampled_from([0, 0.8]),
)
def test_the_books_balance_after_every_round_and_set_karma_changes_only_balances(
    policy, users, seed, least
):
    people, rng = Population(policy, agents=users, seed=seed), np.random.default_rng(seed)
    caps = np.array([resource.max_karma for resource in policy.economy.resources])
    for _ in range(3):
        before, balances = books(people), rng.integers(least * caps, caps + 1, (users, caps.size))
        people.set_karma(balances)
        assert books(people) == before and np.array_equal(people.karma, balances)
        stock = total(people)
        for _ in range(7):
            played, r = people.step(), policy.economy.resource_names.index
            after = played.karma - played.payments
            after[:, r(played.resource)] += played.refunds
            assert np.array_equal(people.karma, after)
            assert total(people) == stock == sum(people.stock)
            assert (people.pool >= 0).all() and (people.ledger // people.weights == 0).all()


@pytest.mark.parametrize("users", [6, 50, 1000])
def test_setting_the_same_balances_changes_no_later_round(users):
    people = Population(Policy.simple(small("active", "P>H"), "random"), agents=users, seed=1)
    twin = copy.copy(people)
    for _ in range(30):
        twin.set_karma(twin.karma)
        ours, theirs = people.step(), twin.step()
        assert np.array_equal(ours.bids, theirs.bids) and np.array_equal(people.karma, twin.karma)


def test_a_grant_keeps_the_needs_and_the_start_and_a_bad_one_changes_nothing(chargers):
    people = Population(chargers, agents=50, seed=1)
    twin, start = copy.copy(people), people.karma
    twin.set_karma(start + 20)
    with pytest.raises(InputError, match="from 0 to 40"):
        twin.set_karma(start + 31)
    assert twin.stock == (1500,) and people.stock == (500,)
    assert twin.trace(10)["urgency"].equals(people.trace(10)["urgency"])
    twin.reset()
    assert np.array_equal(twin.karma, start)


def manuals_test():
    [code] = [one for one in python_blocks("own-agents.md") if one.startswith("# test_books.py")]
    return code


def test_the_manuals_property_test_passes():
    exec(manuals_test(), names := {})
    names["test_karma_is_conserved"]()


@pytest.mark.parametrize("part", ["pool", "ledger"])
def test_the_manuals_property_test_notices_a_book_that_is_left_out(part, monkeypatch):
    monkeypatch.setattr(Population, part, np.zeros(2, int))
    code = manuals_test().replace("deadline=None", "deadline=None, phases=[Phase.generate]")
    exec(code, names := {"Phase": Phase})
    with pytest.raises(AssertionError):
        names["test_karma_is_conserved"]()
