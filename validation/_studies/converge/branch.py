"""Each size's own equilibrium, on one branch as far as that goes."""

from functools import partial

from meanfield import Equilibrium, solve
from meanfield.data.economy import among
from meanfield.internal import from_bytes, to_bytes
from validation._machinery.study import Study
from validation._studies.converge.settings import Settings

# Folders of an earlier edition solved each size by itself.
_FIRST_EDITION = 3


def adapted(
    study: Study[Settings], played: Equilibrium, span: tuple[float, float]
) -> tuple[dict[int, Equilibrium], list[int] | None]:
    """The equilibria by rising size, and the sizes past the end of the branch if one was followed.

    The branch is that of `played`, and is followed away from its population in both directions.
    Once it has ended, each further size is solved by itself.
    """
    sizes = study.settings.agents
    if study.edition < _FIRST_EDITION:
        return study.adapted(sizes, span), None
    own, found = played.economy.population, dict[int, Equilibrium]()
    above = [size for size in sizes if own and size > own]

    def step(start: Equilibrium, size: int) -> bytes:
        report, done = study.options.progress, len(found) / len(sizes)
        progress = report and (lambda _: report(span[0] + (span[1] - span[0]) * done))
        return to_bytes(solve(among(study.economy, size), start=start, progress=progress))

    for way in (above, [size for size in reversed(sizes) if size not in above]):
        at = played
        for size in way:
            key = f"follow to {size} users"
            at = found[size] = from_bytes(study.kept(key, partial(step, at, size)))
            if at.branch_end:
                break
    off_branch = [size for size in sizes if size not in found or found[size].branch_end]
    found |= study.adapted([size for size in sizes if size not in found], (span[1], span[1]))
    return {size: found[size] for size in sizes}, off_branch
