"""Describe a karma economy, solve it, certify the result and predict welfare."""

from meanfield._data.economy import Economy, Resource, UserType
from meanfield._data.errors import InputError, Notice
from meanfield._data.policy import Policy
from meanfield._equilibrium import Equilibrium, evaluate
from meanfield._model.certificate import Certificate
from meanfield._solver.search import equilibria
from meanfield._solver.solve import solve

__all__ = [
    "Certificate",
    "Economy",
    "Equilibrium",
    "InputError",
    "Notice",
    "Policy",
    "Resource",
    "UserType",
    "equilibria",
    "evaluate",
    "solve",
]
