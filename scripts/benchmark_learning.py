"""What `learn` is held to: its cost beside `validate`, and the share of the gain that it reaches.

`cost` times both commands with their defaults. `share` lets `beliefs` learn for 2,000 days on the
auction presets, on scenario files, and on drawn economies that had no part in designing it.
`rules` lets each kind of learner play `chargers` under other congestion, taxes and refunds.
"""

import argparse
import subprocess
import sys
import warnings
from collections.abc import Iterator
from functools import partial
from itertools import count, islice
from typing import Any

import numpy as np

from meanfield import Economy, Notice, solve
from scripts.solver_robustness import random_exchange
from scripts.timing import print_table, seconds_of
from validation import learn

PRESETS = ("chargers", "commute", "depleting", "downtown")
TARGET = 0.9
# The learners were designed on the presets, and on economies with seeds below 100.
FIRST_HELD_OUT = 6000
# In payoff a round. A share of less would be mostly noise.
LEAST_GAIN = 0.03
LARGEST_CAP = {1: 50, 2: 16, 3: 6}
# The learners may have reached another equilibrium than the one that `solve` selects.
STARTS_AFTER_A_MISS = 8
# Fewer users play more replicates, for intervals of about one width.
USERS_IN_ALL, LEAST_REPLICATES = 640, 4
RATIONED = {"resources.charger.congestion": "rationed"}
RULES: dict[str, dict[str, Any]] = {
    "rationed": RATIONED,
    "rationed, all places auctioned": RATIONED | {"resources.charger.priority": 0.4},
    "one queue": {"resources.charger.congestion": "queue"},
    "BPR, 0.15 and 2": {"resources.charger.congestion": {"bpr": [0.15, 2]}},
    "measured points": {"resources.charger.congestion": [[0, 0], [1, 0.2], [3, 1.5]]},
    "rationed, a tax of 10%": RATIONED | {"resources.charger.tax": 0.1},
    "rationed, no refund to winners": RATIONED | {"redistribution": {"priority": 0}},
    "rationed, double refunds to distant": RATIONED | {"types.distant.refund_weight": 2},
}


def drawn_type(rng: np.random.Generator, names: list[str], levels: int) -> dict[str, Any]:
    """Seldom very urgent. Half the types have needs that last, and some of those a win relieves."""
    usual = rng.dirichlet(12 * 0.45 ** np.arange(levels - 1))
    if rng.random() < 0.5:
        needs = {name: rng.uniform(0.55, 1) for name in names}
        return {"urgency_probabilities": [0, *usual], "needs": needs}
    idle, lasting = rng.uniform(0.05, 0.4), rng.uniform(0, 0.6)
    afresh = np.tile([idle, *(1 - idle) * usual], (levels, 1))
    table = {"transitions": dict.fromkeys(names, lasting * np.eye(levels) + (1 - lasting) * afresh)}
    return table | ({"after_priority": dict.fromkeys(names, afresh)} if rng.random() < 0.3 else {})


