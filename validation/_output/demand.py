"""A log's daily demand beside the model's, in words."""

from validation._logs.inferred.demand import Demand
from validation._output.document import Table

# Spreads within this factor are called alike. Two months of days measure one to about a tenth.
_ALIKE = 1.2


def demand_table(demand: Demand) -> Table:
    found = demand.summary()
    rows = [
        [name, f"{found[name]['mean']:,.1f}", f"{found[name]['sd']:,.1f}"]
        for name in ("log", "model")
    ]
    days = (
        f"the {found['days']:,} of {len(demand.dates):,} days on which at least half of the usual "
        "users were present"
        if found["days"] < len(demand.dates)
        else f"all {found['days']:,} days"
    )
    note = (
        f"On {days}, with {found['present']:,.0f} present on average. The model's figures are for "
        "those same users. The spread is the standard deviation from day to day."
    )
    return Table("Users who come in a day", ["", "mean", "spread"], rows, note=note)


def spread_text(demand: Demand) -> str:
    found = demand.summary()
    ratio = found["log"]["sd"] / max(found["model"]["sd"], 1e-9)
    if ratio > _ALIKE:
        return (
            f"Real demand swings {ratio:.1f} times as much as the model's, which takes users to be "
            "independent: real users tend to come on the same days."
        )
    if ratio < 1 / _ALIKE:
        return f"Real demand is steadier than the model's, with {ratio:.0%} of its spread."
    return "Real demand swings about as much as that of the model's independent users."
