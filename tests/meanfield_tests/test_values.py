"""V, Q and the best response, against the dense model."""

import numpy as np
import pytest
from support import dense_model
from support.economies import random_policy, small
from support.games import under

from meanfield import Equilibrium, evaluate


def dense_values(found, policy):
    """V and Q of `policy` in the market of `found`, by repeating the paper's recursion."""
    economy, pools = found.economy, found.state.distribution.pool
    rounds = [
        dense_model.one_round(found.policy, r, found.distribution[:, r], pool)
        for r, pool in enumerate(pools)
    ]
    discount = np.array([one.discount for one in economy.types])[:, None, None]
    values, width = np.zeros(found.distribution.shape), policy.probabilities.shape[4]
    q = np.zeros((*values.shape, rounds[0][1].shape[3]))
    for _ in range(130):
        for r, (_, payoff, moving) in reversed(list(enumerate(rounds))):
            later = values[:, r + 1] if r + 1 < len(rounds) else discount * values[:, 0]
            later = np.einsum("twuv,tvn->twun", dense_model.urgency_moves(economy, r), later)
            q[:, r] = payoff + np.einsum("twkan,twun->tuka", moving, later)
            values[:, r] = (policy.probabilities[:, r] * q[:, r, ..., :width].clip(-1e9)).sum(3)
    return values, q


CHOSEN = {
    "resources.highway.congestion": "rationed",
    "resources.parking.congestion": "queue",
    "resources.parking.tax": 0.2,
    "redistribution": {"priority": 0.5, "absent": 0},
    "types.city.refund_weight": 2,
}


@pytest.mark.parametrize(
    "rules",
    [
        {},
        CHOSEN,
        {"payment": "second", "after": 1},
        {"matching": "pairs", "redistribution": "peer"},
    ],
)
def test_values_and_best_response_of_any_policy_are_the_dense_models(rules):
    economy = small(discount=0.8, **{"types.city.discount": 0.5})
    economy = economy.replace(rules) if rules is CHOSEN else under(economy, **rules)
    found = evaluate(random_policy(economy, 2))
    values, q = dense_values(found, found.policy)
    assert np.allclose(found.values, values, rtol=0, atol=1e-9)
    assert found.action_values.shape == found.policy.probabilities.shape
    assert np.isneginf(q).any()
    expected = np.where(np.isneginf(q), np.nan, q)
    assert np.allclose(found.action_values, expected, rtol=0, atol=1e-9, equal_nan=True)

    best, q = dense_values(found, found.best_response())
    assert np.allclose(best, q.max(axis=4), rtol=0, atol=1e-7) and (best - values).max() > 0.1


def test_a_loaded_equilibrium_has_its_values_and_its_residuals(chargers, tmp_path):
    chargers.save(tmp_path / "e.npz")
    loaded = Equilibrium.load(tmp_path / "e.npz")
    assert np.array_equal(loaded.values, chargers.values) and not loaded.values.flags.writeable
    assert np.allclose(np.nanmax(loaded.action_values, axis=4), loaded.values, rtol=0, atol=1e-4)
    for t, kind in enumerate(loaded.economy.types):
        mean = (loaded.distribution[t] * loaded.values[t]).sum() / kind.share
        assert (1 - kind.discount) * mean == pytest.approx(loaded.welfare["endogenous"][kind.name])
    history = loaded.history_frame()
    assert history["step"].tolist() == list(range(1, len(history) + 1))
    assert history["residual"].iloc[-1] <= loaded.tolerance < history["residual"].iloc[0]
    assert evaluate(loaded.policy).history_frame().empty
