"""Where a scenario and a log do not belong together."""

import numpy as np

from meanfield import Economy
from meanfield.data.layout import layout_of
from validation._logs.inferred.demand import needs
from validation._studies.replay.records import Logged
from validation._studies.replay.settings import LOOPED, Settings

# Types whose shares of days at each urgency are nearer than this cannot be told apart by a log.
_ALIKE = 0.02
# The relative gap in users or demand from which a scenario describes another place. A judgement.
_OTHER_DEMAND = 0.15


def warnings_about(economy: Economy, settings: Settings, logged: Logged) -> list[str]:
    demand, members, warnings = logged.demand.summary(), logged.members, []
    if settings.method == LOOPED:
        warnings.append(
            "This folder was begun by release 1.1.0, and keeps its way of playing the days round "
            "and round. That misleads on a short log. Replay into a new folder for better "
            "intervals, and for each user's gain."
        )
    if abs((economy.population or np.inf) - members) > _OTHER_DEMAND * members:
        users = f"{economy.population:,}" if economy.population else "infinitely many"
        text = f"The policy and the prediction are for {users} users, and the log has {members:,}"
        cure = "" if economy.population else f" Solve for those with `--set population={members}`."
        warnings.append(f"{text} at once.{cure}")
    if abs(demand["log"]["mean"] - demand["model"]["mean"]) > _OTHER_DEMAND * demand["log"]["mean"]:
        warnings.append(
            f"The scenario expects {demand['model']['mean']:.1f} users a day where the log has "
            f"{demand['log']['mean']:.1f}, so it describes other users or other days. Fit it with "
            "the same options, such as `--weekdays`."
        )
    seen = layout_of(economy).urgency_shares[:, 0] if settings.amount else needs(economy)[:, None]
    if np.triu(np.abs(seen[:, None] - seen).max(axis=2) < _ALIKE, 1).any():
        warnings.append("Some types look alike in this log, so it cannot tell their users apart.")
    if not layout_of(economy).exogenous:
        warnings.append("Logged days cannot react to who won, so after_priority is not played.")
    return warnings
