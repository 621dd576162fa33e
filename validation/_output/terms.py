"""The terms of art. Each is explained once, below the part of a document that first uses it."""

from __future__ import annotations

import re
from collections.abc import Iterable

from validation._output.document import Table

# By a pattern of its use: the term, and what it means.
_TERMS = {
    r"no karma|benchmark": (
        "No karma (the benchmark)",
        "the same users with no priority access; in pairs, a coin decides.",
    ),
    r"payoff|(?<!Nash )welfare": (
        "Payoff",
        "urgency times (nominal payoff less the cost of congestion). Welfare is its mean over "
        "rounds, and a round is one resource on one day.",
    ),
    r"\d \[[-+]?\d": ("[low, high]", "a 95% interval."),
    r"Nash welfare": (
        "Nash welfare",
        "the mean over users of the logarithm of their type's gain. It favours even gains, and is "
        "undefined unless every type gains.",
    ),
    r"\b(endo|exo)(genous|\.)": (
        "Endogenous, exogenous",
        "the mean over all rounds, and over only those that a user takes part in.",
    ),
    r"mean[- ]field": ("Mean field", "the model of so many users that all days are alike."),
    r"equilibri(um|a)\b(?![._])": (
        "Equilibrium",
        "a way to bid (a policy) that no user wants to change while the others keep it.",
    ),
    r"exploitability": (
        "Exploitability",
        "the payoff a day that one user could gain by bidding otherwise.",
    ),
    r"worst-state regret": (
        "Worst-state regret",
        "the most that a user in any position could gain. The other errors say how far balances, "
        "their total and the mix of users are from steady.",
    ),
    r"total variation": (
        "Total variation",
        "the share of users that would have to change balance for two distributions to match.",
    ),
    r"burn-in": ("Burn-in", "the days played before measuring, for balances to settle."),
}


class Glossary:
    """Give it the parts of one document in the order in which they are read."""

    def __init__(self) -> None:
        self._left = dict(_TERMS)

    def new_in(self, part: Table | Iterable[str]) -> list[tuple[str, str]]:
        if isinstance(part, Table):
            part = [part.title, *part.header, *(c for row in part.rows for c in row), part.note]
        text = "\n".join(part)
        used = [pattern for pattern in self._left if re.search(pattern, text, re.IGNORECASE)]
        return [self._left.pop(pattern) for pattern in used]
