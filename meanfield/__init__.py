"""Describe a karma economy, solve it, certify the result and predict welfare."""

from meanfield._equilibrium import Equilibrium, evaluate
from meanfield._model.certificate import Certificate
from meanfield._solver.search import equilibria
from meanfield._solver.solve import solve
from meanfield.data.economy import Economy, Resource, UserType
from meanfield.data.errors import InputError, Notice
from meanfield.data.policy import Policy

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
