"""Mesa with one agent for each user, plain Python numbers, and no output but welfare."""

from bisect import bisect
from operator import attrgetter
from typing import Any

import mesa

from meanfield import Policy
from scripts.peers.commute import morning_urgencies


class User(mesa.Agent):  # type: ignore[misc]
    def __init__(self, model: "Commute", user_type: int, urgency: int) -> None:
        super().__init__(model)
        self.user_type, self.urgency, self.bid, self.won = user_type, urgency, -1, False
        self.karma = [int(resource.mean_karma) for resource in model.resources]
        self.payoff = 0.0

    def place_bid(self, r: int) -> None:
        state = 0
        for balance, balances in zip(self.karma, self.model.balances, strict=True):
            state = state * balances + balance
        cumulative = self.model.bidding[self.user_type][r][self.urgency][state]
        self.bid, self.won = bisect(cumulative, self.random.random() * cumulative[-1]) - 1, False

    def pay(self, r: int) -> None:
        self.won, due = True, self.bid
        for q in range(r - len(self.karma), r):
            paid = min(self.karma[q], due)
            self.karma[q] -= paid
            due -= paid

    def travel(self, r: int, delay: float) -> None:
        model = self.model
        if self.bid >= 0:
            level = model.levels[self.urgency]
            self.payoff += level * model.nominal - (0 if self.won else (level or 1) * delay)
        cumulative = model.moving[self.user_type][r][self.urgency]
        self.urgency = bisect(cumulative, self.random.random() * cumulative[-1])


class Commute(mesa.Model):  # type: ignore[misc]
    def __init__(self, policy: Policy, agents: int, seed: int) -> None:
        super().__init__(seed=seed)
        economy = policy.economy
        self.resources, self.levels = economy.resources, economy.urgencies
        self.nominal, self.size = economy.nominal_payoff, agents
        self.balances = [resource.max_karma + 1 for resource in self.resources]
        self.bidding = policy.probabilities.cumsum(axis=4).tolist()
        self.moving = [t.transitions.cumsum(axis=2).tolist() for t in economy.types]
        self.pools = [0] * len(self.resources)
        for t, user_type in enumerate(economy.types):
            chances, count = morning_urgencies(user_type), round(user_type.share * agents)
            for urgency in self.random.choices(range(len(chances)), chances, k=count):
                User(self, t, urgency)

    def step(self) -> None:
        for r, resource in enumerate(self.resources):
            self.agents.do("place_bid", r)
            bidders = [user for user in self.agents if user.bid >= 0]
            self.random.shuffle(bidders)
            bidders.sort(key=attrgetter("bid"), reverse=True)
            winners = bidders[: int(resource.priority * self.size + self.random.random())]
            for user in winners:
                user.pay(r)
                self.pools[r] += user.bid
            self.redistribute(r, resource.max_karma)
            general = (resource.capacity - resource.priority) * self.size
            self.agents.do("travel", r, max((len(bidders) - len(winners)) / general - 1, 0))

    def redistribute(self, r: int, cap: int) -> None:
        takers: Any = self.agents
        while self.pools[r] and (takers := [user for user in takers if user.karma[r] < cap]):
            if self.pools[r] < len(takers):
                takers = self.random.sample(takers, self.pools[r])
            for user in takers:
                user.karma[r] += 1
            self.pools[r] -= len(takers)


def play(policy: Policy, agents: int, days: int, seed: int) -> list[float]:
    """The welfare of each type in one replicate."""
    model, economy = Commute(policy, agents, seed), policy.economy
    for _ in range(days):
        model.step()
    totals = [0.0] * len(economy.types)
    for user in model.agents:
        totals[user.user_type] += user.payoff
    rounds = agents * days * len(economy.resources)
    return [total / (t.share * rounds) for total, t in zip(totals, economy.types, strict=True)]
