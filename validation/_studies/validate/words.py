from validation._output.document import Document, Table, interval, number, percent
from validation._output.run_documents import MEASURES_NOTE, certificate_warnings, run_text
from validation._studies.validate.compute import Validation


def document(result: Validation) -> Document:
    run, tolerance = result.simulation, percent(result.tolerance)
    meaning = {
        "agrees": f"every welfare gap is within {tolerance} of the prediction",
        "differs": f"at least one welfare gap is beyond {tolerance} of the prediction",
        "inconclusive": f"the welfare gaps may or may not be within {tolerance} of the prediction",
    }[result.verdict]
    numbers = ["predicted", "simulated", "gap [95% interval]"]
    welfare, market, use = (
        [
            [f"{label:g}" if isinstance(label, float) else label for label in row.labels.values()]
            + [number(row.predicted), number(row.simulated.mean), interval(row.gap, "+.4f")]
            for row in rows
            if row.predicted or row.simulated.mean or "outcome" not in row.labels
        ]
        for rows in (result.welfare_rows, result.market_rows, result.use_rows)
    )
    distance = ", ".join(f"{value:.4f} for {name}" for name, value in result.karma_distance.items())
    use_gap = max(abs(row.gap.mean or 0) for row in result.use_rows)
    answer = [
        f"Among {run.agents:,} users {meaning}. {result.advice}".strip(),
        f"The karma distributions differ by a total variation of {distance}. The largest gap in "
        f"use is {use_gap:.4f} of the population.",
        run_text(run),
    ]
    return Document(
        f"{run.economy.name} among {run.agents:,} users: {result.verdict}",
        answer,
        [
            Table(
                "Welfare: mean payoff a round",
                ["measure", "type", *numbers],
                welfare,
                2,
                MEASURES_NOTE,
            ),
            Table("Market", ["resource", "quantity", *numbers], market, 2),
            Table(
                "Use, in fractions of the population",
                ["type", "resource", "urgency", "outcome", *numbers],
                use,
                4,
                report_only=True,
            ),
        ],
        [*certificate_warnings(result.equilibrium), *result.warnings],
    )
