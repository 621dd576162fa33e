"""The documents of `solve`, `equilibria` and `simulate`."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

from agents import Simulation
from meanfield import Economy, Equilibrium
from meanfield.data.economy import MEASURES, OUTCOMES
from meanfield.data.errors import notices_so_far, once_each
from meanfield.data.frames import use_rows
from meanfield.data.refund import counted_once
from meanfield.internal import certificate_text, mean_welfare
from validation._comparison.gains import Gains, predicted_gains
from validation._comparison.warnings import doubts_about
from validation._output.document import Document, Table, interval, listed, number
from validation._output.gains import gains_table, gains_text, headline, traffic_table
from validation._output.rules import refund_meaning, rules_text, without_priority
from validation._output.wording import wording_of

# Above this karma per user in the pool, the cap is reported as too low. It is set by judgement, to
# pass over what a solve leaves there by rounding.
_NOTABLE_POOL = 1e-6


def _users(economy: Economy) -> str:
    return f"{economy.population:,} users" if economy.population else "very many users"


def _size_notes(economy: Economy) -> list[str]:
    if economy.population:
        return []
    return ["This is the mean field. To solve for 100 users, add `--set population=100`."]


def of_equilibrium(equilibrium: Equilibrium) -> Document:
    economy, gains = equilibrium.economy, predicted_gains(equilibrium)
    answer = [*gains_text(gains), _attained_text(equilibrium)]
    answer += [
        f"Accounts for {name} are too small for its price: {row['pool']:.3g} karma a user waits "
        "in the pool. A higher `max_karma` would keep it in use."
        for name, row in equilibrium.market.items()
        if row["pool"] > _NOTABLE_POOL
    ]
    notes = [rules_text(economy), *_size_notes(economy)]
    if equilibrium.converged:
        notes.insert(1, f"Certified: {certificate_text(equilibrium.certificate)}.")
    kind = "equilibrium" if equilibrium.converged else "uncertified result"
    return Document(
        f"{economy.name}: the {kind} for {_users(economy)}",
        answer,
        [
            replace(gains_table(gains), report_only=True),
            traffic_table(gains),
            _welfare_table(equilibrium),
            _market_table(equilibrium),
            _use_table(equilibrium),
        ],
        once_each(notices_so_far(), doubts_about(equilibrium)),
        notes,
    )


def _attained_text(equilibrium: Equilibrium) -> str:
    own, base, best = map(
        partial(mean_welfare, equilibrium.economy),
        (equilibrium.welfare, equilibrium.benchmark, equilibrium.yardsticks["most_urgent"]),
    )
    if best - base <= 1e-9 * abs(base):
        return "Even serving the most urgent first would gain nothing here."
    ideal = "serving the most urgent first would gain"
    if own < base:
        lost, possible = number(base - own), number(best - base)
        return f"Over all users, karma loses {lost} a round, where {ideal} {possible}."
    return f"Over all users, karma wins {(own - base) / (best - base):.0%} of what {ideal}."


def _welfare_table(equilibrium: Equilibrium) -> Table:
    columns = [equilibrium.welfare, equilibrium.benchmark, *equilibrium.yardsticks.values()]
    rows = [
        [measure, name, *(number(column[measure][name]) for column in columns)]
        for measure in MEASURES
        for name in equilibrium.economy.type_names
    ]
    nash = equilibrium.nash_welfare
    values = ", ".join(f"{number(value)} ({measure})" for measure, value in nash.items())
    note = "The last two columns give the same priority without karma. " + (
        "Nash welfare is undefined where a type does not gain, as here."
        if set(nash.values()) == {None}
        else f"Nash welfare is {values}."
    )
    header = ["measure", "type", "karma", "no karma", "at random", "most urgent first"]
    return Table("Welfare: mean payoff a round", header, rows, 2, note, folded=True)


def _market_table(equilibrium: Equilibrium) -> Table:
    economy, words = equilibrium.economy, wording_of(equilibrium.economy)
    header = ["resource", "price", "refund", words.market_column]
    note = (
        f"The price is a winner's mean payment, and the refund what {refund_meaning(economy)}, "
        f"both in karma. {words.market_note}"
    )
    forms = dict.fromkeys(("price", "redistribution", "delay"), ".3f")
    forms |= {"clearing_bid": ".0f", "win_probability": ".1%"}
    rows = [
        [name, *(number(row[key], form) for key, form in forms.items())]
        for name, row in equilibrium.market.items()
    ]
    # In pairs and among few users, any bid can win.
    moving = economy.matching == "pairs" or economy.population
    header += ["median bid to beat" if moving else "lowest winning bid", "its chance"]
    return Table("Market", header, rows, 1, note, folded=True)


def _use_table(equilibrium: Equilibrium) -> Table:
    economy = equilibrium.economy
    rows = [
        [resource, row["type"], f"{row['urgency']:g}"]
        + [number(share, ".1%") for share in (total, *(row[key] / total for key in OUTCOMES))]
        for resource in economy.resource_names
        for row in use_rows(economy, equilibrium.state.use)
        if row["resource"] == resource and (total := sum(row[key] for key in OUTCOMES)) > 0
    ]
    header = ["resource", "type", "urgency", "of all users"]
    header += ["priority", without_priority(economy), "stay away"]
    return Table("Who gets priority, by urgency", header, rows, 2, report_only=True)


def of_equilibria(economy: Economy, found: Sequence[Equilibrium], starts: int) -> Document:
    title = f"{economy.name}: the equilibria for {_users(economy)}"
    tried = f"{starts:,} starts" if starts > 1 else "1 start"
    if not found:
        return Document(title, [], [], [f"No certified equilibrium was found from {tried}."])
    gains = list(map(predicted_gains, found))

    def by_equilibrium(title: str, header: list[str], rows: list[list[str]]) -> Table:
        return Table(title, ["no.", *header], [[str(n), *row] for n, row in enumerate(rows, 1)])

    tables = [
        by_equilibrium(
            "Gain a round against no karma, and Nash welfare",
            [*economy.type_names, *(f"Nash {measure}" for measure in MEASURES)],
            [
                [interval(one.gain, "+.4f") for one in own.types]
                + [number(value) for value in equilibrium.nash_welfare.values()]
                for own, equilibrium in zip(gains, found, strict=True)
            ],
        ),
        by_equilibrium(
            "Prices in karma",
            [*economy.resource_names, "exploitability"],
            [
                [number(row["price"], ".3f") for row in one.market.values()]
                + [f"{one.exploitability:.1e}"]
                for one in found
            ],
        ),
    ]
    count = (
        f"Certified equilibria found from {tried}: {len(found)}. There may be others, and more "
        "`--starts` may find them. The first is the one that `solve` selects."
    )
    warnings = doubts_about(*found)
    answer = gains_text(gains[0]) if len(found) == 1 else _over_equilibria(gains)
    return Document(title, [*answer, count], tables, warnings, _size_notes(economy))


def _over_equilibria(gains: Sequence[Gains]) -> Iterator[str]:
    """Who gains and who loses at which of them, the losers first."""
    by_type = sorted(
        zip(*(own.types for own in gains), strict=True),
        key=lambda fates: all(one.outcome != "loses" for one in fates),
    )
    if len(set(map(headline, gains))) == 1:
        yield f"{headline(gains[0])} That holds at each equilibrium found."
    else:
        losers = [fates[0].type for fates in by_type if any(f.outcome == "loses" for f in fates)]
        worst = f": {listed(losers)} can lose" if losers else ", though no type loses"
        yield f"Who gains against no karma depends on the equilibrium{worst}."
    for fates in by_type:
        values = [one.gain.mean or 0 for one in fates]
        losing = [place for place, one in enumerate(fates, 1) if one.outcome == "loses"]
        where = f"; it loses at no. {listed(losing)}" if 0 < len(losing) < len(fates) else ""
        ends = " to ".join(number(end(values), "+.4f") for end in (min, max))
        yield f"{fates[0].type}: {ends} payoff a round{where}."


def run_text(run: Simulation) -> str:
    conserved = (
        "Karma was conserved exactly." if run.karma_conserved else "KARMA WAS NOT CONSERVED."
    )
    return (
        f"Engine {run.engine}, seed {run.seed}: {run.replicates:,} x {run.days:,} days, after a "
        f"burn-in of {run.burn_in:,}. {conserved}"
    )


def changes_text(changes: Mapping[str, object]) -> str:
    typed = listed([f"{key} = {value}" for key, value in changes.items()])
    return f"The rules were changed ({typed}), and users still bid as under the saved rules."


def of_simulation(
    run: Simulation,
    gains: Gains,
    solved: Equilibrium | None,
    changes: Mapping[str, object],
) -> Document:
    """`solved` is the equilibrium that was played, unless a policy was given."""
    economy, groups = run.economy, {"": run.welfare}
    if len(run.raw.labels) > 1:
        groups |= {f", following {label}": found for label, found in run.welfare_by_policy.items()}
    tables = [gains_table(gains), traffic_table(gains)] + [
        Table(
            f"Welfare{label}: mean payoff a round",
            ["type", *MEASURES],
            [
                [name, *(interval(welfare[m][name]) for m in MEASURES)]
                for name in economy.type_names
            ],
        )
        for label, welfare in groups.items()
    ]
    keys = ("price", "delay", "mean_karma")
    market = [
        [name, *(number(row[key].mean, ".3f") for key in keys)] for name, row in run.market.items()
    ]
    words = wording_of(economy)
    note = f"The price is a winner's mean payment. {words.market_note}"
    header = ["resource", "price", words.market_column, "mean karma"]
    tables.append(Table("Market", header, market, 1, note))
    answer = gains_text(gains) + ([changes_text(changes)] if changes else [])
    if run.replicates == 1:
        answer.append("One replicate gives no interval; add `--replicates 8`.")
    notes = [rules_text(economy), run_text(run)]
    if solved and solved.economy.population != run.agents:
        notes.append(
            f"These {run.agents:,} users bid as is best among {_users(solved.economy)}. For users "
            f"who have adapted, solve the scenario with `--set population={run.agents}`."
        )
    title = f"{economy.name} among {run.agents:,} users"
    if changes:
        title += ", under changed rules"
    return Document(title, answer, tables, simulation_warnings(run, solved), notes)


def simulation_warnings(run: Simulation, solved: Equilibrium | None) -> tuple[str, ...]:
    """A policy that was given is not expected to be an equilibrium, but a saved result is."""
    return counted_once(run.warnings, doubts_about(solved) if solved else ())
