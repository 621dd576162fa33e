"""Where a prediction should not be taken at its word, and why an economy is hard to solve."""

from __future__ import annotations

import numpy as np

from meanfield._model.certificate import Certificate
from meanfield._model.dynamics import ClearedFlow, kernel_layout
from meanfield._model.rules.payment import price_of
from meanfield._model.rules.tax import taxed
from meanfield._model.state import SocialState
from meanfield._model.tables import leaking_accounts, mean_balances, starting_mass
from meanfield._model.welfare import Usage, welfare
from meanfield.data.economy import Array, Economy
from meanfield.data.layout import layout_of
from meanfield.data.refund import refund_warnings

# Rivals are taken to be independent. Below these sizes that was measured to cost over 0.5% of
# welfare: in general, where an auction's winners have their need reset, and in a strained economy.
FEW_USERS, FEW_WITH_RESETS, FEW_IF_STRAINED = 20, 200, 250
_NEARLY_FULL = 0.75
# The correction for the covariance is of first order, so it is less sure where it changes a welfare
# by this part. Where it moves this share of the distribution, little holds the distribution in its
# place.
_LARGE_CORRECTION, _LOOSE = 0.01, 0.05
# The share of a type's needs that it gives up, from which an economy is strained.
_DRIVEN_AWAY = 0.01
_WATCHED_DAYS = 40
# Karma per user, beyond the start. Less than half a unit is not worth a warning.
_GATHERED = 0.5
_MEASURE = "`multikarma validate` measures by how much."


def uncertified(certificate: Certificate, tolerance: float) -> str:
    return (
        f"This is NOT certified as an equilibrium at the tolerance {tolerance:g}: "
        f"{certificate_text(certificate)}."
    )


def certificate_text(found: Certificate) -> str:
    return (
        f"exploitability {found.exploitability:.1e}, worst-state regret "
        f"{found.worst_state_regret:.1e}, stationarity {found.stationarity:.1e}, "
        f"stock error {found.stock_error:.1e}, mass error {found.mass_error:.1e}"
    )


def why_unsolved(economy: Economy) -> str:
    return " ".join(_obstacles(economy)) or _likely_cause(economy)


def warnings_about(state: SocialState) -> list[str]:
    economy, found = state.policy.economy, []
    if leaking_accounts(economy).any():
        found.append(
            "Karma can pass between some accounts one way only, so its split among them depends "
            "on the path. Users who start at the mean karma may settle far from this prediction; "
            "`multikarma validate` shows whether they do."
        )
    found += [
        f"Nobody pays for {name!r} while holding the mean karma, so users who all start there "
        "never reach this prediction. `multikarma validate` shows what they get instead."
        for r, name in enumerate(economy.resource_names)
        if _never_starts(state, r)
    ]
    if price_of(economy).is_second and _freezes(state):
        found.append(
            "If all users start at the mean karma and keep to these bids, the second price falls "
            "to 0 and no karma moves again. They then never reach this prediction, and would have "
            "reason to bid otherwise. `multikarma validate` shows what they get instead."
        )
    found += _idle_karma(state)
    found += refund_warnings(economy, state.usage.use, economy.population)
    return found + _about_rivals(state)


def _idle_karma(state: SocialState) -> list[str]:
    """Of types that never take part, and have gathered more karma than they started with."""
    economy, mass = state.policy.economy, state.distribution.mass[:, 0].sum(axis=1)
    held, use = mass @ economy.accounts.sum(axis=1), state.use.sum(axis=(1, 2))
    gathered = held > mass.sum(axis=1) * (mean_balances(economy).sum() + _GATHERED)
    idle = gathered & (use[:, :2].sum(axis=1) < 1e-9 * use.sum(axis=1))
    if not idle.any():
        return []
    names = ", ".join(repr(economy.type_names[t]) for t in np.flatnonzero(idle))
    return [
        f"Karma comes to rest with those who never bid: the users of type {names} get refunds, "
        f"and end with {held[idle].sum() / held.sum():.0%} of all karma. The others cannot bid "
        "it. A `refund_weight` of 0 for them, or a `tax`, keeps it in circulation."
    ]


