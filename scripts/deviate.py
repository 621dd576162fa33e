"""What one commuter gains by deviating: from the equilibrium, and from bidding at random."""

from meanfield import Economy, Policy, evaluate
from validation import deviate

if __name__ == "__main__":
    economy = Economy.load("commute")
    study = deviate(economy, seed=1, out="results/deviate")
    print(study.to_frame().to_string(index=False))
    careless = evaluate(Policy.simple(economy, "random"))
    print("\nIf everyone bids at random:")
    print(deviate(careless, agents=1000, seed=1).to_frame().to_string(index=False))
