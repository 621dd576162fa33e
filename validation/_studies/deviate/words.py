from itertools import groupby

from validation._output.document import Document, Table, interval
from validation._output.run_documents import certificate_warnings
from validation._studies.deviate.compute import Deviation


def document(result: Deviation) -> Document:
    economy = result.equilibrium.economy
    rows = [
        [f"{agents:,}", *(interval(row.gain) for row in same)]
        for agents, same in groupby(result.rows, key=lambda row: row.agents)
    ]
    answer = []
    for agents in dict.fromkeys(result.rows[end].agents for end in (0, -1)):
        best = result.largest(agents)
        answer.append(
            f"Among {agents:,} users, one of the type {best.type} gains "
            f"{interval(best.gain, '.3f')} a day by deviating."
            if (best.gain.low or 0) > 0
            else f"Among {agents:,} users, no gain stands clear of the noise: the largest is "
            f"{interval(best.gain, '.3f')} a day."
        )
    answer.append(
        "These are lower bounds, as a better deviation may exist. Among infinitely many users the "
        f"gain averages {result.equilibrium.exploitability:.1e}. Seed {result.seed}."
    )
    return Document(
        f"Is it still an equilibrium of {economy.name} among N users?",
        answer,
        [
            Table(
                "One deviator's gain, in payoff a day [95% interval]",
                ["users", *economy.type_names],
                rows,
            )
        ],
        certificate_warnings(result.equilibrium),
    )
