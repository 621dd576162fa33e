"""What the verbs do with an argument of the wrong type."""

import numpy as np
import pytest

from meanfield import Economy, Equilibrium, InputError, equilibria, evaluate, solve


@pytest.mark.parametrize("wrong", [None, 3, {"name": "x"}, ["chargers"], np.eye(2), Economy])
@pytest.mark.parametrize("verb", [solve, evaluate, equilibria, Equilibrium.load])
def test_a_wrong_type_is_an_input_error(verb, wrong):
    with pytest.raises(InputError):
        verb(wrong)


@pytest.mark.parametrize(
    ("verb", "option"),
    [
        *((solve, option) for option in ("tolerance", "method", "progress")),
        *((equilibria, option) for option in ("starts", "tolerance", "seed", "progress")),
        (evaluate, "tolerance"),
    ],
)
@pytest.mark.parametrize("wrong", [[1, 2], "many"])
def test_a_wrong_type_of_option_is_an_input_error_that_names_it(chargers, verb, option, wrong):
    with pytest.raises(InputError, match=option):
        verb(chargers.policy if verb is evaluate else chargers.economy, **{option: wrong})


def test_equilibria_takes_a_presets_name(chargers):
    assert equilibria("chargers", starts=1)[0].welfare == chargers.welfare
