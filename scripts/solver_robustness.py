"""Solve seeded random economies with default settings, and count the certified ones."""

import argparse
import logging
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction
from functools import cache, partial
from logging.handlers import BufferingHandler
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from meanfield import Economy, Notice, solve

TARGET = 1e-5
# As many as `fit` offers.
MOST_TYPES = 12
# The largest cap for 1, 2 and 3 resources, which keeps the whole run to minutes.
LARGEST_CAP = {1: 60, 2: 20, 3: 8}
_CONGESTIONS = (0.1, 0.35, 0.25, 0.15, 0.15)
_OUTCOMES = ("priority", "general", "absent")


def random_exchange(rng: np.random.Generator, size: int) -> Any:
    kind = rng.choice(["none", "unit", "rational", "partial"])
    if kind in ("none", "unit"):
        return str(kind)
    weight = rng.integers(1, 5, size).tolist()
    allowed = (rng.random((size, size)) < (0.6 if kind == "partial" else 1)) | np.eye(
        size, dtype=bool
    )
    return [
        [str(Fraction(weight[q], weight[r])) if allowed[r, q] else 0 for q in range(size)]
        for r in range(size)
    ]


def random_resource(rng: np.random.Generator, largest_cap: int) -> dict[str, float]:
    capacity, cap = rng.uniform(0.2, 0.7), int(rng.integers(3, largest_cap + 1))
    fullness = rng.uniform(0.6, 0.95) if rng.random() < 0.35 else rng.uniform(0.15, 0.5)
    return {
        "capacity": capacity,
        "priority": capacity * rng.uniform(0.1, 0.7),
        "mean_karma": max(1, min(cap - 1, round(fullness * cap))),
        "max_karma": cap,
    }


def random_type(rng: np.random.Generator, names: list[str], levels: int) -> dict[str, Any]:
    table: dict[str, Any] = {}
    if rng.random() < 0.3:
        table["discount"] = random_discount(rng)
    if rng.random() < 0.5:
        table["urgency_probabilities"] = [0, *rng.dirichlet(np.full(levels - 1, 2.0))]
        table["needs"] = {name: rng.uniform(0.3, 1) for name in names if rng.random() < 0.5}
    else:
        sticky = rng.choice([0, 0.5, 0.9, 0.97])
        table["transitions"] = {
            name: sticky * np.eye(levels)
            + (1 - sticky) * rng.dirichlet(np.full(levels, 2.0), levels)
            for name in names
        }
    return table


def random_discount(rng: np.random.Generator) -> float:
    return 1 - float(np.exp(rng.uniform(np.log(0.005), np.log(0.5))))


def random_scenario(rng: np.random.Generator, most_types: int) -> dict[str, Any]:
    names = [f"r{r}" for r in range(rng.integers(1, 4))]
    levels = int(rng.integers(2, 6))
    shares = rng.dirichlet(np.full(rng.integers(1, most_types + 1), 3.0))
    return {
        "urgencies": [0, *np.cumsum(rng.uniform(0.5, 4, levels - 1))],
        "nominal_payoff": rng.uniform(1.5, 6),
        "discount": random_discount(rng),
        "redistribution": str(rng.choice(["all", "active"])),
        "exchange": random_exchange(rng, len(names)),
        "resources": {name: random_resource(rng, LARGEST_CAP[len(names)]) for name in names},
        "types": {
            f"t{t}": {"share": share, **random_type(rng, names, levels)}
            for t, share in enumerate(shares)
        },
    }


def draw_rules(rng: np.random.Generator, scenario: dict[str, Any]) -> None:
    """Half the economies meet in pairs, and in two fifths winning changes the next urgency."""
    if rng.random() < 0.5:
        scenario["matching"] = "pairs"
        scenario["payment"] = str(rng.choice(["bid", "second", "difference"]))
        scenario["redistribution"] = str(rng.choice([scenario["redistribution"], "peer"]))
        for resource in scenario["resources"].values():
            del resource["capacity"], resource["priority"]
            resource["delay"] = rng.uniform(0.3, 1) * scenario["nominal_payoff"]
    else:
        scenario["payment"] = str(rng.choice(["bid", "second"], p=[0.3, 0.7]))
    if rng.random() < 0.4:
        levels = len(scenario["urgencies"])
        for table in scenario["types"].values():
            table["after_priority"] = {
                name: rng.dirichlet(np.linspace(3, 0.5, levels), levels)
                for name in scenario["resources"]
            }


def draw_congestion(rng: np.random.Generator, resource: dict[str, Any]) -> None:
    kind = str(rng.choice(["linear", "rationed", "queue", "bpr", "points"], p=_CONGESTIONS))
    resource["congestion"] = kind
    if kind == "rationed":
        resource["delay"] = rng.uniform(0.5, 1.5)
    if kind in ("rationed", "queue") and rng.random() < 0.4:
        resource["priority"] = resource["capacity"]
    if kind == "bpr":
        resource["congestion"] = {"bpr": [rng.uniform(0.1, 0.5), rng.uniform(1, 4)]}
    if kind == "points":
        loads, delays = np.cumsum(rng.uniform(np.array([[0.3], [0]]), 1, (2, 4)), axis=1)
        resource["congestion"] = np.column_stack([loads, delays - delays[0]]).tolist()


