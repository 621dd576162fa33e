"""Whether a tax or refund weights spare the single users who lose on held-out days.

The scenario is fitted to the days before the cut, with all places rationed and auctioned. Each
change of its rules is then solved, and replayed on the days from the cut on.
"""

import argparse
import warnings
from datetime import date, timedelta
from typing import Any

from meanfield import Economy, Notice
from scripts.timing import print_table
from validation import fit, replay


def variants(economy: Economy) -> dict[str, dict[str, Any]]:
    tax = f"resources.{economy.resource_names[0]}.tax"
    return {
        "none": {},
        **{f"a tax of {rate:.0%}": {tax: rate} for rate in (0.02, 0.1, 0.2)},
        "refunds to those who came": {"redistribution": "active"},
        "no refund to winners": {"redistribution": {"priority": 0}},
        "double refund to losers": {"redistribution": {"general": 2}},
        **{
            f"double refund to {name}": {f"types.{name}.refund_weight": 2}
            for name in economy.type_names
        },
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log")
    parser.add_argument("--cut", type=date.fromisoformat, required=True, help="the first later day")
    parser.add_argument("--places", type=int, required=True)
    for option in ("user", "time", "amount", "since"):
        parser.add_argument(f"--{option}")
    options = parser.parse_args()
    warnings.simplefilter("ignore", Notice)
    columns = {key: getattr(options, key) for key in ("user", "time", "amount")}
    economy = fit(
        options.log,
        **columns,
        since=options.since,
        until=options.cut - timedelta(1),
        places=options.places,
        congestion="rationed",
    ).economy
    rows = []
    for name, changes in variants(economy).items():
        later = replay(economy.replace(changes), options.log, **columns, since=options.cut, seed=1)
        found = later.to_dict()
        gain, people = found["mean_gain"]["mean"], found["individuals"]
        counts = f"{people['lose']} of {people['users']}", people["clearly_lose"]
        luck = f"{people['by_luck']['lose']:.0f}"
        rows.append([name, f"{gain:+.3f}", *counts, luck, f"{people['worst_tenth']:+.3f}"])
    header = ["change", "mean gain", "lose", "clearly", "by luck alone", "gain of the worst tenth"]
    print_table("Single users on the later days", header, rows)


if __name__ == "__main__":
    main()
