"""What a fitted scenario's log cannot bear."""

import numpy as np

from meanfield import Economy
from meanfield.data.layout import layout_of
from validation._logs.inferred.demand import Demand, needs
from validation._studies.fit.finer import Finer
from validation._studies.fit.scenario_file import Basis
from validation._studies.fit.supply import full_days, places_of

# Below this many days, a row's chances are uncertain by 0.1 or more.
_FEW_DAYS = 25
# That does no harm in a row that a type is in on less than this share of its days.
_RARE_ROW = 0.02
# Weekends are worth leaving out if they have less than this share of a weekday's demand.
_QUIET_WEEKENDS = 0.5
# Round figures, chosen by judgement: a notable gap in the mean demand; one in the number of users,
# on a notable share of the days; and the share of full days up to which there is said to be room.
_OTHER_DEMAND, _OTHER_USERS, _RARELY_FULL = 0.05, 0.15, 0.05


def warnings_about(economy: Economy, basis: Basis, demand: Demand, sessions: float) -> list[str]:
    """`sessions` is their mean number a user."""
    warnings, found = [], demand.summary()
    if "places" not in basis.given:
        warnings.append("A log does not say how many places there are: give `--places`.")
    if sessions < 2:
        warnings.append("Most users come only once. Does `--user` name the right column?")
    warnings += _changing_users(economy, basis, demand)
    if abs(found["model"]["mean"] - found["log"]["mean"]) > _OTHER_DEMAND * found["log"]["mean"]:
        warnings.append(
            f"The model's mean demand, {found['model']['mean']:,.1f}, is far from the log's, "
            f"{found['log']['mean']:,.1f}. Use fewer types or a longer log."
        )
    rows = zip(economy.type_names, basis.observed, strict=True)
    if thin := [name for name, days in rows if _is_thin(days)]:
        warnings.append(
            f"A row of the chain of {' and of '.join(thin)} rests on fewer than {_FEW_DAYS} days. "
            "Use fewer types or a longer log."
        )
    if basis.finer:
        warnings.append(_more_types(basis.finer))
    working, came = np.is_busday(demand.dates), demand.came
    if not working.all() and came[~working].mean() < _QUIET_WEEKENDS * came[working].mean():
        warnings.append("Weekends are quiet, and the model's days are all alike: try `--weekdays`.")
    return warnings + _room(economy, basis, demand)


def full_text(economy: Economy, basis: Basis, demand: Demand) -> str:
    full, days = full_days(economy, demand), sum(demand.established)
    text = f"In the log, {full:,} of the {days:,} days are full: more came than there are places."
    if (growth := _growth(economy, basis)) == 1:
        return text
    return (
        f"{text} With {economy.population:,} users in place of its {basis.logged_population:,}, "
        f"about {full_days(economy, demand, growth):,} would be."
    )


def _growth(economy: Economy, basis: Basis) -> float:
    planned = "population" in basis.given
    return (economy.population or 1) / basis.logged_population if planned else 1


def _changing_users(economy: Economy, basis: Basis, demand: Demand) -> list[str]:
    present, users = demand.present[demand.established], economy.population or 1
    if basis.steady and (np.abs(present - users) > _OTHER_USERS * users).mean() <= _OTHER_USERS:
        return []
    fewest, most, places = present.min(), present.max(), places_of(economy)
    if basis.steady and most - fewest <= _OTHER_USERS * most:
        sentences = [f"The log has about {present.mean():,.0f} users at once, and not {users:,}."]
        scaled = f"about {places * present.mean() / users:,.0f}"
    else:
        sentences = [f"The number of users changes, between {fewest:,.0f} and {most:,.0f}."]
        scaled = f"between {places * fewest / users:,.0f} and {places * most / users:,.0f}"
    if "population" not in basis.given:
        days = "a usual day" if basis.steady else "the fuller days"
        sentences.append(
            f"The scenario is for {days}, with {users:,}. Give `--population` to plan for another "
            "number."
        )
    sentences.append(
        f"Playing the log's days scales the places with the users, to {scaled} a "
        f"day. If there are always {places:,}, use `multikarma replay --fixed-places` and "
        "`multikarma design --log FILE --fixed-places`."
    )
    return [" ".join(sentences)]


def _room(economy: Economy, basis: Basis, demand: Demand) -> list[str]:
    full, days = full_days(economy, demand), sum(demand.established)
    if max(full, full_days(economy, demand, _growth(economy, basis))) <= _RARELY_FULL * days:
        return [
            "There is room for all on nearly every day, so karma has little to decide. A place "
            "serves one user a day."
        ]
    need, shares = needs(economy), layout_of(economy).shares
    spread = np.sqrt(shares @ (need * (1 - need)) / (economy.population or 1))
    if full > _RARELY_FULL * days and shares @ need + 2 * spread < economy.resources[0].capacity:
        return [
            f"In the log {full:,} of the {days:,} days are full, but the model's days are all "
            "alike, and seldom full. So `multikarma solve` finds little for karma to decide. "
            "`multikarma replay` and `multikarma design --log FILE` play the real days."
        ]
    return []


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
