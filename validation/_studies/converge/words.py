from validation._output.document import Document, Table, interval, listed, number, percent
from validation._output.run_documents import certificate_warnings
from validation._studies.converge.compute import Convergence, Size


def document(result: Convergence) -> Document:
    sizes = result.sizes
    overview = [
        [
            f"{size.agents:,}",
            size.verdict,
            interval(size.gap_to_limit, "+.4f"),
            number(size.gain_kept.mean, ".1%"),
            number(size.karma_distance),
        ]
        for size in sizes
    ]
    detail = [
        [f"{row.agents:,}", row.measure, row.type, row.verdict]
        + [interval(gap, "+.4f") for gap in (row.gap, row.gap_to_limit)]
        + [interval(row.gain_kept, ".1%")]
        for row in result.rows
    ]
    kept = [
        f"{size.gain_kept.mean:z.0%} among {size.agents:,}"
        for size in sizes[:: 2 if len(sizes) > 5 else 1]
        if size.gain_kept.mean is not None
    ]
    answer = [_holds_text(result, sizes)]
    if kept:
        answer.append(f"Of the predicted gain over the benchmark, users keep {listed(kept)}.")
    answer.append(_rate_text(result))
    if imprecise := [size.agents for size in sizes if not size.precise]:
        answer.append(
            f"The budget ran out before the precision was reached at N = {listed(imprecise)}."
        )
    return Document(
        f"How many users does {result.equilibrium.economy.name} need?",
        [*answer, f"Seed {result.seed}."],
        [
            Table(
                "The population as a whole",
                ["users", "verdict", "gap to the limit [95%]", "gain kept", "karma distance"],
                overview,
                2,
                "Mean endogenous welfare, against the same policy among infinitely many users with "
                "epsilon → 0. The benchmark is simulated among as many users. The karma distance "
                "is a total variation.",
            ),
            Table(
                "By measure and type, with 95% intervals",
                [
                    "users",
                    "measure",
                    "type",
                    "verdict",
                    "gap to the prediction",
                    "gap to the limit",
                    "gain kept",
                ],
                detail,
                4,
                report_only=True,
            ),
        ],
        [*certificate_warnings(result.equilibrium), *result.warnings],
    )


def _holds_text(result: Convergence, sizes: list[Size]) -> str:
    within = f"within {percent(result.tolerance)}"
    if result.holds_from is None:
        last = sizes[-1]
        return (
            f"The prediction was not shown to hold {within} at the largest size tried: among "
            f"{last.agents:,} users the verdict is '{last.verdict}'."
        )
    differing = [size.agents for size in sizes if size.verdict == "differs"]
    below = (
        f" Among {differing[-1]:,} it does not." if differing else " It may hold for fewer, too."
    )
    return f"The prediction holds {within} from about {result.holds_from:,} users on.{below}"


def _rate_text(result: Convergence) -> str:
    noise = (
        f" Lost in noise, and left out: N = {listed(result.left_out)}." if result.left_out else ""
    )
    if result.rate.mean is None:
        return f"No rate can be fitted, as fewer than two gaps stand clear of the noise.{noise}"
    return f"The gap goes as N to the power {interval(result.rate, '.2f')}.{noise}"
