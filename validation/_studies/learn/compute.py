from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from agents import Estimate
from agents.internal import estimate, ratio_values, type_counts
from meanfield import Equilibrium
from meanfield.data.economy import Array
from meanfield.data.layout import layout_of
from meanfield.internal import to_bytes, uncertified
from validation._comparison.gains import outcome_of, rounding_of
from validation._comparison.margins import default_margins, predicted_gain
from validation._comparison.reference import prediction_among
from validation._comparison.statistics import judge
from validation._machinery.study import Study
from validation._studies.learn import curves
from validation._studies.learn.jobs import Played, RunPlan, find_equilibria, play
from validation._studies.learn.nearness import ACTIONS, BIDS, ROUNDS
from validation._studies.learn.result import Candidate, Habit, Learning, NoiseLevel, Period, Row
from validation._studies.learn.settings import Settings

__all__ = ["Learning", "run"]

# The runs that try other errors are shorter. Most is learnt within their first half.
_NOISE_DAYS = 400
# Learners' price is not an equilibrium's if it is off by this much karma, and by this share of it.
# Both are round numbers, above the 3% by which the two differ among 100 users of `chargers`.
_OTHER_PRICE, _OTHER_SHARE = 0.25, 0.1
_UNDEFINED = Estimate(None, None, None)


@dataclass(frozen=True)
class WithErrors:
    days: int
    errors: Array
    gain: Array  # [replicate, error, type], in the second half of the days


def run(study: Study[Settings]) -> Learning:
    settings, economy = study.settings, study.economy
    found = find_equilibria(study, 0.3)
    edges, quarter = curves.period_edges(settings.days), curves.last_quarter(settings.days)
    plan = RunPlan(settings.noise, edges, [to_bytes(one) for one in found])
    played = play(study, found[0], {"learning": plan}, (0.3, 0.6))["learning"]
    erring = study.record("errors", WithErrors, lambda: _with_errors(study, found[0]))

    candidates, nearest, clearly = _candidates(found, settings.agents, played)
    # Errors move the price, and pacing sets a level of its own.
    elsewhere = []
    if settings.learners == "beliefs" and not settings.noise:
        elsewhere = _other_prices(played, edges.index(quarter), candidates[nearest])
    weights, rounding = (
        type_counts(economy, settings.agents) / settings.agents,
        rounding_of(economy),
    )
    final = _mean_over(played, edges, quarter, settings.days)
    predicted = np.array(list(candidates[0].gain.values()))
    return Learning(
        equilibria=found,
        learners=settings.learners,
        noise=settings.noise,
        agents=settings.agents,
        days=settings.days,
        burn_in=settings.burn_in,
        replicates=settings.replicates,
        seed=study.seed,
        rows=_rows(study, played, edges, erring, predicted, nearest),
        mean_gain=estimate(final @ weights),
        share=_share(final @ weights, predicted @ weights, rounding),
        nash_welfare=_nash_welfare(final, layout_of(economy).shares, rounding),
        noise_limit=curves.first_zero(erring.gain @ weights, erring.errors, rounding),
        periods=_periods(study, played, edges),
        noise_days=erring.days,
        noise_levels=[
            NoiseLevel(float(error), name, estimate(erring.gain[:, e, t]))
            for e, error in enumerate(erring.errors)
            for t, name in enumerate(economy.type_names)
        ],
        habits=_habits(study, played.habits[:, 0], played.habits[:, 1 + nearest].sum(axis=0)),
        candidates=candidates,
        approached=nearest + 1,
        clearly=clearly and not elsewhere,
        karma_conserved=bool(played.conserved.all()),
        warnings=(
            *_doubts(found[0], settings.agents),
            *elsewhere,
            *_unsettled(study, played, edges, final),
        ),
    )


