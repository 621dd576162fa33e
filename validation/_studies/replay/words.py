from dataclasses import replace

import numpy as np

from meanfield.data.layout import layout_of
from validation._logs.demand import needs
from validation._output.demand import demand_table, spread_text
from validation._output.document import Document, Table, interval, listed, number
from validation._output.gains import gains_table, gains_text
from validation._output.run_documents import certificate_warnings
from validation._studies.replay.compute import Replay

# Types whose shares of days with need are nearer than this cannot be told apart by a log.
_SAME_NEED = 0.02
_OTHER_DEMAND = 0.15


def document(result: Replay) -> Document:
    economy, logged = result.equilibrium.economy, result.logged
    dates = np.array(logged.demand.dates)[logged.demand.established]
    headline, *types = gains_text(result.replayed)
    answer = [
        headline.replace("(simulated)", f"(on {len(dates):,} real days)"),
        *types,
        _against_prediction(result),
        f"The 95% intervals cover the luck of the auction and of which days were logged, judged "
        f"from {result.stretches} stretches between {dates[0]} and {dates[-1]}. They do not cover "
        "the assumed urgencies, users who bid otherwise or would change their days under karma, "
        "or seasons outside the log.",
    ]
    return Document(
        f"Does {economy.name} hold on the real days?",
        answer,
        [
            _comparison(result),
            replace(gains_table(result.replayed), report_only=True),
            demand_table(logged.demand),
            _matching(result),
        ],
        [*certificate_warnings(result.equilibrium), *_warnings(result)],
        [f"The days were played {result.settings.replicates:,} times. Seed {result.seed}."],
    )


def _against_prediction(result: Replay) -> str:
    better, worse = [], []
    for real, predicted in zip(result.replayed.types, result.predicted.types, strict=True):
        low, high, expected = real.gain.low, real.gain.high, predicted.gain.mean or 0
        if low is not None and low > expected + 1e-9:
            better.append(real.type)
        elif high is not None and high < expected - 1e-9:
            worse.append(real.type)
    parts = [
        f"{word} than predicted for {listed(names)}"
        for word, names in (("worse", worse), ("better", better))
        if names
    ]
    spread = spread_text(result.logged.demand)
    if not parts:
        return f"Each type's predicted gain lies within its interval. {spread}"
    return f"On the real days, karma does {', and '.join(parts)}. {spread} {_cause(result)}"


def _cause(result: Replay) -> str:
    frame = result.to_frame()
    gap, left = (
        frame["users"] @ (frame[column] - frame["predicted_gain"]).abs()
        for column in ("gain", "shifted_gain")
    )
    if left < gap / 2:
        return "Most of the gap goes once each user's days are shifted, so it lies in their timing."
    return (
        "Most of the gap stays when each user's days are shifted, so it lies less in their timing "
        "than in how each differs from their type: in how often they come, or how much they take."
    )


def _comparison(result: Replay) -> Table:
    rows = [
        [real.type, interval(real.gain, "+.4f"), *(number(one.gain.mean, "+.4f") for one in others)]
        for real, *others in zip(
            result.replayed.types, result.shifted.types, result.predicted.types, strict=True
        )
    ]
    places = (
        "Places are fixed, however many users were present."
        if result.settings.fixed_places
        else "Each day has places in proportion to the users present, to keep the scenario's load."
    )
    note = (
        f"{places} With days shifted, each user keeps their own days but begins at a random one, "
        "so users are independent."
    )
    header = ["type", "on the real days", "days shifted", "predicted"]
    return Table("Gain over no karma, in payoff a round [95% interval]", header, rows, note=note)


def _matching(result: Replay) -> Table:
    economy, amount = result.equilibrium.economy, result.settings.amount
    rows = [
        [name, f"{came:.0%}", f"{need:.0%}"]
        for name, came, need in zip(
            economy.type_names, result.logged.need, needs(economy), strict=True
        )
    ]
    levels = f"by their {amount}" if amount else "at random"
    note = (
        "The users who come most often fill the type with the most need, and its days get their "
        f"urgencies {levels}, both in the scenario's shares."
    )
    return Table("Share of days on which a user comes", ["type", "log", "model"], rows, note=note)


def _warnings(result: Replay) -> list[str]:
    economy, members = result.equilibrium.economy, result.logged.members
    demand, warnings = result.logged.demand.summary(), []
    if abs((economy.population or np.inf) - members) > _OTHER_DEMAND * members:
        users = f"{economy.population:,}" if economy.population else "infinitely many"
        warnings.append(
            f"The policy and the prediction are for {users} users, and the log has {members:,} at "
            "most."
            + f" Solve for those with `--set population={members}`."
            * (not economy.population)
        )
    if abs(demand["log"]["mean"] - demand["model"]["mean"]) > _OTHER_DEMAND * demand["log"]["mean"]:
        warnings.append(
            f"The scenario expects {demand['model']['mean']:.1f} users a day where the log has "
            f"{demand['log']['mean']:.1f}, so it describes other users or other days. Fit it with "
            "the same options, such as `--weekdays`."
        )
    if (np.diff(np.sort(needs(economy))) < _SAME_NEED).any():
        warnings.append(
            "Some types have need about equally often, so the log cannot tell their users apart."
        )
    if not layout_of(economy).exogenous:
        warnings.append("Logged days cannot react to who won, so after_priority is not played.")
    return warnings
