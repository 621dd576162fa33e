"""Random economies under every rule that the simulator plays."""

import numpy as np
from hypothesis import strategies as st

from meanfield import Economy
from meanfield.data.economy import restore_economy
from support.economies import economies, random_policy


def under(economy, matching="everyone", payment="bid", redistribution=None, after=None, **more):
    """The same users and accounts under other rules. `after` seeds chains for after priority."""
    scenario = economy.to_dict() | {"matching": matching, "payment": payment} | more
    scenario["redistribution"] = redistribution or economy.redistribution
    for r, resource in enumerate(scenario["resources"].values()):
        if matching == "pairs" != economy.matching:
            del resource["capacity"], resource["priority"]
            resource["delay"] = 0.5 + r
    if after is not None:
        rng, levels = np.random.default_rng(after), len(economy.urgencies)
        for table in scenario["types"].values():
            table["after_priority"] = {
                name: rng.dirichlet(np.ones(levels), levels) for name in economy.resource_names
            }
    return Economy(**scenario)


CONGESTIONS = [
    "linear", "rationed", "queue", {"bpr": [0.15, 4]}, {"bpr": [0.5, 0.5]},
    [[0.5, 0.1], [1, 0.1], [2, 1.5]],
]  # fmt: skip


@st.composite
def with_new_rules(draw, economy):
    """The economy with a drawn congestion and tax at each resource, and drawn refund weights."""
    scenario, weight = economy.to_dict(), st.sampled_from([1, 0, 0.5, 2, 0.3])
    for resource in scenario["resources"].values():
        if economy.matching == "everyone":
            resource["congestion"] = rule = draw(st.sampled_from(CONGESTIONS))
            if rule == "rationed":
                resource["delay"] = draw(st.sampled_from([1, 2.5]))
            if rule in ("rationed", "queue") and draw(st.booleans()):
                resource["priority"] = resource["capacity"]
        above_one = [0.6 * max(balance - 1, 0) for balance in range(resource["max_karma"] + 1)]
        resource["tax"] = draw(st.sampled_from([0, 0.1, above_one, 0.5, 1]))
    if economy.redistribution != "peer" and draw(st.booleans()):
        weights = {outcome: draw(weight) for outcome in ("priority", "general", "absent")}
        weights["general"] += not (weights["general"] or weights["absent"])
        scenario["redistribution"] = weights
    for number, table in enumerate(scenario["types"].values()):
        table["refund_weight"] = draw(weight) or int(number == 0)
    return restore_economy(scenario)  # with no notice that a steep curve outweighs the payoff


@st.composite
def games(draw, matchings=("everyone", "pairs"), new_rules=False):
    """A random policy in a random economy. `new_rules` also draws congestion, tax and weights."""
    matching = draw(st.sampled_from(matchings))
    rules = 3 if matching == "pairs" else 2
    economy = under(
        draw(economies().filter(lambda economy: economy.matching == "everyone")),
        matching,
        draw(st.sampled_from(["bid", "second", "difference"][:rules])),
        draw(st.sampled_from(["all", "active", "peer"][:rules])),
        draw(st.none() | st.integers(0, 99)),
        idle_cost=draw(st.sampled_from([1, 0, 2.5])),
    )
    if new_rules:
        economy = draw(with_new_rules(economy))
    abstaining = draw(st.sampled_from([0, 0, 0.5, 1]))
    return random_policy(economy, draw(st.integers(0, 999)), abstaining)
