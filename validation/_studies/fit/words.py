import numpy as np

from validation._logs.demand import needs
from validation._output.demand import demand_table, spread_text
from validation._output.document import Document, Table, listed
from validation._studies.fit.compute import Fit
from validation._studies.fit.scenario_file import level_rule

# Below this many days, a row's chances are uncertain by 0.1 or more.
_FEW_DAYS = 25
# Weekends are worth leaving out if they have less than this share of a weekday's demand.
_QUIET_WEEKENDS = 0.5
_OTHER_DEMAND = 0.1


def document(result: Fit) -> Document:
    table, week = result.economy.to_dict()["resources"], 5 if result.basis.reading.weekdays else 7
    ((_, supply),) = table.items()
    users = np.array([one.users for one in result.types])
    demand = users @ needs(result.economy)
    spread = np.sqrt(users @ (needs(result.economy) * (1 - needs(result.economy))))
    answer = [
        f"The scenario has {users.sum():,} users: "
        f"{listed([f'{one.users:,} {one.type}' for one in result.types])}. About {demand:,.0f} "
        f"of them come in a day, for {supply['places']:,} places, of which "
        f"{supply['priority_places']:,} have priority.",
        spread_text(result.demand),
        f"A log records use, not urgency. Assumed: {level_rule(result.basis)}.",
        "Check the file's assumptions. Then `multikarma solve` says who gains, `multikarma replay` "
        "plays the real days, and `multikarma design` searches for a better scheme.",
    ]
    rows = [
        [one.type, f"{one.users:,}", f"{week * one.need:.1f}", f"{one.top_urgency:.0%}"]
        for one in result.types
    ]
    note = (
        f"The log has {result.sessions:,} sessions of {result.users:,} users. {result.days:,} days "
        f"count, from {' to '.join(result.basis.days)}. A user's long silence is taken as absence, "
        "and not as days without need."
    )
    header = ["type", "users", "comes, days a week", "of which most urgent"]
    warnings = _warnings(result)
    if demand + 2 * spread < supply["places"]:
        warnings.append(
            "There is room for all on nearly every day, so karma has little to decide. A place is "
            "one user served in a day without delay."
        )
    return Document(
        f"The scenario {result.economy.name}, fitted to its log",
        answer,
        [Table("Types of user", header, rows, note=note), demand_table(result.demand)],
        warnings,
    )


def _warnings(result: Fit) -> list[str]:
    warnings = []
    if "places" not in result.basis.given:
        warnings.append("A log does not say how many places there are: give `--places`.")
    if result.sessions < 2 * result.users:
        warnings.append("Most users come only once. Does `--user` name the right column?")
    found = result.demand.summary()
    if abs(found["model"]["mean"] - found["log"]["mean"]) > _OTHER_DEMAND * found["log"]["mean"]:
        warnings.append(
            "The model's mean demand is far from the log's. Habits may have changed, which "
            "`--since` mends, or many users came too briefly to count as present."
        )
    thin = [
        one.type
        for one, days in zip(result.types, result.basis.observed, strict=True)
        if min(days) < _FEW_DAYS
    ]
    if thin:
        warnings.append(
            f"A row of the chain of {listed(thin)} rests on fewer than {_FEW_DAYS} days. Use fewer "
            "types or a longer log."
        )
    working, came = np.is_busday(result.demand.dates), result.demand.came
    if not working.all() and came[~working].mean() < _QUIET_WEEKENDS * came[working].mean():
        warnings.append("Weekends are quiet, and the model's days are all alike: try `--weekdays`.")
    return warnings
