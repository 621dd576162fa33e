"""What one commuter gains by deviating: from each kind of equilibrium, and from random bids."""

from meanfield import Economy, Policy, evaluate
from validation import deviate

if __name__ == "__main__":
    economy = Economy.load("commute")
    careless = evaluate(Policy.simple(economy, "random"))
    studies = {
        "the mean-field equilibrium": deviate(economy, seed=1, out="results/deviate"),
        "the equilibrium for their number": deviate(
            economy, agents=[20, 100, 1000], adapted=True, seed=1, out="results/deviate_adapted"
        ),
        "random bids": deviate(careless, agents=1000, seed=1),
    }
    for policy, study in studies.items():
        print(f"If the others keep to {policy}:\n{study.to_frame().to_string(index=False)}\n")
