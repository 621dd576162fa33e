import pytest

from validation import converge


def test_convergence(commute):
    sizes = [20, 200, 2000, 10**7]
    result = converge(
        commute,
        agents=sizes,
        precision=0.003,
        budget=2e8,
        days=100,
        burn_in=150,
        replicates=6,
        seed=1,
    )
    frame = result.sizes_frame().set_index("agents")
    assert result.left_out == [10**7] and result.holds_from in (2000, 10**7)
    assert result.rate.low < -0.6 < result.rate.high and -0.8 < result.rate.mean < -0.45
    assert frame["engine"].tolist() == ["agents"] * 3 + ["counts"]
    assert frame["days"][20] > 100 and frame["verdict"][200] == "differs"
    assert frame["gain_kept"].is_monotonic_increasing and frame["gain_kept"][
        10**7
    ] == pytest.approx(1, abs=0.005)
    assert (
        frame["karma_distance"][20] > frame["karma_distance"][2000] > frame["karma_distance"][10**7]
    )


def test_convergence_stops_at_its_budget(chargers):
    result = converge(
        chargers, agents=[20], precision=1e-6, budget=2e6, days=100, replicates=4, seed=1
    )
    (size,) = result.to_dict()["sizes"]
    assert not size["precise"] and 100 < size["days"] < 2e6 / (4 * 20)
    assert result.to_dict()["rate"]["mean"] is None
