"""Economies and policies as checked, frozen data. Nothing here knows how they evolve."""
