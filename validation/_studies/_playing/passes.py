"""Passes through a log's days, each with karma and again without.

The days are played once, in their order. Played round and round, a fortnight's luck would become
each user's character. Balances settle beforehand on made-up days, in which a user differs from
their type only as far as the log shows that such differences last.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from agents.internal import ABSTAINED, GENERAL, play_logs
from meanfield import Economy, Policy
from meanfield.data.economy import Array
from meanfield.data.layout import layout_of
from meanfield.internal import Usage, without_karma
from validation._logs.inferred.attendance import Attendance
from validation._studies._playing.assignment import guest_type

Check = Callable[[float], None] | None
# The made-up days before the log. It is a compromise between settled balances and time.
SETTLING_DAYS = 100
# The days are tallied in stretches of a week or more, or else in as many as a fortnight has days.
_STRETCHES = 14, 20
# The user-days and the passes that are played side by side. They bound the memory.
_CELLS_AT_ONCE = 20_000_000
_MOST_AT_ONCE = 48


class Realisation(NamedTuple):
    """What is played in one pass."""

    types: Array  # [account]
    levels: Array  # [day, account]: of urgency, and 0 where nobody holds the account
    settling: Array  # [day, account]: the same, for the days beforehand


class Pass(NamedTuple):
    """The usages are sums, with a first axis of stretches."""

    karma: Usage
    benchmark: Usage
    gain: Array  # [cell]: the payoff with karma, less that without


@dataclass(frozen=True, eq=False)
class Timeline:
    """What all passes through the same days share. A cell is a day of a user who is present."""

    days: Attendance
    present: Array  # [day, account]
    cell: Array  # [cell]: day·accounts + account
    user: Array  # [cell]
    places_for: Array  # [day]: the users whose places the day has

    @classmethod
    def of(cls, days: Attendance, fixed_users: int | None = None) -> Timeline:
        """Places are those of `fixed_users`, or else of the users who compete on each day."""
        (user, start, stop), accounts = days.spells, days.accounts
        spell = np.repeat(np.arange(len(user)), stop - start)
        day = np.arange(len(spell)) - ((stop - start).cumsum() - stop)[spell]
        present = np.zeros((len(days), len(accounts.days)), bool)
        present[day, accounts.of_spell[spell]] = True
        cell = day * present.shape[1] + accounts.of_spell[spell]
        users = days.headcount if fixed_users is None else np.full(len(days), fixed_users)
        return cls(days, present, cell, user[spell], users)

    @property
    def stretch(self) -> Array:
        """[day]."""
        days = len(self.days)
        return np.arange(days) * min(days, np.clip(days // 7, *_STRETCHES)) // days

    def realisation(
        self, economy: Economy, types: Array, levels: Array, rng: np.random.Generator
    ) -> Realisation:
        usual = layout_of(economy).urgency_shares[types, 0]
        own = np.stack([(levels == u).sum(axis=0) for u in range(usual.shape[1])], axis=1)
        own[:, 0] -= (~self.present).sum(axis=0)
        trust = self._lasting(np.array(economy.urgencies)[levels], types)[:, None]
        chances = trust * own / self.days.accounts.days[:, None] + (1 - trust) * usual
        return Realisation(types, levels, draw(chances, rng.random((SETTLING_DAYS, len(types)))))

    def _lasting(self, urgency: Array, types: Array) -> Array:
        """[account]: how much of its difference from its type would be there on other days too.

        What the two halves of the users' days have in common lasts. The rest is luck.
        """
        days = self.days.accounts.days
        early, both = self.present.cumsum(axis=0) <= days // 2, days > 1
        halves = []
        for half, length in ((early, days // 2), (~early, days - days // 2)):
            total = (urgency * half).sum(axis=0)
            typical = np.bincount(types, total) / np.bincount(types, length).clip(1)
            halves.append(total / length.clip(1) - typical[types])
        weight = days * both / max((days * both).sum(), 1)
        lasting = max(weight @ (halves[0] * halves[1]), 0)
        luck_a_day = weight @ (days * (halves[0] - halves[1]) ** 2) / 4
        return np.asarray(days * lasting / (days * lasting + luck_a_day + 1e-12))

    def play(
        self,
        policy: Policy,
        realisations: Iterable[Realisation],
        rng: np.random.Generator,
        check: Check,
    ) -> Iterator[Pass]:
        economy, realisations = policy.economy, iter(realisations)
        benchmark = without_karma(economy, "benchmark")
        opening = np.append(np.zeros(SETTLING_DAYS, int), np.arange(len(self.days)))
        at_once = np.clip(_CELLS_AT_ONCE // self.present[opening].size, 1, _MOST_AT_ONCE)
        while batch := list(islice(realisations, at_once)):
            types, levels, settling = map(np.array, zip(*batch, strict=True))
            own = play_logs(
                policy,
                types,
                np.hstack([settling, levels]),
                self.present[opening],
                self.places_for[opening],
                SETTLING_DAYS,
                int(rng.integers(2**63)),
                check,
            )
            seed = int(rng.integers(2**63))
            base = play_logs(
                benchmark, types, levels, self.present, self.places_for, 0, seed, check
            )
            for n, realisation in enumerate(batch):
                (karma, payoff), (without, otherwise) = (
                    self._tally(economy, realisation, outcome[n], delay[n])
                    for outcome, delay in (own, base)
                )
                yield Pass(karma, without, payoff - otherwise)

    def _tally(
        self, economy: Economy, realisation: Realisation, outcome: Array, delay: Array
    ) -> tuple[Usage, Array]:
        """The usage, and the payoff [cell]."""
        stretch, accounts = self.stretch, self.days.accounts
        shape = (stretch[-1] + 1, len(economy.types), 1, len(economy.urgencies))
        day, account = np.divmod(self.cell, self.present.shape[1])
        level, outcome = realisation.levels.take(self.cell), outcome.take(self.cell)
        where = (stretch[day] * shape[1] + realisation.types[account]) * shape[3] + level
        served = np.array(economy.urgencies) * economy.nominal_payoff
        waited = delay[day] * (outcome == GENERAL)
        payoff = (
            served[level] * (outcome != ABSTAINED) - layout_of(economy).impatience[level] * waited
        )
        size = int(np.prod(shape))
        use = np.bincount(3 * where + outcome, minlength=3 * size).reshape(*shape, 3).astype(float)
        if (guests := guest_type(economy, accounts)) is not None:
            # The scenario's visitors are a fixed number of users, who have days without need.
            idle = self.days.guests - self.present[:, accounts.guest].sum(axis=1)
            use[:, guests, 0, 0, ABSTAINED] += np.bincount(stretch, idle)
        sums = (np.bincount(where, part, size).reshape(shape) for part in (payoff, waited))
        return Usage(use, *sums), payoff


def draw(chances: Array, uniform: Array) -> Array:
    """A level for each of `uniform` [..., account], from `chances` [account, level]."""
    levels = np.zeros(uniform.shape, np.int8)
    for below in chances.cumsum(axis=1).T[:-1]:
        levels += uniform >= below
    return levels
