"""The guide as a whole: a card with its trial, and the page that shows them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from agents import Estimate
from meanfield import Economy, Equilibrium
from meanfield.data.errors import notify
from meanfield.data.files import PathLike, write_bytes
from validation._comparison.gains import rounding_of
from validation._guide.advice import STAY_OUT, bid_tables, card_lines
from validation._guide.card import Card, policy_of
from validation._guide.habits import Habits, habits_of
from validation._guide.rules import resource_table, rule_texts
from validation._guide.search import Cards, find_cards
from validation._guide.trial import Trial, try_out
from validation._machinery.records import as_plain
from validation._output.document import interval, listed
from validation._output.wording import wording_of

_SEARCHING = 0.6  # of the work
# The largest type in points, the letters in a line of it, and the lines times their points that
# fit on both A4 and US Letter.
_POINTS, _LETTERS, _HEIGHT = 10.5, 105, 600
_MOST_IN_ONE_COLUMN = 4  # resources
_NEGLIGIBLE = 5e-4  # of a person's cost of waiting


@dataclass(frozen=True)
class Guide:
    equilibrium: Equilibrium
    habits: Habits
    cards: Cards
    trial: Trial

    def to_dict(self) -> dict[str, Any]:
        economy, (for_all, by_type) = self.equilibrium.economy, self.cards
        own = {name: _lines(economy, by_type or (), t) for t, name in enumerate(economy.type_names)}
        return {
            "card": _lines(economy, for_all, None),
            "type_cards": own if by_type else None,
            "no_bid_needed": self.no_bid_needed,
            **as_plain(self.trial),
        }

    @property
    def no_bid_needed(self) -> list[str]:
        names = self.equilibrium.economy.resource_names
        return [names[r] for r in sorted(self.habits.no_bid_needed)]


def _lines(economy: Economy, card: Card, user_type: int | None) -> list[dict[str, Any]]:
    return [
        {
            "resource": economy.resource_names[line.resource],
            "urgencies": [economy.urgencies[level] for level in line.levels],
            "bid": line.usual,
            "over": line.over if line.has_clause else None,
            "bid_over": line.rich if line.has_clause else None,
        }
        for line in card
        if line.user_type in (None, user_type)
    ]


def guide_for(equilibrium: Equilibrium, progress: Callable[[float], None]) -> Guide:
    habits = habits_of(equilibrium)
    cards = find_cards(equilibrium, habits, lambda done: progress(_SEARCHING * done))
    trial = try_out(
        equilibrium,
        policy_of(equilibrium.economy, cards.printed),
        lambda done: progress(_SEARCHING + (1 - _SEARCHING) * done),
    )
    if trial.losers:
        notify(f"guide: {_losing(trial)} The page says so")
    return Guide(equilibrium, habits, cards, trial)


def write_guide(file: PathLike, guide: Guide) -> None:
    import jinja2

    economy = guide.equilibrium.economy
    parts: dict[str, Any] = {
        "economy": economy,
        "motto": _motto(guide),
        "rules": rule_texts(economy),
        "resources": resource_table(economy),
        "cards": card_lines(economy, guide.cards.printed),
        "findings": _findings(guide),
        "tables": bid_tables(economy, guide.habits, guide.cards.for_all),
        "small_print": _small_print(guide),
    }
    abreast = 1 + (len(economy.resources) > _MOST_IN_ONE_COLUMN)
    in_a_row = _cards_in_a_row(len(parts["cards"]), abreast)
    template = Path(__file__).with_name("guide.html").read_text(encoding="utf-8")
    page = jinja2.Template(template, autoescape=True, trim_blocks=True, lstrip_blocks=True).render(
        certified=guide.equilibrium.converged,
        stay_out=STAY_OUT,
        abreast=abreast,
        in_a_row=in_a_row,
        by_type=guide.cards.by_type is not None,
        waiting=wording_of(economy).waiting,
        points=_type_size(parts, abreast),
        **parts,
    )
    write_bytes(file, page.encode())


def _cards_in_a_row(cards: int, abreast: int) -> int:
    if abreast > 1:
        return min(cards, 4)
    return min(cards, 2) if cards in (1, 2, 4) else 3


def _type_size(parts: dict[str, Any], abreast: int) -> float:
    """The largest in which it all fits one page."""
    sizes = np.arange(_POINTS, 1, -0.25)
    fitting = (s for s in sizes if _height(parts, abreast, _LETTERS * _POINTS / s) * s <= _HEIGHT)
    return float(next(fitting, sizes[-1]))


def _height(parts: dict[str, Any], abreast: int, letters: float) -> float:
    """In lines of so many letters. Tables of bids stand `abreast`."""

    def lines(text: str, room: float) -> int:
        return math.ceil(len(text) / room)

    prose = [parts["motto"], *parts["rules"], *parts["findings"], parts["small_print"]]
    prose += ["".join(row) + 50 * " " for row in parts["resources"]]
    height = 14 + sum(lines(text, letters) + 0.2 for text in prose)
    height += 1.6 * lines(parts["economy"].name + 25 * " ", letters / 1.8)
    in_a_row = _cards_in_a_row(len(parts["cards"]), abreast)
    card = max(
        1.3 + sum(lines(text, 0.85 * letters / in_a_row) for text in (name, *map(": ".join, own)))
        for name, own in parts["cards"].items()
    )
    height += math.ceil(len(parts["cards"]) / in_a_row) * card
    tables = []
    for table in parts["tables"]:
        left = letters / abreast - 1.2 * sum(len(cell) + 2 for cell in table.balances)
        labels = [table.resource + 12 * " ", *(row.label for row in table.rows)]
        room = min(max(left, 18), 0.33 * letters / abreast)
        tables.append(0.6 + sum(lines(label, room) + 0.2 for label in labels))
    return height + sum(max(tables[at : at + abreast]) for at in range(0, len(tables), abreast))


def _percent(found: Estimate, of: float = 1) -> str:
    mean, low, high = (100 * (value or 0) / of for value in (found.mean, found.low, found.high))
    form = "z.1f" if abs(mean) < 3 else "z.0f"
    middle, least, most = (format(value, form) for value in (mean, low, high))
    return f"{middle}%" if least == most else f"{middle}% ({least} to {most}%)"


def _motto(guide: Guide) -> str:
    economy, free = guide.equilibrium.economy, guide.no_bid_needed
    why = "a higher bid would gain you nothing. Take part when you need to, and bid 0."
    if len(free) == len(economy.resources):
        return f"No bid is needed here: {why}"
    motto = "Save karma when you can wait, and spend it to go first when you cannot."
    if wording_of(economy).rationed:
        motto = "Save karma when you can go without, and spend it to get a place when you cannot."
    return f"{motto} For {listed(free)}, no bid is needed: {why}" if free else motto


def _losing(trial: Trial) -> str:
    who = "people"
    if len(trial.losers) < len(trial.gain):
        names = listed([f"“{name}”" for name in trial.losers])
        who = f"the groups {names}" if len(trial.losers) > 1 else f"the group {names}"
    return f"If all follow the card, {who} will on average do worse than with no karma."


def _findings(guide: Guide) -> list[str]:
    economy, trial = guide.equilibrium.economy, guide.trial
    saved, kept, waiting = trial.cost_saved, trial.gain_kept, wording_of(economy).waiting
    if saved.low is not None and saved.low > 0:
        together = (
            f"If everyone follows the card, {waiting} hurts "
            f"{_percent(saved)} less than with no karma, since the urgent get priority."
        )
    else:
        together = "If all follow the card, people do no better on average than with no karma."
    if kept.mean is None:
        together += " Even expert bids bring no clear gain here, so there is none to keep."
    elif (kept.low or 0) > 1.005:
        together += (
            f" The card keeps {_percent(kept)} of the gain that expert bidders would reach. It can "
            "beat them because each expert bids only for themselves."
        )
    elif kept.mean > 0:
        together += f" The card keeps {_percent(kept)} of the gain that expert bidders would reach."
    else:
        together += " The card keeps none of the gain that expert bidders would reach."
    leaving = _leaving(trial, rounding_of(economy), waiting)
    return [together, _losing(trial), leaving] if trial.losers else [together, leaving]


def _leaving(trial: Trial, rounding: float, waiting: str) -> str:
    name = max(trial.leaving_gain, key=lambda name: float(trial.leaving_gain[name]))
    gain, cost = trial.leaving_gain[name], trial.delay_cost[name]
    start = "If you alone leave the card:"
    if not gain.high or gain.high <= max(rounding, _NEGLIGIBLE * cost):
        return f"{start} we found no other bids that would leave you better off."
    saving = f"gains {interval(gain, '.3f')} a turn, in units of urgency times delay"
    if cost > rounding:
        saving = (
            f"saves a further {_percent(gain, cost)} of what {waiting} costs them with no karma"
        )
    start += " with the cleverest bids that we found, one person"
    if len(trial.gain) == 1:
        return f"{start} {saving}."
    return f"{start} of the group “{name}” {saving}. Other groups gained less."


def _small_print(guide: Guide) -> str:
    trial = guide.trial
    economy, people = guide.equilibrium.economy, f"{trial.agents:,} people"
    if trial.leaving_agents != trial.agents:
        people += f" ({trial.leaving_agents:,} for the person who leaves the card)"
    text = (
        f"The figures come from {trial.replicates} simulations of {people}, which had no part in "
        "choosing the card. Ranges are 95% intervals. They hold if people's needs are as the "
        "organisers assumed."
    )
    if wording_of(economy).rationed:
        text += " “No karma” means a daily lottery for the places."
    return text if economy.population else f"{text} The bids are made for very many people."
