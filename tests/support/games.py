"""Random economies under every rule that the simulator plays."""

import numpy as np
from hypothesis import strategies as st

from meanfield import Economy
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


@st.composite
def games(draw, matchings=("everyone", "pairs")):
    """A random policy in a random economy."""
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
    abstaining = draw(st.sampled_from([0, 0, 0.5, 1]))
    return random_policy(economy, draw(st.integers(0, 999)), abstaining)
