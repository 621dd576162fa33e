"""The commands that run studies: `converge`, `deviate`, `fairness`, `sweep` and `table`."""

from collections.abc import Callable
from typing import Annotated, Any

import typer

import validation
from validation._cli import options as o
from validation._cli.runs import NOT_CERTIFIED, announce_report
from validation._cli.terminal import progress, show


def _run(
    study: Callable[..., Any],
    as_json: bool,
    *inputs: Any,
    any_policy: bool = False,
    **settings: Any,
) -> None:
    from validation._output.study_documents import document_of

    with progress(study.__name__) as advance:
        result = study(*inputs, **settings, progress=advance)
    announce_report(settings.get("out"))
    data = result.to_dict()
    show(document_of(result), data if as_json else None)
    raise typer.Exit(0 if any_policy or data.get("converged", True) else NOT_CERTIFIED)


def converge(
    source: o.Source = "commute",
    set_: o.Set = None,
    agents: Annotated[
        o.Text, o.option("--agents", "N,N,...", "The sizes.", "10,30,100,...,1e6")
    ] = None,
    precision: Annotated[
        o.Text,
        o.option("--precision", "X", "The half-width to reach, in payoff a round.", "0.0005"),
    ] = None,
    budget: Annotated[
        o.Text, o.option("--budget", "X", "The most work at one size, in agent-rounds.", "2e9")
    ] = None,
    days: Annotated[
        o.Text, o.option("--days", "N", "The days of the first run at each size.", "500")
    ] = None,
    burn_in: o.BurnIn = None,
    replicates: Annotated[
        o.Text, o.option("--replicates", "N", "Independent runs at each size.", "12")
    ] = None,
    seed: o.Seed = None,
    threads: o.Threads = None,
    engine: o.AnyEngine = None,
    tolerance: o.Agreement = None,
    out: o.Folder = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """How many users are enough: the welfare gap against N."""
    from validation._cli import arguments

    settings = arguments.sizes(agents) | arguments.given(
        precision=precision, budget=budget, days=days, burn_in=burn_in, replicates=replicates,
        seed=seed, threads=threads, engine=engine, tolerance=tolerance, out=out,
        scheduler=scheduler,
    )  # fmt: skip
    _run(validation.converge, as_json, arguments.load_source(source, set_), **settings)


def deviate(
    source: o.Source = "commute",
    set_: o.Set = None,
    agents: Annotated[
        o.Text, o.option("--agents", "N,N,...", "The sizes.", "10,30,100,...,3000")
    ] = None,
    days: Annotated[
        o.Text, o.option("--days", "N", "The deviator's days in each replicate.", "20000")
    ] = None,
    burn_in: o.BurnIn = None,
    replicates: o.Replicates = None,
    seed: o.Seed = None,
    threads: o.Threads = None,
    policy: o.PolicyFile = None,
    out: o.Folder = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """Is it still an equilibrium among N: what one user gains by deviating."""
    from validation._cli import arguments

    settings = arguments.sizes(agents) | arguments.given(
        days=days, burn_in=burn_in, replicates=replicates, seed=seed, threads=threads, out=out,
        scheduler=scheduler,
    )  # fmt: skip
    _run(
        validation.deviate,
        as_json,
        arguments.load_source(source, set_, policy),
        any_policy=bool(policy),
        **settings,
    )


def fairness(
    source: o.Source = "commute",
    set_: o.Set = None,
    agents: Annotated[o.Text, o.option("--agents", "N", "The number of users.", "10000")] = None,
    days: Annotated[o.Text, o.option("--days", "N", "The horizon.", "60")] = None,
    burn_in: o.BurnIn = None,
    replicates: o.Replicates = None,
    seed: o.Seed = None,
    threads: o.Threads = None,
    out: o.Folder = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """How unevenly users of one type fare, beside the random allocation."""
    from validation._cli import arguments

    settings = arguments.given(
        agents=agents, days=days, burn_in=burn_in, replicates=replicates, seed=seed,
        threads=threads, out=out, scheduler=scheduler,
    )  # fmt: skip
    _run(validation.fairness, as_json, arguments.load_source(source, set_), **settings)


def sweep(
    source: o.Source = "commute",
    vary: Annotated[
        list[str] | None,
        o.option("--vary", "KEY=V1,V2,...", "A scenario key, or agents, and its values. Repeats."),
    ] = None,
    set_: o.Set = None,
    agents: Annotated[
        o.Text, o.option("--agents", "N,N,...", "One size or several.", "10000")
    ] = None,
    days: o.Days = None,
    burn_in: o.BurnIn = None,
    replicates: o.Replicates = None,
    seed: o.Seed = None,
    threads: o.Threads = None,
    engine: o.AnyEngine = None,
    measure: Annotated[
        o.Text,
        o.option("--measure", "NAME", "Rank by endogenous or exogenous welfare.", "endogenous"),
    ] = None,
    starts: Annotated[
        o.Text, o.option("--starts", "N", "Above 1, add the range over equilibria.", "1")
    ] = None,
    out: o.Folder = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """Which design is best: a grid over scenario keys and N, ranked by Nash welfare."""
    from meanfield import InputError
    from validation._cli import arguments

    grid = arguments.grid(vary)
    if "agents" in grid and agents is not None:
        raise InputError("--agents: the sizes are also given by --vary; give them once")
    settings = arguments.sizes(agents) | arguments.given(
        days=days, burn_in=burn_in, replicates=replicates, seed=seed, threads=threads,
        engine=engine, measure=measure, starts=starts, out=out, scheduler=scheduler,
    )  # fmt: skip
    _run(validation.sweep, as_json, arguments.load_economy(source, set_), grid, **settings)


def table(
    starts: o.Starts = None,
    threads: o.Threads = None,
    out: o.Folder = None,
    scheduler: o.Scheduler = None,
    as_json: o.Json = False,
) -> None:
    """Recompute the paper's table of eight designs, over all the equilibria found."""
    from validation._cli import arguments

    _run(
        validation.table,
        as_json,
        **arguments.given(starts=starts, threads=threads, out=out, scheduler=scheduler),
    )
