"""Why a prediction was not met, and what to run next."""

import json
import math
import re
import shlex

from agents import Simulation
from agents.internal import DEFAULT_REPLICATES, MAX_DAYS
from meanfield.data.economy import among
from validation._comparison.statistics import half_width, overall
from validation._studies.validate.rows import WelfareGap


def advice_on(
    rows: list[WelfareGap],
    run: Simulation,
    predicted_for: int | None,
    changed: bool,
    source: list[str],
) -> str:
    """`predicted_for` is the prediction's population. `source` names the economy to a command."""
    verdict = overall(row.verdict for row in rows)
    if verdict != "differs":
        return "" if verdict == "agrees" else _longer(rows, run)
    solve = shlex.join(["multikarma", "solve", *source, *_for_population(run)])
    left, whole = (
        max(abs(getattr(row, key).mean or 0) for row in rows) for key in ("n_user_gap", "gap")
    )
    explained = overall(row.n_user_verdict for row in rows) != "differs" or left < whole / 2
    model = f"Predicting the same policy for {run.agents:,} users"
    effect = f"takes the largest gap from {whole:.2g} to {left:.2g}"
    if changed:
        return (
            f"Users kept a policy that was made for other rules. {model} under the rules played "
            f"{effect}. For users who have adapted to them, run `{solve}`."
        )
    if predicted_for == run.agents:
        return (
            f"The prediction is already that for {run.agents:,} users. It takes a user's rivals to "
            "be independent, which fails among very few, and it may not be where users settle: "
            "`--start stationary` tests it where it stands."
        )
    made_for = f"{predicted_for:,}" if predicted_for else "infinitely many"
    if not explained:
        return (
            f"The prediction is for {made_for} users, but that is not the main cause. {model} "
            f"{effect}. `--start stationary` shows whether users settle elsewhere, and `{solve}` "
            "solves for this number."
        )
    return (
        f"The cause is the number of users, as the prediction is for {made_for}. {model} "
        f"{effect}. Such users would also change their bids, and `{solve}` solves for them."
    )


def _for_population(run: Simulation) -> list[str]:
    """The options that give the economy played this many users, with the same share of places."""
    played, wanted = run.economy.to_dict(), among(run.economy, run.agents).to_dict()
    words = ["--set", f"population={run.agents}"]
    for name, table in wanted["resources"].items():
        key = (
            name
            if re.fullmatch(r"[\w-]+", name, re.ASCII)
            else json.dumps(name, ensure_ascii=False)
        )
        for share in sorted(table.keys() - played["resources"][name].keys()):
            words += ["--set", f"resources.{key}.{share}={table[share]}"]
    return words


def _longer(rows: list[WelfareGap], run: Simulation) -> str:
    if run.replicates < 4:
        return f"Too few replicates for an interval. Use `--replicates {DEFAULT_REPLICATES}`."
    factor = max(map(_work_needed, rows))
    days = min(math.ceil(run.days * min(max(2 * factor, 2), 100)), MAX_DAYS)
    edge = " The gap is near the edge of the margin, so more may be needed." if factor > 50 else ""
    return f"The intervals are too wide to decide. Run it with `--days {days}`.{edge}"


def _work_needed(row: WelfareGap) -> float:
    """The factor of work that would bring this interval to one side of the margin."""
    if row.verdict != "inconclusive" or row.gap.mean is None:
        return 1.0
    clearance = max(abs(abs(row.gap.mean) - row.margin), 1e-6 * row.margin, 1e-100)
    return (half_width(row.gap) / clearance) ** 2
