"""Describe a karma economy, solve it, certify the result and predict welfare."""

from meanfield._dynamics import Dynamics
from meanfield._equilibrium import Equilibrium, evaluate
from meanfield._model.certificate import Certificate
from meanfield._solver.search import equilibria
from meanfield._solver.solve import solve
from meanfield._trajectory import Trajectory, trajectory
from meanfield.data.economy import Economy, Resource, UserType
from meanfield.data.errors import InputError, Notice
from meanfield.data.policy import Policy

__all__ = [
    "Certificate",
    "Dynamics",
    "Economy",
    "Equilibrium",
    "InputError",
    "Notice",
    "Policy",
    "Resource",
    "Trajectory",
    "UserType",
    "equilibria",
    "evaluate",
    "solve",
    "trajectory",
]
