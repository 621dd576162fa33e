"""The words for what congestion does to a user: a wait, or under rationed places going without."""

from __future__ import annotations

from typing import NamedTuple

from meanfield import Economy
from validation._comparison.congestion import costs_of_going_without
from validation._comparison.gains import Gains


class Wording(NamedTuple):
    rationed: bool  # whether every resource is
    delay: str  # as in "1% of what delay costs a user"
    waiting: str  # the same in everyday words, as in "waiting costs them 20% less"
    prize: str  # as in "users bid karma to skip the queue"
    weighing: str  # a sentence on why karma can help
    benchmark: str  # sentences on how places go with no karma; empty where all are served
    market_column: str  # the heading of a market's `delay`
    market_note: str  # a sentence that explains that column


_LOTTERY = (
    "With no karma, the {}places go by a daily lottery among those who come. If yours go first "
    "come, first served, then those who now come early would gain less than is shown."
)
_WAITING = Wording(
    rationed=False,
    delay="delay",
    waiting="waiting",
    prize="to skip the queue",
    weighing="A wait costs more on an urgent day, and karma lets urgent days go first.",
    benchmark="",
    market_column="delay",
    market_note="The delay is that of a user without priority.",
)
_GOING_WITHOUT = Wording(
    rationed=True,
    delay="going without",
    waiting="going without",
    prize="for a place",
    weighing="Going without costs more on an urgent day, and karma gives urgent days a place.",
    benchmark=_LOTTERY.format(""),
    market_column="risk",
    market_note="The risk of a user without priority is the chance of going without, times its "
    "cost.",
)
_BOTH = _WAITING._replace(
    delay="delay or going without",
    waiting="waiting or going without",
    prize="to go first",
    weighing="Both cost more on an urgent day, and karma lets urgent days go first.",
    benchmark=_LOTTERY.format("rationed "),
    market_note="The delay is that of a user without priority. Where places are rationed, it is "
    "the chance of going without, times its cost.",
)


def wording_of(source: Economy | Gains) -> Wording:
    if isinstance(source, Gains):
        rationed = [one.went_without is not None for one in source.resources]
    else:
        rationed = [cost is not None for cost in costs_of_going_without(source)]
    if not any(rationed):
        return _WAITING
    return _GOING_WITHOUT if all(rationed) else _BOTH
