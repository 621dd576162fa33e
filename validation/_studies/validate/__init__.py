"""`validate`: the prediction beside the simulation, and a verdict."""
