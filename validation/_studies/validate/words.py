from collections.abc import Mapping, Sequence

from validation._output.document import Brief, Document, Table, interval, number, percent
from validation._output.gains import gains_table, gains_text, headline, traffic_table
from validation._output.rules import rules_text, without_priority
from validation._output.run_documents import changes_text, run_text
from validation._output.wording import wording_of
from validation._studies.validate.compute import Validation
from validation._studies.validate.rows import Comparison, WelfareGap

_NUMBERS = ("predicted", "simulated", "difference [95%]")
_LONGEST_NAME = 18  # With a longer one, a row would not fit 80 columns.
_MEASURES = (
    "Welfare is the mean payoff of a round: over all rounds (endogenous), or over those that a "
    "user takes part in (exogenous)."
)


def document(result: Validation, source: Sequence[str] = ("scenario.toml",)) -> Document:
    """`source` names the economy played to a command: by default, from the report's folder."""
    run = result.simulation
    answer = gains_text(result.gains)
    if result.changes:
        answer.insert(1, f"{changes_text(result.changes)} The prediction is still for those.")
    distance = ", ".join(f"{value:.3f} for {name}" for name, value in result.karma_distance.items())
    words = wording_of(run.economy)
    market_note = (
        f"{words.market_note} Predicted and simulated balances differ by a total variation of "
        f"{distance}."
    )
    names = {
        ("quantity", "delay"): words.market_column,
        ("quantity", "mean_karma"): "mean karma",
        ("outcome", "general"): without_priority(run.economy),
    }
    return Document(
        _title(result, run.economy.name),
        [*answer, f"{_verdict_text(result)} {result.advice_for(list(source))}".strip()],
        [
            *_welfare_tables(result),
            gains_table(result.gains),
            traffic_table(result.gains),
            Table(
                "Market",
                ["resource", "quantity", *_NUMBERS],
                _cells(result.market_rows, names),
                2,
                market_note,
                folded=True,
            ),
            Table(
                "Use, in fractions of the population",
                ["type", "resource", "urgency", "outcome", *_NUMBERS],
                _cells(
                    [row for row in result.use_rows if row.predicted or row.simulated.mean], names
                ),
                4,
                report_only=True,
            ),
        ],
        result.warnings,
        [rules_text(run.economy), run_text(run)],
    )


def brief(result: Validation, source: Sequence[str]) -> Brief:
    run, rows = result.simulation, result.rows
    cells = [
        [
            _shortened(row.type), row.measure, number(row.predicted), number(row.simulated.mean),
            interval(row.gap, "+.4f"), row.verdict,
        ]
        for row in rows
    ]  # fmt: skip
    header = ["type", "welfare", "predicted", "simulated", "difference [95%]", "verdict"]
    answer = [
        "" if run.karma_conserved else run_text(run),
        _verdict_text(result),
        changes_text(result.changes) if result.changes else "",
    ]
    notes = [
        result.advice_for(list(source)),
        headline(result.gains),
        run_text(run) if run.karma_conserved else "",
        _MEASURES,
    ]
    return Brief(
        _title(result, _shortened(run.economy.name, 2 * _LONGEST_NAME)),
        Table("", header, cells, 2),
        sorted(range(len(rows)), key=lambda place: _severity(rows[place]), reverse=True),
        list(filter(None, answer)),
        result.warnings,
        list(filter(None, notes)),
        "For gains and the market, add `--full`. For a report, add `--out DIR`.",
        ending(result),
    )


def ending(result: Validation) -> str:
    return f"Verdict: {result.verdict}"


def _title(result: Validation, name: str) -> str:
    rules = " under changed rules" if result.changes else ""
    return f"{name} among {result.simulation.agents:,} users{rules}: {result.verdict}"


def _shortened(name: str, longest: int = _LONGEST_NAME) -> str:
    """Its middle goes, since names that are alike tend to differ at one end."""
    line, half = " ".join(name.split()), longest // 2
    return line if len(line) <= longest else f"{line[: half - 1]}…{line[-half:]}"


def _severity(row: WelfareGap) -> tuple[int, float]:
    rank = ("agrees", "inconclusive", "differs").index(row.verdict)
    return rank, abs(row.gap.mean or 0) / (row.margin or 1)


def _verdict_text(result: Validation) -> str:
    delay = wording_of(result.equilibrium.economy).delay
    margin = (
        f"{percent(result.tolerance)} of the prediction"
        if result.relative
        else f"1% of what {delay} costs the type with no karma"
    )
    meaning = {
        "agrees": "The prediction agrees: each type's simulated welfare is within its margin",
        "differs": "The prediction differs: a type's simulated welfare is beyond its margin",
        "inconclusive": "The test is inconclusive: welfare may or may not be within the margin",
    }[result.verdict]
    return f"{meaning}, which is {margin}."


def _welfare_tables(result: Validation) -> list[Table]:
    gaps = [
        [
            row.measure, row.type, row.verdict, number(row.predicted), number(row.simulated.mean),
            interval(row.gap, "+.4f"), _margin_text(row),
        ]
        for row in result.rows
    ]  # fmt: skip
    header = ["measure", "type", "verdict", *_NUMBERS, "margin"]
    note = (
        "The margin is the difference that counts as agreement: in payoff, and in brackets as a "
        "share of the type's predicted gain or loss against no karma."
    )
    tables = [Table("Welfare: mean payoff a round", header, gaps, 3, note)]
    if result.n_user_prediction is result.equilibrium:
        return tables
    n_user = [
        [
            row.measure, row.type, row.n_user_verdict, number(row.n_user_prediction),
            number(row.simulated.mean), interval(row.n_user_gap, "+.4f"),
        ]
        for row in result.rows
    ]  # fmt: skip
    title = f"The same policy, predicted for {result.simulation.agents:,} users"
    if result.changes:
        title += " under the rules played"
    note = "This prediction lets the price move from day to day. It does not enter the verdict."
    return [*tables, Table(title, header[:6], n_user, 3, note)]


def _margin_text(row: WelfareGap) -> str:
    share = row.margin_over_gain
    return number(row.margin) + ("" if share is None else f" ({share:.{int(share < 0.1)}%})")


def _cells(rows: list[Comparison], names: Mapping[tuple[str, str], str]) -> list[list[str]]:
    return [
        [
            names.get((key, label), label) if isinstance(label, str) else f"{label:g}"
            for key, label in row.labels.items()
        ]
        + [number(row.predicted), number(row.simulated.mean), interval(row.gap, "+.4f")]
        for row in rows
    ]
