from itertools import groupby

from validation._output.document import Document, Table, interval, listed, number
from validation._output.wording import wording_of
from validation._studies.deviate.compute import Deviation, Row


def document(result: Deviation) -> Document:
    sizes: dict[str, list[int]] = {"pays": [], "inconclusive": [], "holds": []}
    for agents, rows in groupby(result.rows, key=lambda row: row.agents):
        found = {row.verdict for row in rows}
        sizes[next(verdict for verdict in sizes if verdict in found)].append(agents)
    texts = {
        "pays": "No, not among {} users: one user gains more than the margin by bidding otherwise.",
        "inconclusive": "It cannot be told among {} users: more `--days` would decide.",
        "holds": "Yes among {} users: no deviation that was tried gains more than the margin.",
    }
    answer = []
    for verdict, among in sizes.items():
        if not among:
            continue
        answer += [texts[verdict].format(listed(among)), _largest_text(result, verdict, among)]
        solved_for = {*result.adapted, result.equilibrium.economy.population}
        if verdict == "pays" and set(among) - solved_for:
            answer[-1] += " Such users would change their bids: `--adapted` solves for each size."
    caveat = (
        f"The margin is 1% of what {wording_of(result.equilibrium.economy).delay} costs the type "
        "in a day with no karma. The gains are lower bounds, as a better deviation may exist."
    )
    played = "the equilibrium for each size" if result.adapted else "one policy at every size"
    table = Table(
        f"One deviator's gain from {played}, in payoff a day",
        ["users", "type", "verdict", "gain [95%]", "margin"],
        [_cells(row) for row in result.rows],
        3,
    )
    return Document(
        f"Is it still an equilibrium of {result.equilibrium.economy.name} among N users?",
        [*answer, caveat],
        [table],
        result.warnings,
        [f"Seed {result.seed}."],
    )


def _largest_text(result: Deviation, verdict: str, sizes: list[int]) -> str:
    rows = [row for row in result.rows if row.agents in sizes and row.verdict == verdict]
    best = max(rows, key=lambda row: row.gain.mean or 0)
    return (
        f"There the largest gain is {interval(best.gain, '+.4f')} a day, for {best.type} "
        f"among {best.agents:,}, against a margin of {number(best.margin)}."
    )


def _cells(row: Row) -> list[str]:
    verdict = {"pays": "deviating pays", "holds": "holds"}.get(row.verdict, row.verdict)
    return [f"{row.agents:,}", row.type, verdict, interval(row.gain, "+.4f"), number(row.margin)]
