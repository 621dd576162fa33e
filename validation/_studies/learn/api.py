from agents.internal import check_rules, learning_runs_that_fit
from meanfield import InputError
from meanfield.data.files import PathLike
from validation._machinery.inputs import Options, Progress, Source, checked_users, opened
from validation._machinery.study import Study
from validation._output.report import publish
from validation._studies.learn.compute import Learning, run
from validation._studies.learn.figures import charts, plot_learning, plot_noise
from validation._studies.learn.settings import USUAL_USERS, Settings
from validation._studies.learn.words import document

__all__ = ["Learning", "learn", "plot_learning", "plot_noise"]
_DEFAULT = Settings.defaults()


@Settings.entry_point
def learn(
    source: Source,
    *,
    learners: str = _DEFAULT.learners,
    noise: float = _DEFAULT.noise,
    agents: int | None = None,
    days: int = _DEFAULT.days,
    burn_in: int = _DEFAULT.burn_in,
    replicates: int = _DEFAULT.replicates,
    seed: int | None = None,
    threads: int | None = None,
    engine: str = _DEFAULT.engine,
    starts: int = _DEFAULT.starts,
    out: PathLike | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Learning:
    """Let users learn to bid in the real auctions, and compare them with the equilibrium.

    An economy is solved for `agents` users. An equilibrium is used as it stands, and its gain is
    predicted for that many users.
    """
    source, economy = opened(source)
    users = checked_users(economy, agents, USUAL_USERS)
    settings = Settings.of(locals(), engine=engine or _DEFAULT.engine, agents=users)
    if settings.engine != "agents":
        raise InputError(
            f"engine: {settings.engine!r} does not follow each user, so nobody can learn in it; "
            "use 'agents'"
        )
    check_rules(economy, settings.learners)
    fit = None if scheduler else learning_runs_that_fit(economy, settings.learners, settings.agents)
    study = Study("learn", source, settings, Options(seed, threads, out, scheduler, progress))
    study.threads = min(study.threads, fit or study.threads)
    result = run(study)
    frames = {"periods": result.periods_frame, "noise": result.noise_frame}
    return publish(study, result, document, charts, **frames, bids=result.bids_frame)
