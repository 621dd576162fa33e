from validation._output.document import Document, Table, interval, number
from validation._output.run_documents import certificate_warnings
from validation._studies.fairness.compute import ALLOCATIONS, Fairness


def document(result: Fairness) -> Document:
    rows = {(row.type, row.quantity, row.allocation): row for row in result.rows}
    economy, tables = result.equilibrium.economy, []
    for quantity, title in (
        ("payoff", "Payoff a round"),
        ("priority_access", "Share of rounds with priority"),
    ):
        cells = [
            [
                name,
                allocation,
                number(row.mean.mean),
                interval(row.sd),
                number(row.p10.mean),
                number(row.p90.mean),
            ]
            for (name, which, allocation), row in rows.items()
            if which == quantity
        ]
        header = ["type", "allocation", "mean", "std. deviation [95%]", "10th pct.", "90th pct."]
        tables.append(Table(f"{title}, across users", header, cells, 2))
    answer = []
    for name in economy.type_names:
        worst = [rows[name, "payoff", way].p10.mean for way in ALLOCATIONS]
        spread = [rows[name, "priority_access", way].sd.mean for way in ALLOCATIONS]
        answer.append(
            f"Of the type {name}, the worst-off tenth get at most {worst[0]:.2f} a round under "
            f"karma, and {worst[1]:.2f} under the random allocation. Across the type, the share of "
            f"rounds with priority has a standard deviation of {spread[0]:.3f}, against "
            f"{spread[1]:.3f}."
        )
    return Document(
        f"Fairness in {economy.name}: {result.agents:,} users over {result.days:,} days",
        [
            *answer,
            f"The spread of payoff includes the luck of the urgencies drawn. Seed {result.seed}.",
        ],
        tables,
        certificate_warnings(result.equilibrium),
    )
