"""The documents of `solve`, `equilibria` and `simulate`."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from agents import Simulation
from meanfield import Equilibrium
from meanfield.data.economy import MEASURES, OUTCOMES
from meanfield.data.frames import use_rows
from meanfield.internal import mean_welfare
from validation._output.document import Document, Table, interval, number

MEASURES_NOTE = (
    "Endogenous averages over all rounds, exogenous over those that a user takes part in."
)


def certificate_warnings(equilibrium: Equilibrium) -> list[str]:
    if equilibrium.converged:
        return []
    return [
        f"NOT certified as an equilibrium at the tolerance {equilibrium.tolerance:g}: "
        f"{_certificate_text(equilibrium)}. Economies are hardest to solve where mean_karma is "
        "near max_karma or the discount near 1; try more room, or `multikarma equilibria`."
    ]


def _certificate_text(equilibrium: Equilibrium) -> str:
    found = equilibrium.certificate
    return (
        f"exploitability {found.exploitability:.1e}, worst-state regret "
        f"{found.worst_state_regret:.1e}, stationarity {found.stationarity:.1e}, "
        f"stock error {found.stock_error:.1e}"
    )


def of_equilibrium(equilibrium: Equilibrium) -> Document:
    economy, own, base = equilibrium.economy, equilibrium.welfare, equilibrium.benchmark
    columns = [own, base, *equilibrium.yardsticks.values()]
    welfare = [
        [measure, name, *(number(column[measure][name]) for column in columns)]
        for measure in MEASURES
        for name in economy.type_names
    ]
    market = [
        [name, str(row["clearing_bid"])]
        + [number(row[key]) for key in ("win_probability", "price", "delay", "redistribution")]
        for name, row in equilibrium.market.items()
    ]
    use = [
        [
            row["resource"],
            row["type"],
            f"{row['urgency']:g}",
            *(number(row[key]) for key in OUTCOMES),
        ]
        for resource in economy.resource_names
        for row in use_rows(economy, equilibrium.state.use)
        if row["resource"] == resource and any(row[key] for key in OUTCOMES)
    ]
    answer = [_nash_text(equilibrium), *_gain_text(equilibrium)]
    answer += [
        f"Accounts for {name!r} are too small for its price: {row['pool']:.3g} karma a user waits "
        "in the pool. A higher max_karma would keep it in use."
        for name, row in equilibrium.market.items()
        if row["pool"] > 1e-6
    ]
    if equilibrium.converged:
        answer.append(f"Certified: {_certificate_text(equilibrium)}.")
    return Document(
        f"{'Equilibrium' if equilibrium.converged else 'Uncertified result'} of {economy.name}",
        answer,
        [
            Table(
                "Welfare: mean payoff a round",
                ["measure", "type", "karma", "benchmark", "at random", "most urgent"],
                welfare,
                2,
                f"{MEASURES_NOTE} The benchmark has no priority access; the last two columns "
                "allot it without karma.",
            ),
            Table(
                "Market",
                ["resource", "clearing bid", "its chance", "price", "delay", "refund"],
                market,
            ),
            Table(
                "Use, in fractions of the population",
                ["resource", "type", "urgency", *OUTCOMES],
                use,
                2,
            ),
        ],
        certificate_warnings(equilibrium),
    )


def _nash_text(equilibrium: Equilibrium) -> str:
    nash = equilibrium.nash_welfare
    values = ", ".join(f"{number(value)} {measure}" for measure, value in nash.items())
    reason = " It is undefined where a type does not beat the benchmark." * (None in nash.values())
    return f"Nash welfare: {values}.{reason}"


def _gain_text(equilibrium: Equilibrium) -> list[str]:
    own, base, best = map(
        partial(mean_welfare, equilibrium.economy),
        (equilibrium.welfare, equilibrium.benchmark, equilibrium.yardsticks["most_urgent"]),
    )
    if best - base < 1e-9:
        return ["Priority access has nothing to gain here over the benchmark."]
    return [
        f"Karma wins {(own - base) / (best - base):z.0%} of the gain over the benchmark that "
        "serving the most urgent would bring (mean endogenous welfare)."
    ]


def of_equilibria(name: str, found: Sequence[Equilibrium], starts: int) -> Document:
    title = f"Equilibria of {name}"
    if not found:
        return Document(
            title, [], [], [f"No certified equilibrium was found from {starts:,} starts."]
        )
    economy = found[0].economy
    prices = [
        [
            str(place),
            *(number(row["price"]) for row in one.market.values()),
            f"{one.exploitability:.1e}",
        ]
        for place, one in enumerate(found, 1)
    ]
    welfare = [
        Table(
            f"Welfare, {measure}",
            ["no.", *economy.type_names, "Nash"],
            [
                [
                    str(place),
                    *map(number, (*one.welfare[measure].values(), one.nash_welfare[measure])),
                ]
                for place, one in enumerate(found, 1)
            ],
        )
        for measure in MEASURES
    ]
    answer = (
        f"Certified equilibria found from {starts:,} starts: {len(found)}. There may be others, "
        "and more --starts may find them. The first is the one that `solve` selects."
    )
    return Document(
        title,
        [answer],
        [Table("Prices", ["no.", *economy.resource_names, "exploitability"], prices), *welfare],
    )


def run_text(run: Simulation) -> str:
    conserved = (
        "Karma was conserved exactly." if run.karma_conserved else "KARMA WAS NOT CONSERVED."
    )
    return (
        f"Engine {run.engine}, seed {run.seed}: {run.replicates:,} x {run.days:,} days, after a "
        f"burn-in of {run.burn_in:,}. {conserved}"
    )


def of_simulation(run: Simulation) -> Document:
    groups = {"": run.welfare}
    if len(run.raw.labels) > 1:
        groups |= {f", following {label}": found for label, found in run.welfare_by_policy.items()}
    tables = [
        Table(
            f"Welfare{label}: mean payoff a round",
            ["type", *(f"{measure} [95% interval]" for measure in MEASURES)],
            [
                [name, *(interval(welfare[m][name]) for m in MEASURES)]
                for name in run.economy.type_names
            ],
        )
        for label, welfare in groups.items()
    ]
    keys = ("price", "delay", "priority", "general", "mean_karma")
    market = [[name, *(number(row[key].mean) for key in keys)] for name, row in run.market.items()]
    tables.append(Table("Market", ["resource", *(key.replace("_", " ") for key in keys)], market))
    single = ["One replicate gives no interval."] * (run.replicates == 1)
    return Document(
        f"{run.economy.name} among {run.agents:,} users", [run_text(run), *single], tables
    )
