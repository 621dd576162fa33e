"""Does the ranking of the paper's eight designs survive among 100, 1,000 and 100,000 users?"""

from meanfield import Economy
from validation import sweep

RULES = ("active", "all")
EXCHANGES = {
    "none": "none",
    "unit": "unit",
    "P>H": [[1, "3/2"], ["2/3", 1]],
    "P<H": [[1, "2/3"], ["3/2", 1]],
}


def main() -> None:
    sizes = [100, 1000, 100_000]
    frame = sweep(
        Economy.load("commute"),
        {"redistribution": RULES, "exchange": EXCHANGES.values()},
        agents=sizes,
        days=5000,
        burn_in=1000,
        seed=1,
        out="results/published_designs",
    ).to_frame()
    frame["design"] = [f"{rule}, {name}" for rule in RULES for name in EXCHANGES] * len(sizes)
    frame["±"] = frame["nash_endogenous_high"] - frame["nash_endogenous"]
    columns = ["rank", "point", "design", "predicted_nash_endogenous", "nash_endogenous", "±"]
    for agents, rows in frame.sort_values("rank").groupby("agents"):
        table = rows[[*columns, "tied_with", "verdict"]].round(4)
        print(f"{agents:,} users\n{table.to_string(index=False)}\n")


if __name__ == "__main__":
    main()
