from meanfield.data.files import PathLike
from validation._machinery.inputs import Options, Progress
from validation._machinery.study import Study
from validation._output.report import publish
from validation._studies.table.compute import PublishedTable, run
from validation._studies.table.figures import charts, plot_table, plot_use
from validation._studies.table.settings import Settings
from validation._studies.table.words import document

__all__ = ["PublishedTable", "plot_table", "plot_use", "table"]
_DEFAULT = Settings.defaults()


@Settings.entry_point
def table(
    *,
    starts: int = _DEFAULT.starts,
    threads: int | None = None,
    out: PathLike | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> PublishedTable:
    """Search each of the paper's eight designs for equilibria, and compare with its Table 1."""
    settings = Settings.of(locals())
    study = Study("table", None, settings, Options(0, threads, out, scheduler, progress))
    result = run(study)
    return publish(study, result, document, charts, conclusions=result.claims_frame)
