"""What exists only so that the folders of earlier releases open, and resume as they were begun.

stored_sweep.py       1.0: a sweep's jobs held intervals, and no replicates
looped_replay.py      1.1: `replay` played a log's days round and round
evolved_design.py     1.1: `design` searched by differential evolution, with no stress test
stressed_design.py    1.2: `design` tested each new best scheme in full, and had no tax
subtracted_replay.py  1.2: `replay` corrected a gain and each figure beside it one by one

A study hands an old folder over to these modules, which build on that study's records. No new
study runs them. Their tests are in tests/validation_tests/released.
"""
