"""Where a prediction should not be taken at its word."""

from __future__ import annotations

from meanfield._equilibrium import Equilibrium


def cautions(equilibrium: Equilibrium) -> list[str]:
    return []
