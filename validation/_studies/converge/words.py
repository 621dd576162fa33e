from functools import partial
from itertools import groupby

from agents import Estimate
from meanfield.data.economy import MEASURES
from validation._comparison.gains import outcome_of, rounding_of
from validation._output.document import Document, Table, interval, listed, number, percent
from validation._output.wording import wording_of
from validation._studies.converge.compute import Convergence
from validation._studies.converge.series import Row, Series

_ADAPTED = "users who have adapted to their number"
_MOST_LISTED = 4


def document(result: Convergence) -> Document:
    played, adapted = result.played, result.adapted
    series = {"users who keep one policy": played} | ({_ADAPTED: adapted} if adapted else {})
    answer = [_holds_text(result) + _losers_text(adapted or played, bool(adapted))]
    tables = []
    for who, one in series.items():
        answer += filter(None, (f"For {who}, {_who_gains(one)}", _kept_text(one)))
        tables += _tables(who, one)
    answer += [_n_user_text(result), _rate_text(result)]
    notes = []
    imprecise = sorted(
        {size.agents for one in series.values() for size in one.sizes if not size.precise}
    )
    if imprecise:
        notes.append(
            f"Among {listed(imprecise)} users an interval is wider than `--precision`. A larger "
            "`--budget` allows longer runs."
        )
    return Document(
        f"How many users does {result.equilibrium.economy.name} need?",
        answer,
        tables,
        result.warnings,
        [*notes, f"Seed {result.seed}."],
    )


def _holds_text(result: Convergence) -> str:
    sizes = result.played.sizes
    usual = f"1% of what {wording_of(result.equilibrium.economy).delay} costs each type"
    margin = percent(result.tolerance) if result.relative else usual
    holds = f"for the mean-field prediction to hold (within {margin})"
    if result.holds_from is None:
        enough = "are too few" if sizes[-1].verdict == "differs" else "were not shown to be enough"
        most = ", the most tried," if len(sizes) > 1 else ""
        return f"{sizes[-1].agents:,} users{most} {enough} {holds}."
    differing = [size.agents for size in sizes if size.verdict == "differs"]
    below = f"{differing[-1]:,} are too few." if differing else "Fewer may be enough, too."
    return f"About {result.holds_from:,} users are enough {holds}. {below}"


def _losers_text(series: Series, adapted: bool) -> str:
    most = {
        row.type: row.agents
        for row in series.rows
        if row.measure == MEASURES[0] and _outcome(series, row) == "loses"
    }
    losing = listed([f"{name} loses among {agents:,}" for name, agents in most.items()])
    even = ", even with adapted bids" if adapted else ""
    return f" Against no karma, {losing}{even}." if most else ""


def _outcome(series: Series, row: Row) -> str:
    found = outcome_of(row.gain, rounding_of(series.mean_field.economy), simulated=True)
    return {"same": "fares the same", "unclear": "may gain or lose"}.get(found, found)


def _who_gains(series: Series) -> str:
    """Each type's fate against no karma over the sizes, the losers first."""
    fates: list[str] = []
    endogenous = [row for row in series.rows if row.measure == MEASURES[0]]
    for name in series.mean_field.economy.type_names:
        rows = [row for row in endogenous if row.type == name]
        spans = [(key, list(same)) for key, same in groupby(rows, partial(_outcome, series))]
        text = f"{name} " + " and ".join(_span_text(*span) for span in spans)
        fates.insert(0 if "loses" in dict(spans) else len(fates), text)
    worst = min(endogenous, key=lambda row: row.gain.mean or 0)
    return (
        f"against no karma: {'; '.join(fates)}. The lowest is {interval(worst.gain, '+.4f')} "
        f"payoff a round, for {worst.type} among {worst.agents:,}."
    )


def _span_text(outcome: str, rows: list[Row]) -> str:
    last = f" to {rows[-1].agents:,}" if len(rows) > 1 else ""
    return f"{outcome} among {rows[0].agents:,}{last}"


