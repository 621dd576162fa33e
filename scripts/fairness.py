"""How unevenly commuters of one type fare over a week, a quarter and a year of working days."""

from meanfield import Economy, solve
from validation import fairness

if __name__ == "__main__":
    equilibrium = solve(Economy.load("commute"))
    for days in (5, 60, 250):
        frame = fairness(equilibrium, days=days, seed=1, out=f"results/fairness_{days}").to_frame()
        spread = frame.pivot(index=["quantity", "type"], columns="allocation", values="sd")
        print(f"Standard deviation across users, over {days} days\n{spread.round(4)}\n")
