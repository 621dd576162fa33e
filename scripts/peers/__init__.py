"""Karma games as others would write them, for the benchmarks to be measured against."""
