from dataclasses import dataclass
from typing import Annotated

from validation._machinery import options as o
from validation._machinery.settings import RunSettings

USUAL_USERS = 200
_PRACTICE = "The days of practice that come first. Users learn from them, but they are not counted."
_ENGINE = "Only 'agents' can be used, since learning needs a simulator that follows each user."
_LEARNERS = o.Option(
    "NAME",
    "How users learn. With 'beliefs' they plan against the market that they have seen. With "
    "'pacing' they know only their own spending and refunds. With 'equilibrium' they follow the "
    "solved policy.",
    "beliefs",
    choices="agents.internal:LEARNERS",
)
_NOISE = "Add a rounded normal error to every bid. This is its standard deviation, in karma."


@dataclass(frozen=True)
class Settings(RunSettings):
    days: Annotated[int, o.DAYS.but(help="The number of days of learning.", default=2000)]
    burn_in: Annotated[int, o.BURN_IN.but(help=_PRACTICE, default=0)]
    engine: Annotated[str, o.ENGINE.but(help=_ENGINE)]
    agents: Annotated[int, o.users(USUAL_USERS)]
    learners: Annotated[str, _LEARNERS]
    noise: Annotated[float, o.number(_NOISE, 0, limits=(0, 1e6))]
    starts: Annotated[int, o.STARTS.but(default=3)]
