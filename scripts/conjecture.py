"""Do exchange rates differ only through whole numbers and the cap, as the paper conjectures?

A rate other than 1 only renames the units of one account. With karma that is divisible and
uncapped it would change nothing, so the spread over the rates should fall towards 0 as karma gets
finer and the cap looser. The gap to no exchange is a real difference, and should stay.
"""

from concurrent.futures import ThreadPoolExecutor
from os import cpu_count

import pandas as pd

from meanfield import Economy, solve
from scripts.published_designs import EXCHANGES, RULES

# The mean karma and the cap of both accounts.
SCALES = {
    "the paper's": (8, 24),
    "half a unit more": (8.5, 24),
    "looser cap": (8, 48),
    "finer": (16, 48),
    "both": (16, 96),
}


def nash_welfare(case: tuple[str, str, str]) -> float | None:
    """Endogenous, at the equilibrium that `solve` selects. None unless it is certified."""
    rule, scale, exchange = case
    changes = {"redistribution": rule, "exchange": EXCHANGES[exchange]} | {
        f"resources.{resource}.{key}": value
        for resource in ("highway", "parking")
        for key, value in zip(("mean_karma", "max_karma"), SCALES[scale], strict=True)
    }
    found = solve(Economy.load("commute", changes))
    return found.nash_welfare["endogenous"] if found.converged else None


def main() -> None:
    cases = pd.MultiIndex.from_product([RULES, list(SCALES), list(EXCHANGES)])
    with ThreadPoolExecutor(cpu_count()) as pool:
        found = pd.Series(list(pool.map(nash_welfare, cases)), cases, dtype=float)
    table = found.unstack(sort=False)
    rates = table.drop(columns="none")
    table["spread over rates"] = rates.max(axis=1, skipna=False) - rates.min(axis=1)
    table["worst rate less none"] = rates.min(axis=1, skipna=False) - table["none"]
    table.insert(0, "mean karma, cap", [SCALES[scale] for _, scale in table.index])
    print(table.round(3).to_string(na_rep="uncertified"))


if __name__ == "__main__":
    main()