def _freezes(state: SocialState) -> bool:
    """Whether payments that are predicted to go on come to an end, from the mean karma."""
    economy, refund = state.policy.economy, state.refund
    flow, pool = ClearedFlow(economy, kernel_layout(state.policy)), 0 * refund
    morning, paid = starting_mass(economy), []
    for _ in range(_WATCHED_DAYS):
        morning = flow.days(1, morning, pool)
        paid.append(flow.market.refund.copy())
    return bool((np.max(paid[_WATCHED_DAYS // 2 :], axis=0) < 1e-6 * refund - 1e-12).any())


def _never_starts(state: SocialState, r: int) -> bool:
    """Whether karma is predicted to circulate in an account that nothing moves from its start."""
    economy = state.policy.economy
    at_start = np.abs(economy.accounts[:, r] - mean_balances(economy)[r]) < 1
    paying = state.policy.probabilities[:, r, :, :, 2:].sum(axis=3)
    return bool(
        not _pays_for_others(economy)[r]
        and not taxed(economy)[r]
        and paying[:, :, at_start].max() < 1e-9
        and (state.distribution.mass[:, r] * paying).sum() > 1e-6
    )


def _pays_for_others(economy: Economy) -> Array:
    """[r]: whether that account can pay for another resource."""
    return np.asarray(np.array(economy.exchange, dtype=bool).sum(axis=0) > 1)


def _about_rivals(state: SocialState) -> list[str]:
    economy = state.policy.economy
    users = economy.population or np.inf
    if users < FEW_USERS:
        return [
            f"The model treats a user's rivals as independent. Among fewer than {FEW_USERS} "
            f"users the prediction can be off by 1% of welfare or more; {_MEASURE}"
        ]
    if economy.matching != "everyone":
        return []
    if state.correction is None:
        return _without_correction(state, users)
    if users < FEW_IF_STRAINED and state.correction.shift > _LOOSE and _pool_can_move(state):
        return [
            "Some karma waits because nobody has room for it, and with exchange it can gather at "
            f"another resource than predicted. Welfare can then be far off; {_MEASURE}"
        ]
    if (size := _size_of_correction(state)) > _LARGE_CORRECTION:
        return [
            f"Users' choices move together so much that it changes a welfare by {size:.1%}. The "
            f"prediction allows for that, but can still be off by 1% or more; {_MEASURE}"
        ]
    return []


def _pool_can_move(state: SocialState) -> bool:
    return bool((state.distribution.pool[_pays_for_others(state.policy.economy)] > 1e-6).any())


def _size_of_correction(state: SocialState) -> float:
    """The largest part by which the users' covariance changes a welfare."""

    def table(usage: Usage) -> Array:
        found = welfare(state.policy.economy, usage).values()
        return np.array([list(by_type.values()) for by_type in found], dtype=float)

    model, predicted = table(state.independent_usage), table(state.usage)
    scale = np.fmax(np.abs(model), np.abs(predicted))
    # A welfare of next to nothing would change by any part of itself.
    scale = np.fmax(scale, _LARGE_CORRECTION * np.nanmax(scale)) + 1e-300
    return float(np.nan_to_num(np.abs(predicted - model) / scale).max())


def _without_correction(state: SocialState, users: float) -> list[str]:
    """Of an auction whose prediction takes the users as independent, as at a second price."""
    if users < FEW_WITH_RESETS and not layout_of(state.policy.economy).exogenous:
        return [
            "With after_priority, a fixed number of users has its need changed each day, so demand "
            f"is steadier than predicted. Among fewer than {FEW_WITH_RESETS} users welfare can be "
            f"off by about 1%; {_MEASURE}"
        ]
    if users < FEW_IF_STRAINED and (strain := _strain(state)):
        return [
            f"{strain}, so users' choices move together more than the prediction assumes. Among "
            f"fewer than {FEW_IF_STRAINED} users welfare can be off by 1% or 2%; {_MEASURE}"
        ]
    return []


def _strain(state: SocialState) -> str:
    in_need = state.usage.in_need
    if (in_need[:, 2] > _DRIVEN_AWAY * in_need.sum(axis=1)).any():
        return "Delay drives some users in need away"
    if (state.refund > _NEARLY_FULL * layout_of(state.policy.economy).caps).any():
        return "Each refund all but fills an account"
    return ""


def _obstacles(economy: Economy) -> list[str]:
    """What is known to defeat the solver."""
    layout, found = layout_of(economy), []
    if (
        not economy.population
        and ((layout.priority > 0) & (layout.priority < economy.epsilon)).any()
    ):
        found.append(
            f"A priority share is below epsilon = {economy.epsilon:g}, so no bid wins for certain "
            "and there is no price. Set epsilon far below it, or give the population."
        )
    if layout.caps.any() and np.array_equal(layout.mean_karma, layout.caps):
        found.append(
            "Every account starts full, so users pay and refill in lockstep and the market swings. "
            "Set mean_karma below max_karma: a third of it is usual."
        )
    return found


def _likely_cause(economy: Economy) -> str:
    layout = layout_of(economy)
    if (layout.mean_karma > _NEARLY_FULL * layout.caps).any():
        cause = "mean_karma is near max_karma, where the market swings; try a higher max_karma"
    elif leaking_accounts(economy).any():
        cause = "karma seeps from one account to another for ever; try exchange both ways"
    elif max(t.discount for t in economy.types) > 0.99:
        cause = "the discount is near 1, where small differences add up; try a lower one"
    else:
        cause = "prices near max_karma or karma that barely circulates; try another mean_karma"
    return f"The likely cause: {cause}. `multikarma equilibria` tries other starts."
