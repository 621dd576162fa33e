"""The study's work: a search for equilibria, and batches of replicates."""

from __future__ import annotations

import io
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from agents.internal import learners_at_once, play_learners
from meanfield import Equilibrium, Policy, equilibria, solve
from meanfield.data.economy import Array, among, restore_economy
from meanfield.data.files import write_bytes
from meanfield.internal import from_bytes, to_bytes, without_karma
from validation._machinery.study import Study
from validation._machinery.workers import Context, Job
from validation._studies.learn.curves import last_quarter
from validation._studies.learn.nearness import action_scores, compare
from validation._studies.learn.settings import Settings


class RunPlan(NamedTuple):
    """One run from the first day. The days of `edges` part its periods, and follow the burn-in."""

    noise: float
    edges: list[int]
    compared: Sequence[bytes] = ()  # the equilibria that the last quarter's bids are set against


@dataclass(frozen=True)
class Played:
    """Each array has a first axis of replicates."""

    gain: Array  # [period, type]
    behind: Array  # [period, type]: the share of users
    paid: Array  # [period, resource]
    winners: Array  # [period, resource]
    habits: Array  # this and the next as `compare` gives them
    nearness: Array
    conserved: Array


def find_equilibria(study: Study[Settings], until: float) -> list[Equilibrium]:
    """The reference, and then the others that a search finds for as many users.

    They are solved here, as another processor's rounding could select another equilibrium.
    """
    economy, progress = among(study.economy, study.settings.agents), study.options.progress
    given = [study.equilibrium()] if isinstance(study.source, Equilibrium) else []

    def search() -> bytes:
        report = progress and (lambda done: progress(until * done))
        found, starts = [], study.settings.starts
        if starts > 1:
            found = equilibria(economy, starts=starts, progress=report)
        if not found and not given:
            found = [solve(economy, progress=report)]
        file = io.BytesIO()
        np.savez(file, *(np.frombuffer(to_bytes(one), np.uint8) for one in found))
        return file.getvalue()

    with np.load(io.BytesIO(study.kept("equilibria", search))) as stored:
        found = [from_bytes(stored[name].tobytes()) for name in stored.files]
    if given:
        return given + [one for one in found if not _same_bids(one.policy, given[0].policy)]
    if study.folder and not study.read_only:
        write_bytes(study.folder.path / "equilibrium.npz", to_bytes(found[0]))
    return found


def _same_bids(one: Policy, other: Policy) -> bool:
    mine, theirs = one.probabilities, other.probabilities
    return mine.shape == theirs.shape and bool(np.allclose(mine, theirs, atol=1e-3))


def play(
    study: Study[Settings],
    reference: Equilibrium,
    plans: dict[str, RunPlan],
    span: tuple[float, float],
) -> dict[str, Played]:
    """All runs meet the same needs, so that their differences are not chance."""
    settings = study.settings
    scenario = among(study.economy, settings.agents).to_dict()
    followed = to_bytes(reference) if settings.learners == "equilibrium" else None
    at_once, batches = learners_at_once(settings.agents), {}
    for first in range(0, settings.replicates, at_once):
        size = min(at_once, settings.replicates - first)
        batches[f"replicates {first + 1} to {first + size}"] = size
    jobs = {
        f"{name}, {batch}": Job(
            _play_batch, (scenario, followed, settings, plan, size, study.seed_for(batch))
        )
        for name, plan in plans.items()
        for batch, size in batches.items()
    }
    done = study.run(jobs, Played, span)
    return {name: _joined([done[f"{name}, {batch}"] for batch in batches]) for name in plans}


def _joined(batches: list[Played]) -> Played:
    names = [field.name for field in fields(Played)]
    return Played(*(np.concatenate([getattr(one, name) for one in batches]) for name in names))


def _play_batch(
    scenario: dict[str, Any],
    followed: bytes | None,
    settings: Settings,
    plan: RunPlan,
    replicates: int,
    seed: int,
    context: Context,
) -> Played:
    economy, compared = restore_economy(scenario), list(map(from_bytes, plan.compared))
    scores, days = action_scores(economy, compared), plan.edges[-1]
    learned = play_learners(
        economy,
        settings.learners if followed is None else from_bytes(followed).policy,
        without_karma(economy, "benchmark"),
        agents=settings.agents,
        replicates=replicates,
        edges=[settings.burn_in + day for day in plan.edges],
        scores=scores,
        scored_from=settings.burn_in + (last_quarter(days) if compared else days),
        noise=plan.noise,
        seed=seed,
        progress=context.check,
    )
    habits, nearness = compare(learned.habits, scores, compared)
    return Played(
        learned.gain,
        learned.behind,
        learned.paid,
        learned.winners,
        habits,
        nearness,
        np.full(replicates, learned.conserved),
    )
