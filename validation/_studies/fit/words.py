import numpy as np

from validation._logs.inferred.demand import needs
from validation._output.demand import demand_table, spread_text
from validation._output.document import Document, Table, listed
from validation._studies.fit.compute import Fit
from validation._studies.fit.scenario_file import level_rule, words_for
from validation._studies.fit.warnings import full_text


def document(result: Fit) -> Document:
    (supply,) = result.economy.to_dict()["resources"].values()
    week, auctioned = 5 if result.basis.reading.weekdays else 7, supply["priority_places"]
    priority = "all" if auctioned == supply["places"] else f"{auctioned:,}"
    users = np.array([one.users for one in result.types])
    demand = users @ needs(result.economy)
    answer = [
        f"The scenario has {users.sum():,} users: "
        f"{listed([f'{one.users:,} {one.type}' for one in result.types])}. A mean day brings "
        f"about {demand:,.0f} of them. There are {supply['places']:,} places, "
        f"{priority} of them with priority. Assumed: {words_for(result.economy).meaning}.",
        full_text(result.economy, result.basis, result.demand),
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
        f"The log has {result.sessions:,} sessions of {result.users:,} users. It covers "
        f"{result.days:,} days, from {' to '.join(result.basis.days)}. A user's long silence is "
        "taken as absence, and not as days without need. Users are grouped by how often they come "
        "and how urgent their days are, so a heavy user may come seldom but urgently."
    )
    header = ["type", "users", "comes, days a week", "of which most urgent"]
    return Document(
        f"The scenario {result.economy.name}, fitted to its log",
        answer,
        [Table("Types of user", header, rows, note=note), demand_table(result.demand)],
        result.warnings,
    )
