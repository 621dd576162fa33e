"""Pairs: against karma-game-library on the game of its tutorial, and against our own auction.

That library comes with the extra "peers". An agent-round is one user in one meeting.
"""

import argparse
import sys
import time
from functools import partial

import numpy as np

from agents import simulate
from meanfield import Economy, Equilibrium, Policy, evaluate, solve
from scripts.peers import agreement, pairwise
from scripts.peers.commute import Array
from scripts.timing import REPLICATES, Run, figure, print_table, seconds_of, speeds

LARGE = 100_000
SHOWN_BALANCES = 8
CHECKED_DAYS, CHECKED_REPLICATES = 40, 4


def cost_of(found: Equilibrium) -> float:
    """Half the users are urgent, and each of those gains 1 unless it loses."""
    return 0.5 - float(found.welfare["endogenous"]["driver"] or 0)


def karma_of(found: Equilibrium) -> Array:
    return np.asarray(found.distribution.sum(axis=(0, 1, 2)))


def compare_solvers(seconds: float) -> pairwise.Solved:
    own = solve(pairwise.ECONOMY)  # Compiles, or loads the compiled kernels.
    if not own.converged:
        sys.exit(f"not certified: {own.certificate}")
    start = time.perf_counter()
    theirs = pairwise.solve(seconds)
    their_seconds = time.perf_counter() - start
    our_seconds = min(seconds_of(solve, pairwise.ECONOMY) for _ in range(5))
    judged, our_karma = evaluate(theirs.as_policy()), karma_of(own)
    their_karma = np.pad(theirs.karma, (0, our_karma.size - theirs.karma.size))
    rows = [
        ("seconds", our_seconds, their_seconds),
        ("exploitability, by our certificate", *(f"{x.exploitability:.1e}" for x in (own, judged))),
        ("cost a round", f"{cost_of(own):.4f}", f"{theirs.cost:.4f}"),
        ("cost of its policy, by `evaluate`", None, f"{cost_of(judged):.4f}"),
        *(
            (f"mass at karma {k}", f"{our_karma[k]:.3f}", f"{their_karma[k]:.3f}")
            for k in range(SHOWN_BALANCES)
        ),
    ]
    print_table("Solving", ["", "ours", "karma-game-library"], rows)
    ending = "met" if theirs.settled else "had not met"
    print(
        f"After {theirs.iterations} iterations it {ending} its tutorial's stopping rule. Ours is "
        f"{'' if theirs.settled else 'over '}{figure(their_seconds / our_seconds)} times as fast. "
        f"The distributions are {np.abs(our_karma - their_karma).sum() / 2:.3f} apart in total "
        "variation.\n"
    )
    return theirs


def ours(policy: Policy, agents: int) -> Run:
    play = partial(
        simulate, policy, agents=agents, burn_in=0, replicates=REPLICATES, seed=1, threads=1
    )
    return Run(lambda days: play(days=days), agents * REPLICATES * len(policy.economy.resources))


def check_agreement(theirs: pairwise.Solved) -> None:
    costs = [pairwise.play(theirs, CHECKED_DAYS, seed) for seed in range(CHECKED_REPLICATES)]
    runs = agreement.of_ours(
        theirs.as_policy(simulated=True), pairwise.AGENTS, CHECKED_DAYS, REPLICATES
    )
    # The cost is the share who are urgent and lose.
    own = runs["use"][:, 1, 1]
    gap, allowed = agreement.largest_gap({"cost": np.array(costs)}, {"cost": own})
    print(
        f"Simulating its policy costs {np.mean(costs):.4f} a round on its simulator and "
        f"{own.mean():.4f} on ours, {gap:.1f} standard errors apart.\n"
    )
    if gap > allowed:
        sys.exit("The two simulators play different games")


def compare_simulators(theirs: pairwise.Solved, turns: int) -> None:
    policy, agents = theirs.as_policy(simulated=True), pairwise.AGENTS
    runs = {
        "theirs": Run(partial(pairwise.play, theirs, seed=1), agents, 10),
        "ours": ours(policy, agents),
    }
    speed = speeds(runs, turns, 0.5)
    print_table(
        "Simulating that policy, in million agent-rounds a second on one core",
        ["users", "ours", "karma-game-library", "ratio"],
        [(agents, speed["ours"] / 1e6, speed["theirs"] / 1e6, speed["ours"] / speed["theirs"])],
    )


def compare_with_auction(turns: int) -> None:
    games = {"auction (commute)": Economy.load("commute"), "pairs": pairwise.ECONOMY}
    speed = speeds(
        {name: ours(solve(one).policy, LARGE) for name, one in games.items()}, turns, 0.5
    )
    print_table(
        f"Our engine among {LARGE:,} users, on one core",
        ["game", "million agent-rounds a second", "cost over the auction's"],
        [(name, own / 1e6, speed["auction (commute)"] / own) for name, own in speed.items()],
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["library", "auction"])
    parser.add_argument("--turns", type=int, default=3)
    parser.add_argument(
        "--seconds", type=float, default=120, help="the most that the library's solver may take"
    )
    options = parser.parse_args()
    if options.only != "auction":
        theirs = compare_solvers(options.seconds)
        check_agreement(theirs)
        compare_simulators(theirs, options.turns)
    if options.only != "library":
        compare_with_auction(options.turns)


if __name__ == "__main__":
    main()
