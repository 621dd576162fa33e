"""Small economies for the studies."""

from meanfield import Economy

# Among its 88 residents, the heavy users lose under karma.
GARAGE = Economy(
    name="garage", urgencies=[0, 1, 3, 8], nominal_payoff=3, discount=0.97,
    redistribution="all", exchange="none",
    resources={
        "charger": {"capacity": "22/88", "priority": "6/88", "mean_karma": 10, "max_karma": 40}
    },
    types={
        "heavy": {
            "share": "29/88",
            "transitions": {
                "charger": [
                    [0.474, 0.247, 0.185, 0.094], [0.279, 0.51, 0.191, 0.02],
                    [0.252, 0.314, 0.399, 0.035], [0.433, 0.184, 0.291, 0.092],
                ]
            },
        },
        "light": {"share": "59/88", "urgency_probabilities": [0.821, 0.042, 0.083, 0.054]},
    },
)  # fmt: skip
DEPOT = Economy(
    name="depot", urgencies=[0, 1, 8], nominal_payoff=4.5, discount=0.9,
    redistribution="all", exchange="none",
    resources={"charger": {"capacity": 0.5, "priority": 0.2, "mean_karma": 2, "max_karma": 5}},
    types={
        "staff": {"share": 0.6, "urgency_probabilities": [0.1, 0.7, 0.2]},
        "visitor": {"share": 0.4, "urgency_probabilities": [0.3, 0.5, 0.2]},
    },
)  # fmt: skip