def drawn_resource(rng: np.random.Generator, largest_cap: int) -> dict[str, float]:
    capacity, cap = rng.uniform(0.3, 0.55), int(rng.integers(largest_cap // 2, largest_cap + 1))
    return {
        "capacity": capacity,
        "priority": capacity * rng.uniform(0.15, 0.5),
        "mean_karma": max(1, round(cap * rng.uniform(0.2, 0.5))),
        "max_karma": cap,
    }


def drawn_economy(seed: int) -> Economy:
    """An auction with steep urgencies. In most of `solver_robustness`, karma brings no gain."""
    rng = np.random.default_rng(seed)
    names = [f"r{r}" for r in range(rng.choice([1, 2, 3], p=[0.5, 0.35, 0.15]))]
    levels, shares = int(rng.integers(3, 6)), rng.dirichlet(np.full(rng.integers(1, 4), 8.0))
    return Economy(
        name=f"seed {seed}",
        urgencies=[0, *np.geomspace(1, rng.uniform(5, 20), levels - 1)],
        nominal_payoff=rng.uniform(1.5, 5),
        discount=1 - np.exp(rng.uniform(np.log(0.01), np.log(0.2))),
        redistribution=str(rng.choice(["all", "active"])),
        payment=str(rng.choice(["bid", "second"], p=[0.75, 0.25])),
        exchange=random_exchange(rng, len(names)),
        resources={name: drawn_resource(rng, LARGEST_CAP[len(names)]) for name in names},
        types={
            f"t{t}": {"share": share, **drawn_type(rng, names, levels)}
            for t, share in enumerate(shares)
        },
    )


def worth_learning(first: int) -> Iterator[Economy]:
    """The drawn economies whose mean field has a gain. No learner has a say in that."""
    for economy in map(drawn_economy, count(first)):
        found = solve(economy)
        own, base = found.welfare["endogenous"], found.benchmark["endogenous"]
        gain = sum(t.share * ((own[t.name] or 0) - (base[t.name] or 0)) for t in economy.types)
        if found.converged and gain >= LEAST_GAIN:
            yield economy


def share_row(economy: Economy, users: int, threads: int | None) -> list[object]:
    replicates = max(USERS_IN_ALL // users, LEAST_REPLICATES)
    played = partial(learn, economy, agents=users, replicates=replicates, seed=1, threads=threads)
    result = played(starts=1)
    gain = sum(row.users * row.equilibrium_gain for row in result.rows) / users
    judged = [row for row in result.rows if row.equilibrium_gain >= LEAST_GAIN]
    worst = min((row.share for row in judged), key=float, default=None)
    verdict = "reached" if float(result.share) >= TARGET else "MISSED"
    if gain <= 0:
        verdict = "no gain to reach"
    elif verdict == "MISSED":
        searched = played(starts=STARTS_AFTER_A_MISS)
        nearest = searched.candidates[searched.approached - 1]
        its_gain = sum(row.users * nearest.gain[row.type] for row in result.rows) / users
        verdict += f"; the nearest of {len(searched.candidates)} equilibria gains {its_gain:+.3f}"
    row: list[object] = [
        economy.name,
        users,
        f"{gain:+.3f}",
        f"{result.mean_gain:+.3f}",
        f"{result.share:.0%}",
        f"{worst:.0%}" if worst else "",
        f"{result.candidates[0].bid_distance.mean:.2f}",
        verdict if result.converged else f"{verdict}, uncertified",
    ]
    print(*row, sep="  ", file=sys.stderr, flush=True)
    return row


def shares(options: argparse.Namespace) -> None:
    economies = [
        *map(Economy.load, options.sources),
        *islice(worth_learning(options.first), options.drawn),
    ]
    print_table(
        "The share of the equilibrium's gain that `beliefs` reach in the days 1,501 to 2,000",
        ["economy", "users", "predicted", "learned", "share", "lowest type", "distance", "verdict"],
        [share_row(one, users, options.threads) for one in economies for users in options.sizes],
    )


def rules(options: argparse.Namespace) -> None:
    kinds, rows = [("beliefs", 0), ("pacing", 0), ("equilibrium", 1)], []
    for name, changes in RULES.items():
        found = solve(Economy.load("chargers", changes | {"population": options.users}))
        played = partial(learn, found, replicates=16, seed=1, starts=1, threads=options.threads)
        results = [played(learners=learners, noise=noise) for learners, noise in kinds]
        gain = sum(row.users * row.equilibrium_gain for row in results[0].rows) / options.users
        rows.append([name, f"{gain:+.3f}", *(f"{result.share:.0%}" for result in results)])
        print(*rows[-1], sep="  ", file=sys.stderr, flush=True)
    print_table(
        f"The share of the equilibrium's gain that {options.users} users of `chargers` reach",
        ["rules", "predicted", "beliefs", "pacing", "equilibrium, error 1"],
        rows,
    )


def cost(options: argparse.Namespace) -> None:
    """The quickest of several turns, the first of which may compile."""
    run = partial(subprocess.run, capture_output=True)
    seconds: dict[str, list[float]] = {"validate": [], "learn": []}
    for _ in range(options.turns):
        for name, taken in seconds.items():
            command = [sys.executable, "-m", "validation", name, options.source, "--seed", "1"]
            taken.append(seconds_of(lambda words: run(words).check_returncode(), command))
    rows = [[name, min(s), min(s) / min(seconds["validate"])] for name, s in seconds.items()]
    print_table(f"Default runs of {options.source}", ["command", "seconds", "ratio"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = parser.add_subparsers(required=True)
    timed, learned = parts.add_parser("cost"), parts.add_parser("share")
    timed.set_defaults(part=cost)
    timed.add_argument("--source", default="commute")
    timed.add_argument("--turns", type=int, default=2)
    learned.set_defaults(part=shares)
    learned.add_argument("--sources", nargs="*", default=PRESETS, help="presets or scenario files")
    learned.add_argument("--drawn", type=int, default=14, help="the number of drawn economies")
    learned.add_argument("--first", type=int, default=FIRST_HELD_OUT, help="their first seed")
    learned.add_argument("--sizes", type=int, nargs="+", default=[40, 1000])
    learned.add_argument("--threads", type=int)
    varied = parts.add_parser("rules")
    varied.set_defaults(part=rules)
    varied.add_argument("--users", type=int, default=40)
    varied.add_argument("--threads", type=int)
    options = parser.parse_args()
    warnings.simplefilter("ignore", Notice)
    options.part(options)


if __name__ == "__main__":
    main()