def _with_errors(study: Study[Settings], reference: Equilibrium) -> WithErrors:
    economy, gains, done = study.economy, dict[float, Array](), 0.6
    days = min(study.settings.days, _NOISE_DAYS)
    balance = max(float(layout_of(economy).mean_karma.mean()), 1)
    while errors := curves.errors_to_try(
        {error: gain.mean(axis=0) for error, gain in gains.items()}, balance, rounding_of(economy)
    ):
        plans = {f"noise {error:g}": RunPlan(error, [days // 2, days]) for error in errors}
        played = play(study, reference, plans, (done, done := 1 - (1 - done) / 3))
        gains |= {plans[name].noise: one.gain[:, 0] for name, one in played.items()}
    if study.options.progress:
        study.options.progress(1.0)
    errors = sorted(gains)
    return WithErrors(days, np.array(errors), np.stack([gains[one] for one in errors], axis=1))


def _rows(
    study: Study[Settings],
    played: Played,
    edges: list[int],
    erring: WithErrors,
    predicted: Array,
    nearest: int,
) -> list[Row]:
    economy, days, rounding = study.economy, edges[-1], rounding_of(study.economy)
    final = _mean_over(played, edges, curves.last_quarter(days), days)
    # The last quarter counts as one period, so that the days agree with the final gain.
    early = edges.index(curves.last_quarter(days))
    ends = np.array([*edges[1 : early + 1], days])
    by_period = np.concatenate([played.gain[:, :early], final[:, None]], axis=1)
    so_far = (played.gain * len(economy.resources) * np.diff(edges)[:, None]).cumsum(axis=1)
    rounds, distance, within_one = np.moveaxis(played.nearness[:, nearest], -1, 0)
    return [
        Row(
            economy.type_names[t],
            users,
            outcome_of(estimate(final[:, t]), rounding, True),
            estimate(final[:, t]),
            float(predicted[t]),
            _share(final[:, t], predicted[t], rounding),
            curves.positive_after(by_period[..., t], ends, rounding),
            curves.positive_after(so_far[..., t], np.array(edges[1:]), rounding),
            *_deepest(so_far[..., t], edges, rounding),
            _proportion(played.behind[:, -1, t]),
            curves.first_zero(erring.gain[..., t], erring.errors, rounding),
            _within(ratio_values(distance[:, t], rounds[:, t])),
            _proportion(ratio_values(within_one[:, t], rounds[:, t])),
        )
        for t, users in enumerate(type_counts(economy, study.settings.agents).tolist())
    ]


def _mean_over(played: Played, edges: list[int], after: int, until: int) -> Array:
    """[replicate, type]: the gain between two of the edges."""
    lengths = np.diff(np.clip(edges, after, until))
    return np.asarray(np.average(played.gain, axis=1, weights=lengths))


def _share(gain: Array, predicted: float, rounding: float) -> Estimate:
    return estimate(gain / predicted) if predicted > rounding else _UNDEFINED


def _proportion(values: Array) -> Estimate:
    return _within(values, 1.0)


def _within(values: Array, most: float = np.inf) -> Estimate:
    """An interval that stays between 0 and `most`, as the values do."""
    found = estimate(values)
    bounds = found.mean, found.low, found.high
    return Estimate(*(None if x is None else min(max(x, 0.0), most) for x in bounds))


def _deepest(so_far: Array, edges: list[int], rounding: float) -> tuple[Estimate, int]:
    period = int(so_far.mean(axis=0).argmin())
    if so_far[:, period].mean() >= -rounding:
        return Estimate(0.0, 0.0, 0.0), 0
    return estimate(so_far[:, period]), edges[period + 1]


def _nash_welfare(gains: Array, shares: Array, rounding: float) -> Estimate:
    """By the delta method, from `gains` [replicate, type]."""
    mean = gains.mean(axis=0)
    return (
        estimate((np.log(mean) + gains / mean - 1) @ shares)
        if mean.min() > rounding
        else _UNDEFINED
    )


def _periods(study: Study[Settings], played: Played, edges: list[int]) -> list[Period]:
    types, resources = study.economy.type_names, study.economy.resource_names
    price = ratio_values(played.paid, played.winners)
    return [
        Period(
            after + 1,
            until,
            dict(zip(types, map(estimate, played.gain[:, p].T), strict=True)),
            dict(zip(types, map(_proportion, played.behind[:, p].T), strict=True)),
            dict(zip(resources, map(estimate, price[:, p].T), strict=True)),
        )
        for p, (after, until) in enumerate(pairwise(edges))
    ]


def _habits(study: Study[Settings], learned: Array, expected: Array) -> list[Habit]:
    """From [replicate, type, resource, urgency, score], and such a sum."""
    economy, found = study.economy, []
    for t, r, u in np.argwhere(expected[..., ROUNDS] > 0).tolist():
        rounds, bids, actions = learned[:, t, r, u].T[[ROUNDS, BIDS, ACTIONS]]
        all_rounds, their_bids, their_actions = expected[t, r, u, [ROUNDS, BIDS, ACTIONS]].tolist()
        found.append(
            Habit(
                economy.type_names[t],
                economy.resource_names[r],
                economy.urgencies[u],
                _proportion(ratio_values(bids, rounds)),
                their_bids / all_rounds,
                _within(ratio_values(actions - bids, bids)),
                their_actions / their_bids - 1 if their_bids > 1e-6 * all_rounds else None,
            )
        )
    return found


def _candidates(
    found: list[Equilibrium], agents: int, played: Played
) -> tuple[list[Candidate], int, bool]:
    """Each equilibrium, the place of the nearest, and whether it is clearly the nearest."""
    rounds, distance, _ = np.moveaxis(played.nearness.sum(axis=2), -1, 0)
    distance = np.nan_to_num(ratio_values(distance, rounds))
    nearest, candidates = int(distance.mean(axis=0).argmin()), []
    for place, one in enumerate(found):
        if one.economy.population != agents:
            one = prediction_among(one.policy, agents)
        candidates.append(
            Candidate(
                place + 1,
                dict(zip(one.economy.type_names, predicted_gain(one)[0].tolist(), strict=True)),
                {name: market["price"] for name, market in one.market.items()},
                _within(distance[:, place]),
                int((distance.argmin(axis=1) == place).sum()),
            )
        )
    leads = np.delete(distance - distance[:, [nearest]], nearest, axis=1)
    return candidates, nearest, all((estimate(lead).low or 0) > 0 for lead in leads.T)


def _doubts(reference: Equilibrium, agents: int) -> list[str]:
    doubts, own = [], list(reference.warnings)
    if not reference.converged:
        # A failed solve says this itself, with the cause. A policy that was given does not.
        missed = uncertified(reference.certificate, reference.tolerance)
        said = next((text for text in own if text.startswith(missed)), missed)
        doubts = [
            said,
            "So the learners may be nearer to an equilibrium than their reference is. More "
            "`--starts` may find one.",
        ]
    if reference.economy.population != agents:
        doubts.append(
            f"The saved equilibrium was not solved for {agents:,} users, so its gain among them is "
            "not that of their own equilibrium. Give its scenario instead, to solve for them."
        )
    return doubts + [text for text in own if text not in doubts]


def _other_prices(played: Played, first: int, nearest: Candidate) -> list[str]:
    """Whether the prices from the period `first` on show that the learners are somewhere else."""
    price = ratio_values(played.paid[:, first:].sum(axis=1), played.winners[:, first:].sum(axis=1))
    return [
        f"The learners pay {paid.mean():.2f} for {name}, and in the nearest equilibrium found the "
        f"price is {predicted:.2f}. They are at none, or at one that more `--starts` would find."
        for (name, predicted), paid in zip(nearest.price.items(), price.T, strict=True)
        if judge(estimate(paid), predicted, max(_OTHER_PRICE, _OTHER_SHARE * predicted))
        == "differs"
    ]


def _unsettled(study: Study[Settings], played: Played, edges: list[int], final: Array) -> list[str]:
    """Whether a type's gain moved by more than its margin from the third quarter to the last."""
    days, economy = study.settings.days, study.economy
    if days // 2 == curves.last_quarter(days):
        return []
    change = final - _mean_over(played, edges, days // 2, curves.last_quarter(days))
    return [
        f"The gain of {name} still moves in the last quarter of the days. More `--days` would "
        "show where it ends."
        for name, one, margin in zip(
            economy.type_names, change.T, default_margins(economy)[0], strict=True
        )
        if judge(estimate(one), 0.0, margin) == "differs"
    ]
