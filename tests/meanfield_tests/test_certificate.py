"""What the certificate must refuse, and what must not move it."""

import numpy as np
import pytest
from scipy.stats import norm
from support.economies import small

from meanfield import Economy, Equilibrium, Notice, Policy, evaluate, solve
from meanfield._model.certificate import certify
from meanfield._model.dynamics import Distribution
from meanfield._model.state import SocialState
from meanfield.internal import played_in


def road(chain, urgencies=(0, 1, 9), **more):
    scenario = {"nominal_payoff": 2, "discount": 0.9, "redistribution": "all", "exchange": "none"}
    return Economy(
        urgencies=urgencies,
        resources={"road": {"capacity": 0.5, "priority": 0.2, "mean_karma": 3, "max_karma": 9}},
        types={"driver": {"share": 1, "transitions": {"road": chain}}},
        **scenario | more,
    )


def sticky():
    """By detailed balance, the long-run shares are 0, 0.75 and 0.25."""
    return [[0, 1, 0], [0, 1, 1e-17], [0, 3e-17, 1]], [0, 0.75, 0.25]


def tauchen():
    """Three levels over three standard deviations at ρ = 0.99, and their detailed balance."""
    step = 3 / np.sqrt(1 - 0.99**2)
    out, back = norm.sf(step / 2), norm.sf(0.99 * step - step / 2)
    shares = np.array([out, back, out]) / (2 * out + back)
    return [[1, back, 0], [out, 1, out], [0, back, 1]], shares


def test_certificate_sees_a_bad_bid_in_a_state_of_no_mass(commute):
    table = commute.policy.probabilities.copy()
    assert commute.distribution[0, 0, 0, -1] == 0
    table[0, 0, 0, -1] = np.eye(table.shape[4])[1]
    certificate = certify(
        SocialState(Policy(commute.economy, table), commute.state.distribution), 1e-9
    )
    assert certificate.exploitability < 1e-6 < 0.01 < certificate.worst_state_regret
    assert not certificate.meets(1e-6)


def test_certificate_sees_a_wrong_stock_and_a_moving_distribution(commute):
    richer = played_in(commute, commute.economy.replace({"resources.parking.mean_karma": 9}))
    assert richer.certificate.stock_error == pytest.approx(1) and not richer.converged
    shifted = Distribution(
        np.roll(commute.distribution, 1, axis=3), commute.state.distribution.pool
    )
    assert certify(SocialState(commute.policy, shifted), 1e-9).stationarity > 0.01


@pytest.mark.parametrize(
    "changes", [{"payment": "second"}, {"population": 30}, {"redistribution": "active"}]
)
def test_an_equilibrium_is_not_certified_for_another_game(chargers, changes):
    assert not played_in(chargers, chargers.economy.replace(changes)).converged


@pytest.mark.parametrize("population", [None, 40])
@pytest.mark.parametrize("slow", [sticky, tauchen])
def test_a_slow_chain_is_certified_with_its_long_run_shares(slow, population):
    chain, shares = slow()
    with pytest.warns(Notice):
        found = solve(road(chain, population=population))
    assert found.converged
    assert found.distribution.sum(axis=(0, 1, 3)) == pytest.approx(shares, abs=1e-9)


@pytest.mark.parametrize("after_priority", [False, True])
def test_wrong_urgency_masses_fail_by_the_mass_error_alone(after_priority, tmp_path):
    """Both chains stand still to rounding, so each one's equilibrium is stationary in the other."""
    with pytest.warns(Notice):
        even = road([[0, 1, 0], [0, 1, 1e-17], [0, 1e-17, 1]])
        uneven = road(sticky()[0])
        if after_priority:
            winners = {"road": [[0, 1, 0], [0, 1, 2e-17], [0, 6e-17, 1]]}
            uneven = uneven.replace({"types.driver.after_priority": winners})
    played_in(solve(even), uneven).save(tmp_path / "e.npz")
    loaded = Equilibrium.load(tmp_path / "e.npz")
    certificate = loaded.certificate
    assert certificate.exploitability < 1e-6 and certificate.stationarity < 1e-8
    assert certificate.mass_error > 0.1 and not loaded.converged
    assert after_priority or certificate.mass_error == pytest.approx(0.25)


def test_small_payoffs_tighten_the_default_tolerance():
    economy = road([[0, 0.75, 0.25]] * 3, [0, 1e-7, 9e-7], idle_cost=1e-7)
    for tiny in (economy, economy.replace({"idle_cost": None})):
        careless = evaluate(Policy.simple(tiny, "random"))
        assert careless.exploitability < 1e-6 and not careless.converged
        found, usual = solve(tiny), solve(road([[0, 0.75, 0.25]] * 3))
        assert found.converged
        assert found.welfare["endogenous"]["driver"] == pytest.approx(
            1e-7 * usual.welfare["endogenous"]["driver"], rel=1e-5, abs=0
        )


@pytest.mark.parametrize(("factor", "population"), [(100, None), (1e-3, 20)])
def test_scaling_urgencies_and_idle_cost_together_changes_only_the_unit(factor, population):
    economy = small("active", population=population)
    scaled = economy.replace({"urgencies": [0, factor, 9 * factor], "idle_cost": factor})
    usual, found = solve(economy, tolerance=1e-6), solve(scaled, tolerance=factor * 1e-6)
    assert usual.converged and found.converged
    assert usual.state.use[:, :, 0, :2].sum() > 0.01, "users without need must take part"
    assert np.allclose(found.state.use, usual.state.use, rtol=0, atol=1e-5)
    numbers = [one.to_frame().select_dtypes(float) for one in (found, usual)]
    assert np.allclose(numbers[0] / factor, numbers[1], rtol=1e-5, atol=0)
