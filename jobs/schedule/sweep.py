"""One invocation of a scheduled sweep, and the status file that tells of it."""

import contextlib
import dataclasses
import datetime as dt
import functools
import tempfile
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Literal

import fsspec
from distributed import Client

from surgecast.jobs.compute import ClusterOptions, unwinding_on_sigterm
from surgecast.jobs.errors import JobError
from surgecast.jobs.files.job import Job
from surgecast.jobs.files.loading import JobSource, load_job
from surgecast.jobs.planning.plan import Plan
from surgecast.jobs.planning.provenance import Files
from surgecast.jobs.planning.sources import read_sources
from surgecast.jobs.schedule.arrival import TRY_LATER, wait_until_written
from surgecast.jobs.schedule.briefs import add_briefs
from surgecast.jobs.schedule.data_checks import check_data, check_failures
from surgecast.jobs.schedule.history import STATUS, RunHistory, as_json
from surgecast.jobs.schedule.inbox import newest_file
from surgecast.jobs.schedule.kept_releases import KeptReleases
from surgecast.jobs.schedule.runs import FIRST_RUN, NEW_DATA, make_run, reasons_to_run
from surgecast.regions.readers.hospital.downloads import last_download
from surgecast.storage import StoreError
from surgecast.storage.files import Location, redact

ALERT, STALE = 3, 4


def _now() -> str:
    return dt.datetime.now(dt.UTC).isoformat(timespec="seconds")


@dataclasses.dataclass
class Status:
    """What one call of `run_sweep` did. The attributes are also the keys of the folder's `status.json`.

    Attributes
    ----------
    outcome : str
        "updated" if there is a new run, or "unchanged". `run_sweep` raises an error in any other case, and
        the file then says "waiting", "bad-input", "failed" or "interrupted". Until then it says "running".
    exit_status : int or None
        The status with which the command exits: 0 if all is well, 3 for an alert and 4 for stale data. It is
        None during a run.
    message : str
        What happened, in a sentence.
    started, finished : str
        The times in UTC, in ISO format. `finished` is None during a run.
    data_age_days : int or None
        The days since the latest run's last day of data; None if there is no run yet.
    stale : bool
        Whether that is more than `stale_after`.
    crossings : list of dict
        The chances that crossed the alert level, if this call is the first to report them. Each has `region`,
        `name`, `scenario`, `threshold`, `probability`, `before` and `direction`, "up" or "down".
    removed : list of str
        The names of the old runs that this call deleted.
    latest : dict or None
        The contents of the latest complete run's `run.json`, whatever became of this call.
    """

    outcome: Literal["running", "updated", "unchanged", "waiting", "bad-input", "failed", "interrupted"] = (
        "running"
    )
    exit_status: int | None = None
    message: str = ""
    started: str = dataclasses.field(default_factory=_now)
    finished: str | None = None
    data_age_days: int | None = None
    stale: bool = False
    crossings: list[dict[str, Any]] = dataclasses.field(default_factory=list)
    removed: list[str] = dataclasses.field(default_factory=list)
    latest: dict[str, Any] | None = None

    def _fail(self, error: BaseException) -> None:
        if isinstance(error, KeyboardInterrupt | SystemExit):
            self.outcome, self.message = "interrupted", "the next invocation resumes the work"
            code = getattr(error, "code", None)
            self.exit_status = code if isinstance(code, int) else 130
            return
        self.exit_status = getattr(error, "exit_status", 1)
        if self.exit_status == TRY_LATER:
            self.outcome = "waiting"
        else:
            self.outcome = "bad-input" if self.exit_status == 2 else "failed"
        self.message = redact(str(error) if hasattr(error, "exit_status") else repr(error))

    def _measure(self, history: RunHistory, stale_after: int | None) -> None:
        self.latest = history.record
        if history.latest:
            self.data_age_days = (dt.date.today() - dt.date.fromisoformat(history.latest.as_of)).days
            self.stale = stale_after is not None and self.data_age_days > stale_after

    def _write(self, history: RunHistory) -> None:
        self.finished = None if self.outcome == "running" else _now()
        history.put(STATUS, as_json(dataclasses.asdict(self)))


def _newest_job(job: JobSource | Callable[..., Job], data: Sequence[Location], scratch: str) -> Job:
    """The job on its newest data, once those are written."""
    load = job if callable(job) else functools.partial(load_job, job)
    files = [str(newest_file(source, scratch)) for source in data]
    loaded = load(as_of=None, **({"data": [{"file": file} for file in files]} if files else {}))
    if not loaded.sources:
        raise JobError(f"a sweep follows data, and {loaded.name} has none; give --data FOLDER")
    if not files:  # `newest_file` has waited for any that it found.
        for file in {source.file for source in loaded.sources if isinstance(source.file, Path)}:
            wait_until_written(fsspec.filesystem("file"), last_download(file).as_posix())
    return loaded