def _kept_text(series: Series) -> str:
    """The average, never without the type that does worst."""
    parts = []
    for size in series.sizes[:: 2 if len(series.sizes) > _MOST_LISTED else 1][:_MOST_LISTED]:
        rows = [
            row for row in series.rows if (row.agents, row.measure) == (size.agents, MEASURES[0])
        ]
        if size.gain_kept.mean is None:
            continue
        # A type that was predicted to lose has no gain to keep.
        worst = min(
            rows, key=lambda row: (_outcome(series, row) != "loses", row.gain_kept.mean or 1)
        )
        kept = "loses" if worst.gain_kept.mean is None else f"keeps {worst.gain_kept.mean:z.0%}"
        named = len(rows) > 1 and (
            worst.gain_kept.mean is not None or _outcome(series, worst) == "loses"
        )
        aside = f" ({worst.type} {kept})" if named else ""
        parts.append(f"{size.gain_kept.mean:z.0%} among {size.agents:,}{aside}")
    return (
        f"Of the gain that the mean field predicts, they keep on average {listed(parts)}."
        if parts
        else ""
    )


def _n_user_text(result: Convergence) -> str:
    sizes = [*result.played.sizes, *(result.adapted.sizes if result.adapted else ())]
    worst = max(sizes, key=lambda size: abs(size.n_user_gap.mean or 0))
    missed = sorted({size.agents for size in sizes if size.n_user_verdict == "differs"})
    verdict = (
        f"is beyond the margin among {listed(missed)} users"
        if missed
        else "is nowhere clearly beyond the margin"
    )
    hint = (
        ""
        if result.adapted
        else " Such users would change their bids: `--adapted` solves for each size."
    )
    return (
        f"The prediction for N users, which lets the price move from day to day, {verdict}. Its "
        f"largest error in mean welfare is {interval(worst.n_user_gap, '+.4f')}, among "
        f"{worst.agents:,}.{hint}"
    )


def _rate_text(result: Convergence) -> str:
    if len(result.played.sizes) == 1:
        return "Give `--agents` several sizes to see how fast the gap closes."

    def goes(rate: Estimate) -> str:
        if rate.mean is None:
            return "stands clear of the noise at fewer than two sizes, so it has no rate"
        return f"goes as N to the power {interval(rate, '.2f')}"

    noise = (
        f" (left out, as lost in noise: N = {listed(result.left_out)})"
        if result.left_out and result.rate.mean
        else ""
    )
    gap = f"The mean field's gap {goes(result.rate)}{noise}."
    error = f"The N-user prediction's error {goes(result.n_user_rate)}"
    if (adapted := result.adapted) is None:
        return f"{gap} {error}."
    if adapted.off_branch is not None:
        gap += f" For adapted users, along one branch of equilibria, it {goes(adapted.rate)}."
    return f"{gap} {error}, and for adapted users it {goes(adapted.n_user_rate)}."


def _tables(who: str, series: Series) -> list[Table]:
    overview = [
        [
            f"{size.agents:,}", size.verdict, interval(size.gap_to_limit, "+.4f"),
            number(size.gain_kept.mean, ".1%"), interval(size.n_user_gap, "+.4f"),
        ]
        for size in series.sizes
    ]  # fmt: skip
    gains = [
        [f"{row.agents:,}", row.type, interval(row.gain, "+.4f"), interval(row.gain_kept, ".0%")]
        for row in series.rows
        if row.measure == MEASURES[0]
    ]
    detail = [
        [
            f"{row.agents:,}", row.measure, row.type, row.verdict, number(row.margin),
            *(interval(gap, "+.4f") for gap in (row.gap, row.gap_to_limit, row.n_user_gap)),
        ]
        for row in series.rows
    ]  # fmt: skip
    gaps = ["gap to the prediction", "gap to the limit", "N-user error"]
    return [
        Table(
            f"Who gains against no karma: {who}",
            ["users", "type", "gain a round [95%]", "of the predicted gain [95%]"],
            gains,
            2,
            "No karma is simulated among as many users. The predicted gain is the mean field's, "
            "and a share of it is undefined where it predicts none.",
        ),
        Table(
            f"Mean welfare: {who}",
            ["users", "mean field", "gap to the limit [95%]", "gain kept", "N-user error [95%]"],
            overview,
            2,
            "The limit is the mean field with epsilon → 0. Each gap and error is simulated less "
            "predicted.",
            folded=True,
        ),
        Table(
            f"By measure and type, with 95% intervals: {who}",
            ["users", "measure", "type", "mean field", "margin", *gaps],
            detail,
            4,
            report_only=True,
        ),
    ]
