"""What a path or the evolutionary dynamics start from: a source, and a first morning."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from meanfield._equilibrium import Equilibrium
from meanfield._model.tables import starting_mass, type_masses
from meanfield.data._policy_csv import read_masses
from meanfield.data.economy import Array, Economy, as_economy
from meanfield.data.errors import InputError, shown
from meanfield.data.files import PathLike, as_path
from meanfield.data.layout import layout_of
from meanfield.data.policy import Policy

Source = Equilibrium | Policy | Economy | PathLike
Start = Equilibrium | ArrayLike | PathLike | None
# How far a mass may be from what it should be: enough for numbers in single precision.
_ROUNDING = 1e-6


def opened(source: Source) -> tuple[Equilibrium | Policy | None, Economy]:
    """What is played, or None if the source is only an economy, and the economy."""
    if isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(".npz"):
        source = Equilibrium.load(source)
    if isinstance(source, Equilibrium | Policy):
        return source, source.economy
    return None, as_economy(source)


def first_morning(economy: Economy, start: Start) -> tuple[Array, Array]:
    """The mass [t, u, k] as the first resource opens, and the pools [r]."""
    empty = np.zeros(len(economy.resources))
    if start is None:
        return starting_mass(economy), empty
    if isinstance(start, str | os.PathLike):
        start = _read(economy, as_path("start", start))
    if isinstance(start, Equilibrium):
        if not np.array_equal(start.economy.accounts, economy.accounts):
            raise InputError("start: that equilibrium has other resources or another max_karma")
        return _checked_mass(
            economy, start.distribution[:, 0]
        ), start.state.distribution.pool.copy()
    return _checked_mass(economy, start), empty


def _read(economy: Economy, path: Path) -> Equilibrium | Array:
    match path.suffix.lower():
        case ".npz":
            return Equilibrium.load(path)
        case ".csv":
            return read_masses(path, economy)[:, 0]
        case ".npy":
            try:
                # Mapped, so that its shape is checked before any memory is taken.
                return np.lib.format.open_memmap(path, mode="r")
            except (OSError, ValueError, EOFError, SyntaxError, OverflowError) as error:
                raise InputError(f"start: {path}: no array can be read from it: {error}") from None
    raise InputError(
        f"start: {shown(str(path))} names no file of a known kind; give a saved equilibrium "
        "(.npz), a distribution (.csv) or an array (.npy)"
    )


def _checked_mass(economy: Economy, start: object) -> Array:
    types, _, urgencies, states = layout_of(economy).shape
    wanted = f"the mass by [type, urgency, karma state], of shape {(types, urgencies, states)}"
    try:
        given = np.asarray(start)
        if given.dtype.kind not in "biufO":
            raise TypeError
        if given.shape == (types, urgencies, states):
            mass = given.astype(float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"start: {shown(start)} is no array of numbers; give {wanted}") from None
    if given.shape != (types, urgencies, states):
        hint = "; of a whole day's distribution, take [:, 0]" if given.ndim == 4 else ""
        raise InputError(f"start: its shape is {given.shape}; give {wanted}{hint}")
    if not (np.isfinite(mass).all() and mass.min() >= -1e-12):
        raise InputError("start: a mass is negative, infinite or NaN; use shares of the population")
    mass = mass.clip(0)
    by_type, masses = mass.sum(axis=(1, 2)), type_masses(economy)
    if abs(by_type.sum() - 1) > _ROUNDING:
        raise InputError(f"start: its mass sums to {by_type.sum():.7g}; make it sum to 1")
    # Among N users the shares round to whole users, and either will do.
    shares = layout_of(economy).shares
    miss = min((np.abs(by_type - one) / one for one in (masses, shares)), key=np.max)
    if miss.max() > 10 * _ROUNDING:
        t = int(miss.argmax())
        raise InputError(
            f"start: the type {economy.type_names[t]!r} has a mass of {by_type[t]:.7g}; make it "
            f"the type's share, {shares[t]:.7g}"
        )
    scale = masses / by_type
    return mass if np.abs(scale - 1).max() < 1e-13 else np.asarray(mass * scale[:, None, None])
