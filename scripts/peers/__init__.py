"""The commute game as others would write it, for the engine benchmark to be measured against.

Each peer plays redistribution to all with unit exchange, from a start at the mean karma, and
returns the endogenous welfare of each type.
"""

import numpy as np
from numpy.typing import NDArray

from meanfield import UserType


def morning_urgencies(user_type: UserType) -> NDArray[np.float64]:
    """The long-run chance of each urgency at the day's first resource."""
    day = np.linalg.multi_dot([np.eye(user_type.transitions.shape[1]), *user_type.transitions])
    return np.asarray(np.linalg.matrix_power(day, 1000)[0])
