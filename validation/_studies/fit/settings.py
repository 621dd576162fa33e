from typing import ClassVar

from validation._logs.reading import Reading
from validation._machinery import options as o

RULES = "linear", "rationed", "queue"
CONGESTION = o.Option(
    "RULE",
    "What happens when too many come. 'rationed' suits chargers, desks and rooms: some go without. "
    "With 'queue' all wait in one line. 'linear' is a road, which a priority lane narrows.",
    usual="linear",
    choices=f"{__name__}:RULES",
)


class Settings(Reading):
    """A fit keeps no folder. The limits on its counts depend on the log, so it checks them."""

    UNSTORED: ClassVar = {
        "types": o.integer(
            "How many types of regular user to make. Visitors may get one more.", usual="2"
        ),
        "places": o.integer(
            "How many users can be served in a day, with none waiting or going without.",
            usual="a guess",
        ),
        "priority_places": o.integer("How many of the places are auctioned.", usual="a guess"),
        "congestion": CONGESTION,
        "population": o.integer(
            "The number of users to plan for.", usual="the number who compete on a usual day"
        ),
        "resource": o.Option("NAME", "What to call the resource in the scenario.", "facility"),
        "out": o.Option("FILE.toml", "Write the scenario to this file."),
        "users": o.Option("FILE.csv", "Write each user's name and type to this file."),
    }
