"""`solve(start=)`: following one equilibrium as the economy changes."""

import re

import numpy as np
import pytest
from support.economies import two_branches

from meanfield import Equilibrium, InputError, Policy, evaluate, solve
from meanfield._solver.homotopy import between
from meanfield.data.economy import rules_of
from meanfield.data.rules import FlatTax, Weighted
from meanfield.internal import same_branch


def price(found):
    assert found.converged
    return found.market["lane"]["price"]


@pytest.fixture(scope="module")
def upper():
    return solve(two_branches())


@pytest.fixture(scope="module")
def lower():
    return solve(two_branches(population=5000))


def test_each_branch_is_kept_where_solve_alone_takes_the_other(upper, lower):
    assert (price(upper), price(lower)) == pytest.approx((3.127, 3.066), abs=1e-3)
    down, up = solve(lower.economy, start=upper), solve(upper.economy, start=lower)
    assert (price(down), price(up)) == pytest.approx((3.127, 3.066), abs=1e-3)
    assert down.economy == lower.economy and down.branch_end is None and not down.warnings
    assert same_branch(upper, down) and same_branch(lower, up)
    assert same_branch(upper, lower) is False and same_branch(upper, up) is False


def test_the_end_of_a_branch_is_located_told_and_stored(upper, tmp_path):
    found = solve(two_branches(population=300), start=upper)
    last, first = map(int, re.search(r"between (\d+) users and (\d+)", found.branch_end).groups())
    assert 300 < first < last < 1000 and price(found) < 3.06
    assert price(solve(two_branches(population=last), start=upper)) > 3.09
    found.save(tmp_path / "e.npz")
    assert Equilibrium.load(tmp_path / "e.npz").warnings == found.warnings == (found.branch_end,)
    again = solve(found.economy, start=tmp_path / "e.npz")
    assert again.branch_end is None and np.array_equal(again.distribution, found.distribution)


@pytest.mark.parametrize(
    "changes",
    [
        {"resources.lane.max_karma": 28},
        {"resources.lane.tax": 5e-5, "redistribution": {"absent": 0.999}},
        {"resources.lane.max_karma": 33, "resources.lane.mean_karma": 6.02},
        {
            "resources.lane.priority": 0.2005,
            "types.steady.share": 0.601,
            "types.bursty.share": 0.399,
        },
    ],
)
def test_a_small_change_of_any_number_moves_the_lower_branch_little(upper, lower, changes):
    found = solve(two_branches(**changes), start=solve(upper.economy, start=lower))
    assert found.branch_end is None and price(found) == pytest.approx(3.066, abs=0.02)


def test_a_start_that_is_no_equilibrium_is_a_first_guess(upper):
    rough = evaluate(Policy.simple(upper.economy, "urgency"))
    assert solve(upper.economy, start=rough).converged and same_branch(rough, upper) is None


def test_the_economies_on_the_way():
    first = two_branches(**{"resources.lane.max_karma": 7})
    last = two_branches(population=100, payment="second", **{"types.steady.discount": 0.87})
    middle = between(first, last, 0.5)
    assert (middle.population, middle.payment, middle.resources[0].max_karma) == (400, "second", 19)
    assert [one.discount for one in middle.types] == pytest.approx([0.92, 0.97])
    taxed = two_branches(redistribution="active", **{"resources.lane.tax": 0.1})
    for ends in ((taxed, two_branches()), (two_branches(), taxed)):
        rules = rules_of(between(*ends, 0.5))
        assert (rules.refund, rules.tax) == (Weighted(absent=0.5), (FlatTax(0.05),))


def test_a_start_that_cannot_be_continued_is_refused(upper, chargers):
    with pytest.raises(InputError, match="start: it differs from the economy in its types"):
        solve(chargers.economy, start=upper)
    with pytest.raises(InputError, match="is not an equilibrium"):
        solve(upper.economy, start=upper.policy)
    with pytest.raises(InputError, match=r"use meanfield\.Dynamics"):
        solve(upper.economy, start=upper, method="evolution")
    assert same_branch(upper, chargers) is None
