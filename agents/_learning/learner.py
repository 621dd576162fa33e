"""What every kind of learner does."""

from __future__ import annotations

from abc import ABC, abstractmethod

from meanfield.data.economy import Economy


class Learner(ABC):
    """All the users of some `Auctions`, in all their replicates."""

    @abstractmethod
    def bid(self, day: int, r: int) -> None:
        """Set the action that each user means to take."""

    def observe(self, day: int, r: int) -> None:  # noqa: B027 (some take no notice)
        """Take notice of the round that was just played."""

    @staticmethod
    def refusal(economy: Economy) -> str | None:
        """The rule of the economy that this kind cannot play, by its key, and why."""
        return None

    @staticmethod
    def bytes_needed(economy: Economy, users: int, replicates: int) -> int:
        return 0
