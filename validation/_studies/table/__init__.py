"""`table`: the paper's Table 1, recomputed."""