@unwinding_on_sigterm()
def run_sweep(
    job: JobSource | Callable[..., Job],
    out: Location,
    *,
    data: Location | Sequence[Location] = (),
    regions: Sequence[str] | None = None,
    cluster: ClusterOptions | Client | None = None,
    keep: int | None = None,
    alert_level: float = 0.2,
    fail_on_alert: bool = False,
    stale_after: int | None = None,
    allow_failed: int = 0,
    cold_start: bool = False,
    force: bool = False,
    briefs: bool = False,
) -> Status:
    """Run a job on its newest data, unless the latest run already did.

    Call it as often as you like. Each new run gets a folder that is named for its last day of data, with a
    store, summaries and a report. The job's own `as_of` is ignored.

    Parameters
    ----------
    job : str, path, mapping, Job or callable
        Anything that `load_job` takes. It may also be a function that takes changes to the job as keywords,
        as `load_job` does, and returns the job.
    out : str or path
        The folder or fsspec URL that holds the dated runs, for this job alone.
    data : str, path or list of them, optional
        A folder, a pattern or a file, here or at a URL, whose newest file replaces the job's data. By default
        the job's own files are read.
    regions : list of str, optional
        Run only these of the job's regions, or other built-in regions in their place. By default, all of the
        job's.
    cluster : ClusterOptions or distributed.Client, optional
        Where to run, or a Dask client of your own, which is left open. By default, every core of this
        machine.
    keep : int, optional
        Delete all but this many of the last runs. By default all are kept.
    alert_level : float, default 0.2
        List each chance of crossing a threshold that has risen to this level, or fallen below it, since the
        last run.
    fail_on_alert : bool, default False
        Give an `exit_status` of 3 if a chance has risen to that level.
    stale_after : int, optional
        Give an `exit_status` of 4 if the last day of data is more than this many days ago.
    allow_failed : int, default 0
        The number of regions that a run may lack and still become the latest.
    cold_start : bool, default False
        Start the fit afresh, and not from the last run's estimates.
    force : bool, default False
        Run even if nothing has changed, or the data look cut short, misdated or rewritten.
    briefs : bool, default False
        Also write a one-page brief for each region, in the run's folder `briefs`. If the latest run lacks
        them, they are added to it.

    Returns
    -------
    Status
        Whether there is a new run, and which chances crossed the alert level.

    Raises
    ------
    JobError
        If the job or the data need mending. Like other errors in reading and running, it is also recorded in
        `status.json`.
    surgecast.storage.BusyError
        If another sweep is at work in `out`.

    Examples
    --------
    >>> from surgecast.jobs import ClusterOptions, load_job, run_sweep
    >>> job = load_job("forecast", data="hospitals.csv", seeds=100, fit={"effort": "quick"})
    >>> run_sweep(job, "sweep", keep=12, cluster=ClusterOptions(workers=1)).message
    'Run 2025-12-14 is the latest, from hospitals.csv'
    >>> run_sweep(job, "sweep", keep=12).outcome
    'unchanged'
    """
    if not 0 < alert_level <= 1:
        raise JobError(f"the alert level must be above 0 and at most 1, such as 0.2, not {alert_level:g}")
    if keep is not None and keep < 1:
        raise JobError(f"a sweep must keep at least 1 run, not {keep}")
    sources = data if isinstance(data, Sequence) and not isinstance(data, str) else [data]
    status = Status()
    with RunHistory(out) as history, tempfile.TemporaryDirectory() as scratch:
        try:
            history.point()
            status._measure(history, stale_after)
            status._write(history)
            loaded = _newest_job(job, sources, scratch)
            files = Files()
            releases = KeptReleases(loaded, read_sources(loaded, files), history)
            plan = Plan(loaded, regions, files, releases.sources)
            if reasons := reasons_to_run(plan, history, force=force):
                if not force:
                    from_data = not (regions or plan.job.regions)
                    check_data(
                        plan,
                        history,
                        files,
                        releases,
                        allowed_losses=allow_failed,
                        regions_from_data=from_data,
                    )
                check_failures(plan, plan.failed, allow_failed)
                make_run(
                    plan,
                    history,
                    reasons,
                    data_from=releases.first_date,
                    cluster=cluster,
                    cold_start=cold_start,
                    allow_failed=allow_failed,
                    alert_level=alert_level,
                    briefs=briefs,
                )
            elif briefs:
                add_briefs(history)
            # Not once the run has been reported, or a release that was withdrawn would come back.
            if history.latest and history.latest.state == "complete":
                releases.accept()
        except BaseException as error:
            status._fail(error)
            status._measure(history, stale_after)
            with contextlib.suppress(StoreError):  # The first fault is the one to report.
                status._write(history)
            raise
        status._measure(history, stale_after)
        _conclude(status, history, keep, fail_on_alert)
    return status


def _conclude(status: Status, history: RunHistory, keep: int | None, fail_on_alert: bool) -> None:
    run, record = history.latest, history.record
    assert run and record
    if run.state == "complete":
        status.outcome, status.crossings = "updated", record["crossings"]
        status.message = f"Run {run.name} is the latest, from {', '.join(record['data'])}"
        if unusual := [reason for reason in record.get("reasons", ()) if reason not in (FIRST_RUN, NEW_DATA)]:
            status.message += f"; {' and '.join(unusual)}"
    else:
        status.outcome, status.message = "unchanged", f"Nothing has changed since run {run.name}"
    if status.stale:
        status.message += f"; the last day of data was {status.data_age_days:,} days ago"
    alert = fail_on_alert and any(crossing["direction"] == "up" for crossing in status.crossings)
    if alert:
        status.exit_status = ALERT
    else:
        status.exit_status = STALE if status.stale else 0
    try:
        status.removed = history.prune(keep) if keep else []
    except StoreError as error:  # It must not hold back the news of a run that is complete.
        status.message += f"; an old run could not be removed: {error}"
        status.exit_status = status.exit_status or 1
    status._write(history)
    history.mark_reported()
