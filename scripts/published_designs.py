"""The paper's eight designs among N users, who keep the mean-field policy or have adapted.

For each size: the ranking, the share of the mean field's gain that users keep, and whether there
are several equilibria. The reports go to results/published_designs, and a run resumes from there.
"""

import argparse

import pandas as pd

from meanfield import Economy, solve
from validation import sweep

RULES = ("active", "all")
EXCHANGES = {
    "none": "none",
    "unit": "unit",
    "P>H": [[1, "3/2"], ["2/3", 1]],
    "P<H": [[1, "2/3"], ["3/2", 1]],
}
DESIGNS = {
    f"{rule}, {name}": {"redistribution": rule, "exchange": rates}
    for rule in RULES
    for name, rates in EXCHANGES.items()
}
SIZES = (20, 100, 1000)
# So many that the mean-field policy is what they would adapt to.
MANY = 100_000
# Fewer users play more days, for intervals of about one width.
USER_DAYS, LEAST_DAYS = 4_000_000, 1000


def mean_field_gains(economy: Economy) -> pd.DataFrame:
    """By design: each type's predicted gain over the benchmark, and their mean."""
    rows = {}
    for name, changes in DESIGNS.items():
        found = solve(economy.replace(changes))
        own, base = found.welfare["endogenous"], found.benchmark["endogenous"]
        rows[name] = {f"gain[{t}]": (own[t] or 0) - (base[t] or 0) for t in own}
    gains = pd.DataFrame(rows).T
    return gains.assign(mean_gain=gains @ [one.share for one in economy.types])


def played(economy: Economy, users: int, adapted: bool, starts: int, out: str) -> pd.DataFrame:
    result = sweep(
        economy,
        {"redistribution": RULES, "exchange": EXCHANGES.values()},
        agents=users,
        days=max(USER_DAYS // users, LEAST_DAYS),
        burn_in=1000,
        adapted=adapted,
        starts=starts if adapted else 1,
        seed=1,
        out=f"{out}/{'adapted' if adapted else 'mean_field'}_{users}",
    )
    return result.to_frame().set_axis(list(DESIGNS))


def with_interval(
    frame: pd.DataFrame, column: str, form: str, unit: "pd.Series[float]"
) -> list[str]:
    means, halves = frame[column] / unit, (frame[f"{column}_high"] - frame[column]) / unit
    return [f"{mean:{form}} ±{half:{form}}" for mean, half in zip(means, halves, strict=True)]


def summary(frame: pd.DataFrame, promised: pd.DataFrame) -> pd.DataFrame:
    nash, names = "nash_endogenous", dict(zip(frame["point"].map(str), frame.index, strict=True))
    table = frame[["rank"]].copy()
    table["Nash welfare"] = with_interval(frame, nash, ".4f", pd.Series(1.0, frame.index))
    table["predicted"] = frame[f"predicted_{nash}"].round(4)
    for column in promised:
        table[f"kept of {column}"] = with_interval(frame, str(column), ".1%", promised[column])
    table["verdict"] = frame["verdict"].fillna(frame["reason"])
    if "equilibria" in frame:
        table["equilibria"] = frame["equilibria"]
        table[["from", "to"]] = frame[[f"predicted_{nash}_min", f"predicted_{nash}_max"]].round(4)
    table["tied with"] = ["; ".join(map(names.__getitem__, t.split())) for t in frame["tied_with"]]
    return table.sort_values("rank")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[*SIZES, MANY])
    parser.add_argument("--starts", type=int, default=4, help="of each search for equilibria")
    parser.add_argument("--out", default="results/published_designs")
    options, economy = parser.parse_args(), Economy.load("commute")
    promised = mean_field_gains(economy)
    for users in options.sizes:
        for adapted in (False, True) if users < MANY else (False,):
            table = summary(played(economy, users, adapted, options.starts, options.out), promised)
            who = "have adapted" if adapted else "keep the mean-field policy"
            print(f"{users:,} users who {who}\n{table.to_string()}\n", flush=True)


if __name__ == "__main__":
    main()
