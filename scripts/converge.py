"""How many commuters are enough? Writes results/converge/report.html."""

from meanfield import Economy
from validation import converge

if __name__ == "__main__":
    study = converge(Economy.load("commute"), seed=1, out="results/converge")
    print(study.sizes_frame()[["agents", "verdict", "gap", "gain_kept"]].to_string(index=False))
    print(study)
