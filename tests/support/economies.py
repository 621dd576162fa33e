"""Economies and policies to test with."""

from fractions import Fraction
from pathlib import Path

import numpy as np
from hypothesis import strategies as st

from meanfield import Economy, Policy
from meanfield.data.layout import layout_of

EXCHANGES = {
    "none": "none",
    "unit": "unit",
    "P>H": [[1, "3/2"], ["2/3", 1]],
    "P<H": [[1, "2/3"], ["3/2", 1]],
}


def design(rule, exchange):
    return Economy.load("commute", {"redistribution": rule, "exchange": EXCHANGES[exchange]})


def hard(name):
    """A drawn economy that is hard to solve, as it is stored."""
    return Economy.load(Path(__file__).parents[1] / "data" / "hard" / f"{name}.toml")


def small(rule="active", exchange="P>H", caps=(3, 4), means=(2, 2), **changes):
    """The commute economy with tight caps."""
    for name, cap, mean in zip(("highway", "parking"), caps, means, strict=True):
        changes |= {f"resources.{name}.max_karma": cap, f"resources.{name}.mean_karma": mean}
    return design(rule, exchange).replace(changes)


def random_policy(economy, seed, abstaining=0.0):
    rng = np.random.default_rng(seed)
    actions = np.arange(economy.max_bids.max() + 2)
    feasible = actions <= economy.max_bids[:, None, :, None] + 1
    table = rng.random((*layout_of(economy).shape, actions.size)) ** 4 * feasible + 1e-9 * feasible
    table *= (1 - abstaining) / table.sum(axis=4, keepdims=True)
    table[..., 0] += abstaining
    return Policy(economy, table)


@st.composite
def economies(draw):
    size, levels, types = draw(st.integers(1, 3)), draw(st.integers(2, 3)), draw(st.integers(1, 2))
    weight = [draw(st.integers(1, 4)) for _ in range(size)]
    rates = [
        [
            Fraction(weight[q], weight[r]) * (r == q or draw(st.integers(0, 4)) > 0)
            for q in range(size)
        ]
        for r in range(size)
    ]
    resources = {}
    for r in range(size):
        cap, capacity = draw(st.integers(0, 4)), draw(st.sampled_from([0.3, 0.5, 1]))
        resources[f"r{r}"] = {
            "capacity": capacity,
            "priority": capacity * draw(st.sampled_from([0.5, 0.9, 0.2, 0])),
            "mean_karma": cap * draw(st.sampled_from([0.5, 1, 0.3, 0])),
            "max_karma": cap,
        }
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    return Economy(
        urgencies=[0, 1, 5][:levels],
        nominal_payoff=30,
        discount=draw(st.sampled_from([0, 0.5, 0.9])),
        redistribution=draw(st.sampled_from(["all", "active"])),
        exchange=draw(st.sampled_from([rates, rates, "unit", "none"])),
        resources=resources,
        types={
            f"t{t}": {
                "share": 1 / types,
                "transitions": {name: rng.dirichlet(np.ones(levels), levels) for name in resources},
            }
            for t in range(types)
        },
    )


@st.composite
def policies(draw):
    abstaining = draw(st.sampled_from([0, 0, 0.5, 1]))
    return random_policy(draw(economies()), draw(st.integers(0, 999)), abstaining)


def two_branches(**changes):
    """The mean field has equilibria at prices of 3.127 and 3.066. The first ends near 500 users."""
    bursty = [[0.6, 0.3, 0.1], [0.2, 0.5, 0.3], [0.1, 0.3, 0.6]]
    return Economy(
        urgencies=[0, 1, 6],
        nominal_payoff=3,
        discount=0.97,
        redistribution="all",
        exchange="none",
        resources={"lane": {"capacity": 0.5, "priority": 0.2, "mean_karma": 6, "max_karma": 30}},
        types={
            "steady": {"share": 0.6, "urgency_probabilities": [0.1, 0.8, 0.1]},
            "bursty": {"share": 0.4, "transitions": {"lane": bursty}},
        },
    ).replace(changes)
