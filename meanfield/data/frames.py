"""An economy's states by name: in tidy tables, and in messages."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from meanfield.data.economy import OUTCOMES, Array, Economy

if TYPE_CHECKING:
    import pandas as pd


def karma_columns(economy: Economy) -> list[str]:
    return [f"karma_{name}" for name in economy.resource_names]


def state_frame(economy: Economy, t: Array, r: Array, u: Array, k: Array) -> pd.DataFrame:
    """The tidy columns that name the given states."""
    import pandas as pd

    return pd.DataFrame(
        {
            "type": pd.Categorical.from_codes(t, pd.Index(economy.type_names)),
            "resource": pd.Categorical.from_codes(r, pd.Index(economy.resource_names)),
            "urgency": np.array(economy.urgencies)[u],
            **dict(zip(karma_columns(economy), economy.accounts[k].T, strict=True)),
        }
    )


def use_rows(economy: Economy, use: Array) -> list[dict[str, Any]]:
    """An array [type, resource, urgency, outcome] as the rows of a JSON document."""
    return [
        {
            "type": economy.type_names[t],
            "resource": economy.resource_names[r],
            "urgency": economy.urgencies[u],
            **dict(zip(OUTCOMES, use[t, r, u].tolist(), strict=True)),
        }
        for t, r, u in np.ndindex(use.shape[:3])
    ]


def use_frame(economy: Economy, use: Array) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(use_rows(economy, use))


def describe_state(economy: Economy, t: int, r: int, u: int, k: int) -> str:
    balances = zip(karma_columns(economy), economy.accounts[k], strict=True)
    karma = ", ".join(f"{name} = {balance}" for name, balance in balances)
    return (
        f"type {economy.type_names[t]!r} at {economy.resource_names[r]!r} with urgency "
        f"{economy.urgencies[u]:g} and {karma}"
    )
