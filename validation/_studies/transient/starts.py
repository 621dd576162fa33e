"""The start that a user gives, as a mass [type, urgency, karma state]."""

from __future__ import annotations

import hashlib
import io
import os
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from meanfield import Economy, InputError
from meanfield.data.economy import Array, among
from meanfield.data.errors import real_number, whole_number
from meanfield.data.frames import state_frame
from meanfield.data.layout import layout_of
from meanfield.internal import first_morning
from validation._studies.transient.settings import DIGEST

if TYPE_CHECKING:
    import pandas as pd

MEAN, STATIONARY = "mean", "stationary"


class Start(NamedTuple):
    label: str  # what the folder's settings hold
    mass: Array | None  # None if it follows from the label


def checked_start(economy: Economy, start: Any) -> Start:
    if start is None:
        return Start(MEAN, None)
    if isinstance(start, str) and start.strip().lower() in (MEAN, STATIONARY):
        return Start(start.strip().lower(), None)
    if isinstance(start, int) or (isinstance(start, str) and _lists_balances(start)):
        from_balances(economy, str(start))
        return Start(str(start).replace(" ", ""), None)
    if isinstance(start, str) and not os.path.splitext(start)[1]:  # noqa: PTH122
        raise InputError(
            f"start: {start!r} is unknown; give {MEAN}, {STATIONARY}, balances with their shares "
            "such as 0=50%,16=50%, or a file (.npz, .csv or .npy)"
        )
    # The path is that of infinitely many users, whose types have their shares unrounded.
    mass = first_morning(economy, start)[0]
    if economy.population:
        mass = mass * (layout_of(economy).shares / mass.sum(axis=(1, 2)))[:, None, None]
    return Start(DIGEST + hashlib.sha256(mass.round(12).tobytes()).hexdigest(), mass)


def from_balances(economy: Economy, text: str) -> Array:
    """``BALANCE=SHARE,...``, or one balance for all. A user has it in each account."""
    layout, shares = layout_of(economy), np.zeros(len(economy.accounts))
    for entry in text.split(","):
        balance, equals, share = entry.partition("=")
        held = whole_number("start (a balance)", balance, 0, int(layout.caps.min()))
        shares[held * layout.strides.sum()] += real_number(
            "start (a share)", share if equals else 1, 0, 1
        )
    if abs(shares.sum() - 1) > 1e-6:
        raise InputError(f"start: the shares sum to {shares.sum():.7g}; make them sum to 1")
    by_urgency = at_the_mean(economy).sum(axis=2)
    return np.asarray(by_urgency[..., None] * shares / shares.sum())


def at_the_mean(economy: Economy) -> Array:
    return first_morning(among(economy, None), None)[0]


def to_bytes(mass: Array) -> bytes:
    np.savez_compressed(buffer := io.BytesIO(), mass=mass)
    return buffer.getvalue()


def from_bytes(content: bytes) -> Array:
    with np.load(io.BytesIO(content), allow_pickle=False) as archive:
        return np.asarray(archive["mass"])


def to_frame(economy: Economy, mass: Array) -> pd.DataFrame:
    """As `distribution.csv`, at the first resource alone."""
    t, u, k = where = np.nonzero(mass)
    return state_frame(economy, t, 0 * t, u, k).assign(mass=mass[where])


def _lists_balances(text: str) -> bool:
    return not os.path.lexists(text) and bool(text) and set(text) <= set("0123456789.,=%/+- ")
