"""What a fitted scenario's log cannot bear."""

import numpy as np

from meanfield import Economy
from meanfield.data.layout import layout_of
from validation._logs.inferred.demand import Demand, needs
from validation._studies.fit.finer import Finer
from validation._studies.fit.scenario_file import Basis

# Below this many days, a row's chances are uncertain by 0.1 or more.
_FEW_DAYS = 25
# That does no harm in a row that a type is in on less than this share of its days.
_RARE_ROW = 0.02
# Weekends are worth leaving out if they have less than this share of a weekday's demand.
_QUIET_WEEKENDS = 0.5
_OTHER_DEMAND = 0.05


def cautions_about(economy: Economy, basis: Basis, demand: Demand, sessions: float) -> list[str]:
    """`sessions` is their mean number a user."""
    cautions, found = [], demand.summary()
    if "places" not in basis.given:
        cautions.append("A log does not say how many places there are: give `--places`.")
    if sessions < 2:
        cautions.append("Most users come only once. Does `--user` name the right column?")
    if not basis.steady and "population" not in basis.given:
        crowd = demand.present[demand.established]
        cautions.append(
            f"The number of users changes, between {crowd.min():,.0f} and {crowd.max():,.0f}. The "
            f"scenario is for the fuller days, with {economy.population:,}. Give `--population` to "
            "plan for another number."
        )
    if abs(found["model"]["mean"] - found["log"]["mean"]) > _OTHER_DEMAND * found["log"]["mean"]:
        cautions.append(
            f"The model's mean demand, {found['model']['mean']:,.1f}, is far from the log's, "
            f"{found['log']['mean']:,.1f}. Use fewer types or a longer log."
        )
    rows = zip(economy.type_names, basis.observed, strict=True)
    if thin := [name for name, days in rows if _is_thin(days)]:
        cautions.append(
            f"A row of the chain of {' and of '.join(thin)} rests on fewer than {_FEW_DAYS} days. "
            "Use fewer types or a longer log."
        )
    if basis.finer:
        cautions.append(_more_types(basis.finer))
    working, came = np.is_busday(demand.dates), demand.came
    if not working.all() and came[~working].mean() < _QUIET_WEEKENDS * came[working].mean():
        cautions.append("Weekends are quiet, and the model's days are all alike: try `--weekdays`.")
    need, shares = needs(economy), layout_of(economy).shares
    spread = np.sqrt(shares @ (need * (1 - need)) / (economy.population or 1))
    if shares @ need + 2 * spread < economy.resources[0].capacity:
        cautions.append(
            "There is room for all on nearly every day, so karma has little to decide. A place is "
            "one user served in a day without delay."
        )
    return cautions


def _is_thin(observed: list[int]) -> bool:
    return any(_RARE_ROW * sum(observed) <= days < _FEW_DAYS for days in observed)


def _more_types(finer: Finer) -> str:
    effects = []
    if finer.mean_change:
        way = "lower" if finer.mean_change < 0 else "higher"
        effects.append(f"the mean gain would be about {abs(finer.mean_change):.2g} {way}")
    if finer.new_losers:
        effects.append(f"about {finer.new_losers:.0%} of the users would lose in a type that gains")
    return (
        f"More types would change the answer. By a rough estimate, {', and '.join(effects)}. "
        f"Fit again with `--types {finer.types}`."
    )