def draw_chosen_rules(rng: np.random.Generator, scenario: dict[str, Any]) -> None:
    """Any congestion. Half the accounts are taxed, and half the refunds are weighted each way."""
    for resource in scenario["resources"].values():
        if scenario.get("matching") != "pairs":
            draw_congestion(rng, resource)
        balances, kind = np.arange(resource["max_karma"] + 1), rng.random()
        if kind < 0.3:
            resource["tax"] = rng.uniform(0.005, 0.2)
        elif kind < 0.5:
            above = (balances - rng.uniform(0, balances[-1])).clip(0)
            resource["tax"] = (rng.uniform(0.05, 0.8) * above).tolist()
    if scenario["redistribution"] != "peer" and rng.random() < 0.5:
        weights = rng.choice([0, 0.5, 1, 2], 3)
        weights[rng.integers(3)] = 1
        scenario["redistribution"] = dict(zip(_OUTCOMES, weights.tolist(), strict=True))
    if rng.random() < 0.5:
        for table in scenario["types"].values():
            table["refund_weight"] = rng.uniform(0.3, 3)


def populate(scenario: dict[str, Any], users: int) -> None:
    """If a type's share is under one user, every type gets one and the rest go by share."""
    types = dict(list(scenario["types"].items())[:users])
    shares = np.array([table["share"] for table in types.values()])
    if shares.min() * users < 1 or len(types) < len(scenario["types"]):
        counts = 1 + np.floor((users - shares.size) * shares / shares.sum())
        counts[counts.argmax()] += users - counts.sum()
        for table, count in zip(types.values(), counts, strict=True):
            table["share"] = count / users
    scenario.update(population=users, types=types)


def random_economy(
    seed: int,
    population: int | None = None,
    rules: bool = False,
    most_types: int = MOST_TYPES,
    chosen: bool = False,
) -> Economy:
    """A seed gives the same users and accounts, whatever the population and the rules."""
    rng = np.random.default_rng(seed)
    scenario = random_scenario(rng, most_types)
    if rules:
        draw_rules(rng, scenario)
    if chosen:
        draw_chosen_rules(rng, scenario)
    if population is not None:
        populate(scenario, population)
    with warnings.catch_warnings(action="ignore", category=Notice):
        return Economy(name=f"random {seed}", **scenario)


@cache
def _compile() -> None:
    """Or load the compiled kernels, once in each process."""
    for population in (None, 50):
        solve(Economy.load("chargers", {"population": population}))


@cache
def _starts_tried() -> BufferingHandler:
    """The solver logs the name of each start."""
    logger, records = logging.getLogger("meanfield.starts"), BufferingHandler(sys.maxsize)
    logger.setLevel(logging.DEBUG)
    logger.addHandler(records)
    return records


class Outcome(NamedTuple):
    reached: bool  # the target
    certified: bool
    start: str  # the last that was tried
    states: int
    seconds: float


def attempt(seed: int, population: int | None, rules: bool, chosen: bool) -> Outcome:
    _compile()
    starts = _starts_tried()
    economy, start = random_economy(seed, population, rules, chosen=chosen), time.process_time()
    found = solve(economy)
    seconds = time.process_time() - start
    if not found.converged:
        print(f"seed {seed}: not certified in {seconds:.1f} s, {found.certificate}", flush=True)
    reached, start_name = found.certificate.meets(TARGET), starts.buffer[-1].getMessage()
    return Outcome(reached, found.converged, start_name, found.distribution.size, seconds)


def report(outcomes: pd.DataFrame) -> None:
    count, seconds, certified = len(outcomes), outcomes["seconds"], outcomes["certified"]
    print(f"{outcomes['reached'].sum()} of {count} reach {TARGET:g}")
    print(f"{certified.sum()} of {count} are certified at the default tolerance")
    print("by start:", outcomes["start"][certified].value_counts().to_dict())
    print(f"processor seconds: median {seconds.median():.2f}, longest {seconds.max():.0f}")
    sizes = np.log(outcomes["states"])
    for at in outcomes.index[~certified]:
        alike = (sizes - sizes[at]).abs().nsmallest(max(count // 5, 1)).index
        ratio = seconds[at] / seconds[alike].median()
        print(f"a failure took {ratio:.0f} times the median of the fifth nearest in size")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--processes", type=int)
    parser.add_argument("--population", type=int, metavar="N", help="solve for N users")
    parser.add_argument(
        "--rules",
        action="store_true",
        help="also draw the matching, payment, redistribution and after_priority",
    )
    parser.add_argument(
        "--chosen", action="store_true", help="also draw the congestion, tax and refund weights"
    )
    options = parser.parse_args()
    if options.population is not None and options.population < 2:
        parser.error("--population must be 2 or more")
    one = partial(
        attempt, population=options.population, rules=options.rules, chosen=options.chosen
    )
    with ProcessPoolExecutor(options.processes) as pool:
        seeds = range(options.first_seed, options.first_seed + options.count)
        report(pd.DataFrame(pool.map(one, seeds)))


if __name__ == "__main__":
    main()
