"""Short studies and benchmarks. Run one from the top folder, as `python -m scripts.converge`."""
