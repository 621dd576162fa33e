"""Whether the mean gain that `design` claims from a log is what later days give.

Each log is cut in two. `fit` and `design` see the first part, and the chosen scheme is replayed
on the rest. Without --log, the logs are made up: in "alike" all users have urgent days, and in
"uneven" a fifth of them have most.
"""

import argparse
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from meanfield import Notice
from scripts.timing import print_table
from validation import design, fit, replay

USERS, PLACES, LATER_DAYS = 60, 18, 180
START = pd.Timestamp("2025-01-06")
COLUMNS: dict[str, Any] = {"user": "user", "time": "time", "amount": "amount"}


def made_up(kind: str, days: int, seed: int) -> pd.DataFrame:
    """A third of the users come often, and some days bring everyone."""
    random, users = np.random.default_rng(seed), np.arange(USERS)
    chance = np.where(users % 3 == 0, 0.6, 0.3) * random.uniform(0.7, 1.3, (days, 1))
    day, user = np.nonzero(random.random(chance.shape) < chance)
    size = np.where(user % 5 == 0, 3, 1) if kind == "uneven" else 1
    amount = size * random.lognormal(2, 0.5, len(user))
    return pd.DataFrame({"user": user, "time": START + pd.to_timedelta(day, "D"), "amount": amount})


def check(
    log: Any, reading: dict[str, Any], cut: pd.Timestamp, seed: int, options: argparse.Namespace
) -> list[object]:
    earlier: dict[str, Any] = reading | {"until": (cut - pd.Timedelta(days=1)).date()}
    economy = fit(log, **earlier, places=options.places, congestion=options.congestion).economy
    found = design(economy, log=log, **earlier, starts=1, days=200, seed=seed)
    if not found.finalists:
        return [found.advice, "", "", "", ""]
    chosen = found.finalists[0]
    since: dict[str, Any] = reading | {"since": cut.date()}
    later = replay(economy.replace(chosen.changes), log, **since, seed=1)
    gain = later.to_dict()["mean_gain"]["mean"]
    claimed = chosen.to_dict()["mean_gain"]
    error, half = claimed["mean"] - gain, claimed["high"] - claimed["mean"]
    return [found.advice, *(f"{x:+.3f}" for x in (claimed["mean"], half, gain, error))]


def rows(options: argparse.Namespace) -> Iterator[list[object]]:
    reading = {key: getattr(options, key) for key in (*COLUMNS, "since")}
    for cut in options.cuts if options.log else ():
        found = check(options.log, reading, pd.Timestamp(cut), 1, options)
        yield [options.log, cut, *found]
    for kind in () if options.log else options.kinds:
        for days in options.days:
            for seed in range(options.seed, options.seed + options.logs):
                log, cut = made_up(kind, days + LATER_DAYS, seed), START + pd.Timedelta(days=days)
                yield [kind, f"{days} days", *check(log, COLUMNS, cut, seed, options)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", nargs="+", default=["alike", "uneven"])
    parser.add_argument("--days", type=int, nargs="+", default=[30, 60, 120])
    parser.add_argument("--logs", type=int, default=2, help="of each kind and length")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--congestion", default="rationed")
    parser.add_argument("--log", help="a real log, in place of the made-up ones")
    parser.add_argument("--cuts", nargs="+", default=[], help="the first of the later days")
    parser.add_argument("--places", type=int, default=PLACES)
    for option in (*COLUMNS, "since"):
        parser.add_argument(f"--{option}", default=COLUMNS.get(option))
    options = parser.parse_args()
    warnings.simplefilter("ignore", Notice)
    header = ["log", "cut", "advice", "claimed", "±", "later days", "claimed less later"]
    print_table("The mean gain of the scheme chosen", header, list(rows(options)))


if __name__ == "__main__":
    main()
