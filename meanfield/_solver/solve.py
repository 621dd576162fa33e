"""`solve`: one equilibrium, by a fixed selection rule."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from meanfield._equilibrium import DEFAULT_TOLERANCE, Equilibrium
from meanfield._solver.attempts import attempts
from meanfield._solver.evolution import evolve
from meanfield.data.economy import Economy
from meanfield.data.errors import one_of, real_number

Progress = Callable[[float], None]
METHODS = ("newton", "evolution")


def checked_tolerance(tolerance: float) -> float:
    return real_number("tolerance", tolerance, 1e-12, 1e6)


def solve(
    economy: Economy,
    *,
    tolerance: float = DEFAULT_TOLERANCE,
    method: str = "newton",
    progress: Progress | None = None,
) -> Equilibrium:
    """Compute a stationary Nash equilibrium. On one installation, always the same one.

    Parameters
    ----------
    economy
        What to solve.
    tolerance
        The exploitability to reach, in payoff per day.
    method
        ``"newton"`` cools a logit equilibrium with Newton steps on the market.
        ``"evolution"`` is the paper's dynamics over all bids, and far slower.
    progress
        Called now and then with the fraction of the work done.

    Returns
    -------
    Equilibrium
        The first certified result or, with `converged` false, the nearest miss.
    """
    tolerance = checked_tolerance(tolerance)
    search = attempts if one_of("method", method, METHODS) == "newton" else evolve
    history: list[tuple[int, float, float]] = []

    def observe(work: int, temperature: float, error: float) -> None:
        history.append((work, temperature, error))
        if progress:
            first, now = (np.log(max(row[2] / tolerance, 1.0)) for row in (history[0], history[-1]))
            progress(float(np.clip(1 - now / (first + 1), 0, 0.99)))

    best = None
    for found in search(economy, tolerance, observe):
        if best is None or found.converged or _miss(found) < _miss(best):
            best = found
        if found.converged:
            break
    assert best is not None
    best.state.history = np.array(history).reshape(-1, 3)
    return best


def _miss(found: Equilibrium) -> float:
    certificate = found.certificate
    return certificate.exploitability + certificate.stationarity + certificate.stock_error
