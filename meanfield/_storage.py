"""The `.npz` file of an equilibrium: plain arrays and a JSON header, never a pickle."""

from __future__ import annotations

import io
import json
import math
import tokenize
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from meanfield._model.certificate import USUAL_TOLERANCE, checked_tolerance
from meanfield._model.dynamics import Distribution
from meanfield._model.state import SocialState
from meanfield.data.economy import Array, restore_economy
from meanfield.data.errors import InputError, real_number, shown
from meanfield.data.layout import layout_of
from meanfield.data.policy import Policy

FORMAT = "multikarma-equilibrium"
FORMAT_VERSION = 1
_MOST_HEADER_BYTES = 4_000_000
_MOST_HISTORY_ENTRIES = 300_000
_DAMAGE = (
    zipfile.BadZipFile, zlib.error, tokenize.TokenError, EOFError, KeyError, ValueError, TypeError,
    RuntimeError, SyntaxError, OverflowError,
)  # fmt: skip


Stored = tuple[SocialState, float, str, str | None]


def encode(state: SocialState, tolerance: float, method: str, branch_end: str | None) -> bytes:
    header = {
        "format": FORMAT,
        "format_version": FORMAT_VERSION,
        "scenario": state.policy.economy.to_dict(),
        "tolerance": tolerance,
        "tolerance_is_final": True,
        "method": method,
    }
    if branch_end:
        header["branch_end"] = branch_end
    buffer = io.BytesIO()
    np.savez_compressed(
        buffer,
        header=np.frombuffer(json.dumps(header).encode(), dtype=np.uint8),
        policy=state.policy.probabilities,
        distribution=state.distribution.mass,
        pool=state.distribution.pool,
        history=state.history,
    )
    return buffer.getvalue()


def decode(source: Path | bytes, origin: str) -> Stored:
    try:
        with zipfile.ZipFile(
            io.BytesIO(source) if isinstance(source, bytes) else source
        ) as archive:
            return _read(archive)
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
    except OSError as error:
        raise InputError(f"{origin}: cannot be read: {error.strerror or error}") from None
    except _DAMAGE as error:
        raise InputError(
            f"{origin}: truncated, damaged or not a saved equilibrium ({error}); "
            "make one with `multikarma solve --out`"
        ) from None


def _read(archive: zipfile.ZipFile) -> Stored:
    header = _header(archive)
    economy = restore_economy(dict(header["scenario"]), "scenario")
    states = math.prod(layout_of(economy).shape)
    table = _array(archive, "policy", "f8", states * (int(economy.max_bids.max()) + 2))
    mass = _array(archive, "distribution", "f8", states)
    pool = _array(archive, "pool", "f8", len(economy.resources))
    history = _array(archive, "history", "f8", _MOST_HISTORY_ENTRIES).reshape(-1, 3)
    if mass.shape != layout_of(economy).shape or pool.shape != (len(economy.resources),):
        raise ValueError("its distribution does not fit its scenario")
    total = mass.sum(axis=(0, 2, 3))
    if not (
        mass.min() >= 0 and np.abs(total - 1).max() < 1e-6 and 0 <= pool.min() <= pool.max() < 1e9
    ):
        raise ValueError("its distribution is not a probability distribution")
    tolerance = real_number("tolerance", header["tolerance"], 0, 1e6)
    if tolerance == USUAL_TOLERANCE and not header.get("tolerance_is_final"):
        tolerance = checked_tolerance(economy, None)  # The first release's default was not scaled.
    state = SocialState(Policy(economy, table), Distribution(mass, pool), history)
    branch_end = header.get("branch_end")
    return state, tolerance, str(header["method"]), str(branch_end) if branch_end else None


def _header(archive: zipfile.ZipFile) -> dict[str, Any]:
    if "header.npy" not in archive.namelist():
        raise ValueError("it has no header")
    header = json.loads(_array(archive, "header", "u1", _MOST_HEADER_BYTES).tobytes())
    if not isinstance(header, dict) or header.get("format") != FORMAT:
        raise ValueError("its header is another program's")
    if header["format_version"] != FORMAT_VERSION:
        raise InputError(
            f"format_version: the file has version {shown(header['format_version'])} and this "
            f"release reads {FORMAT_VERSION}; upgrade multikarma to read newer files"
        )
    return header


def _array(archive: zipfile.ZipFile, name: str, kind: str, most_entries: int) -> Array:
    """One array, whose stated size is checked before any memory is taken."""
    with archive.open(f"{name}.npy") as file:
        if np.lib.format.read_magic(file) != (1, 0):
            raise ValueError(f"its {name} has an unknown layout")
        shape, _, dtype = np.lib.format.read_array_header_1_0(file)
        if dtype.str[1:] != kind or not 0 <= math.prod(shape) <= most_entries:
            raise ValueError(f"its {name} has the wrong size or type")
        file.seek(0)
        return np.ascontiguousarray(np.lib.format.read_array(file, allow_pickle=False), dtype=kind)
