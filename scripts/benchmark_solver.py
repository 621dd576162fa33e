"""The default solver against the paper's dynamics, and its cost as the economy grows."""

import argparse
import resource
import sys
import time

from meanfield import Economy, solve
from scripts.published_designs import EXCHANGES, RULES

TARGET = 1e-4


def timed(economy: Economy, method: str, tolerance: float) -> float:
    start = time.perf_counter()
    found = solve(economy, method=method, tolerance=tolerance)
    if not found.converged:
        sys.exit(f"{method} did not reach {tolerance:g}: {found.certificate}")
    return time.perf_counter() - start


def compare_methods() -> None:
    print(
        f"seconds to a certified result\n{'design':14}{'evolution':>10}{'newton':>8}{'newton':>8}"
    )
    print(f"{'tolerance':14}{TARGET:10.0e}{TARGET:8.0e}{1e-6:8.0e}")
    rows = []
    for rule in RULES:
        for name, exchange in EXCHANGES.items():
            economy = Economy.load("commute", {"redistribution": rule, "exchange": exchange})
            runs = (("evolution", TARGET), ("newton", TARGET), ("newton", 1e-6))
            rows.append([timed(economy, *run) for run in runs])
            print("{:14}{:10.2f}{:8.2f}{:8.2f}".format(f"{rule}, {name}", *rows[-1]), flush=True)
    totals = [sum(column) for column in zip(*rows, strict=True)]
    print("{:14}{:10.2f}{:8.2f}{:8.2f}".format("sum", *totals))
    print(f"the default is {totals[0] / totals[1]:.1f} times as fast\n")


def first_stage(economy: Economy) -> float:
    """Seconds to the first report of progress: 400 days of dynamics, then a few Newton steps."""
    start, reports = time.perf_counter(), []
    solve(economy, tolerance=1.0, progress=lambda _: reports.append(time.perf_counter()))
    return reports[0] - start


def scale_up() -> None:
    small = Economy.load("commute")
    large = small.replace({f"resources.{name}.max_karma": 80 for name in small.resource_names})
    states = len(large.accounts) / len(small.accounts)
    stage = min(first_stage(large) for _ in range(3)) / min(first_stage(small) for _ in range(3))
    whole = timed(large, "newton", 1e-6) / timed(small, "newton", 1e-6)
    print(f"caps of 80: {states:.1f} times the states, {stage:.1f} times the first stage, ", end="")
    print(f"{whole:.1f} times the whole solve")
    third = {"capacity": 0.5, "priority": 0.15, "mean_karma": 8, "max_karma": 24}
    seconds = timed(small.replace({"resources.charging": third}), "newton", 1e-6)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e9
    print(f"three resources with caps of 24: {seconds:.0f} s, peak memory {peak:.2f} GB")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["methods", "scale"])
    only = parser.parse_args().only
    solve(Economy.load("chargers"))  # Compiles, or loads the compiled kernels.
    if only != "scale":
        compare_methods()
    if only != "methods":
        scale_up()


if __name__ == "__main__":
    main()
