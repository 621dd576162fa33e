"""The search for a card that keeps the equilibrium's gain and that few would want to leave.

It starts from the card nearest the equilibrium's bids. Short simulations then screen that card's
neighbours, which are predicted in full, a few at a time and the most promising first. One with less
flaw takes over, until none has or the budget is spent. A card's flaw, in payoff a round, sums

    what the types fall short of their welfare in the equilibrium, weighted by their shares,
    what one user would gain by the best other bids (the exploitability), and
    a little for each "if" in it.

No type's surplus makes up for another's shortfall, so the card cannot sacrifice a type.

One card for all is the simplest. If some type would gain a quarter of the scheme's mean gain by
leaving it, the search goes on with a card for each type. Those are kept if they end that.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from agents import simulate
from meanfield import Equilibrium, evaluate, solve
from meanfield.data.economy import Array, among
from meanfield.data.layout import layout_of
from meanfield.internal import exploitability_by_type
from validation._comparison.gains import rounding_of, welfare_values
from validation._comparison.reference import usage_of
from validation._guide.card import Card, nearest_card, neighbours, policy_of, split_by_type
from validation._guide.habits import Habits, habits_of
from validation._guide.trial import users_for

SEED = 1
_MOST_STEPS, _MOST_SCREENED = 8, 64
_PREDICTED_AT_ONCE, _PREDICTED_A_STEP = 3, 6  # the second on average
# The entries of all the policies that are tried. A large economy therefore tries fewer cards.
_WORK = 2e8
_USERS, _USER_DAYS, _BURN_IN = 1000, 2e6, 150
_COST_OF_A_CLAUSE = 0.005  # as a share of what the equilibrium gains over no karma
# What a user may gain by leaving a card, as a share of the mean gain if all follow it.
_TEMPTING = 0.25
_MOST_CARDS = 12  # Four rows of three are what a page holds, in type that can still be read.


class Cards(NamedTuple):
    for_all: Card
    by_type: Card | None = None

    @property
    def printed(self) -> Card:
        return self.by_type or self.for_all


def find_cards(
    equilibrium: Equilibrium, habits: Habits, progress: Callable[[float], None]
) -> Cards:
    economy, search = equilibrium.economy, _Search(equilibrium, habits)
    contested = set(range(len(economy.resources))) - habits.no_bid_needed
    types = len(economy.types)
    for_all = search.improved([nearest_card(habits.masses)], lambda done: progress(done / 2))
    if types == 1 or not 0 < types * len(contested) <= _MOST_CARDS or search.keeps_users(for_all):
        return Cards(for_all)
    starts = [nearest_card(habits.masses, contested), split_by_type(for_all, types, contested)]
    if (users := users_for(economy, _USERS)) != economy.population:
        # Among very many the price never moves, so habits say nothing of what to bid if it does.
        fewer = habits_of(solve(among(economy, users))).masses
        masses = [fewer[r] if r in contested else own for r, own in enumerate(habits.masses)]
        starts.append(nearest_card(masses, contested))
    by_type = search.improved(starts, lambda done: progress((1 + done) / 2))
    return Cards(for_all, by_type if search.keeps_users(by_type) else None)


class _Search:
    def __init__(self, equilibrium: Equilibrium, habits: Habits) -> None:
        self._equilibrium, self._fixed = equilibrium, habits.no_bid_needed
        self._economy, self._shares = equilibrium.economy, layout_of(equilibrium.economy).shares
        self._users, self._rng = users_for(self._economy, _USERS), np.random.default_rng(SEED)
        self._target, without = _welfare(equilibrium.welfare), _welfare(equilibrium.benchmark)
        self._clause = _COST_OF_A_CLAUSE * float(self._shares @ np.abs(self._target - without))
        self._flaws: dict[Card, float] = {}
        self._simulated: dict[Card | None, Array] = {}

    def improved(self, starts: list[Card], progress: Callable[[float], None]) -> Card:
        """The best card that the budget finds, from the best of `starts`."""
        economy, self._flaws = self._economy, {}
        entries = np.prod(layout_of(economy).shape) * (economy.max_bids.max() + 2)
        steps = min(int(_WORK / _MOST_SCREENED / max(entries, 20 * self._users)), _MOST_STEPS)
        best = min(starts, key=self._flaw) if len(starts) > 1 else starts[0]
        budget = _PREDICTED_A_STEP * steps
        for _ in range(steps):
            before, near = best, neighbours(economy, best, self._fixed)
            near = [near[one] for one in self._rng.permutation(len(near))[:_MOST_SCREENED]]
            near.sort(key=lambda card: self._shortfall(card, *map(self._played, (card, None))))
            while near and best == before and len(self._flaws) < budget:
                progress(len(self._flaws) / budget)
                best = min([best, *near[:_PREDICTED_AT_ONCE]], key=self._flaw)
                del near[:_PREDICTED_AT_ONCE]
            if best == before:
                break
        return best

    def keeps_users(self, card: Card) -> bool:
        """Whether leaving the card is predicted to tempt no type, among those of the trial."""
        found = evaluate(policy_of(among(self._economy, self._users), card))
        gain = float(self._shares @ (_welfare(found.welfare) - _welfare(found.benchmark)))
        leaving = exploitability_by_type(found).max() / len(self._economy.resources)
        return bool(leaving < max(_TEMPTING * gain, rounding_of(self._economy)))

    def _flaw(self, card: Card) -> float:
        if card not in self._flaws:
            found = evaluate(policy_of(self._economy, card))
            temptation = found.exploitability / len(self._economy.resources)
            shortfall = self._shortfall(card, _welfare(found.welfare), self._target)
            self._flaws[card] = shortfall + temptation
        return self._flaws[card]

    def _shortfall(self, card: Card, welfare: Array, wanted: Array) -> float:
        """With the cost of the clauses that the mean user has to remember."""
        readers = (
            1 if line.user_type is None else self._shares[line.user_type]
            for line in card
            if line.has_clause
        )
        return float(self._shares @ (wanted - welfare).clip(0) + self._clause * sum(readers))

    def _played(self, card: Card | None) -> Array:
        """[type]: welfare under the card, or in the equilibrium.

        Every run has the same seed, so that chance hardly decides between them.
        """
        if card not in self._simulated:
            users, equilibrium = self._users, self._equilibrium
            replicates = int(np.clip(2 * _USERS // users, 1, 16))
            run = simulate(
                equilibrium if card is None else policy_of(self._economy, card), agents=users,
                days=int(np.clip(_USER_DAYS / users / replicates, 20, 5000)), burn_in=_BURN_IN,
                replicates=replicates, seed=SEED, threads=1,
            )  # fmt: skip
            usage = usage_of(run, equilibrium.state.usage)
            self._simulated[card] = welfare_values(usage)[:, 0].mean(axis=0)
        return self._simulated[card]


def _welfare(by_measure: dict[str, dict[str, float | None]]) -> Array:
    return np.array(list(by_measure["endogenous"].values()), float)
