"""Economies and policies as checked, frozen data. Nothing here knows how they evolve.

Internal: the packages above may import the modules with plain names. Users should not, as these
may change in any release.
"""
