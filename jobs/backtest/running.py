"""Runs a backtest from its job to its folder."""

import contextlib
import datetime as dt
import json
import logging
import os
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

import dask
import pandas as pd
import xarray as xr
from distributed import Client

from surgecast.ensemble.counts import period_end
from surgecast.ensemble.errors import ModelError, require
from surgecast.ensemble.forecasting.parts import CHILDREN
from surgecast.ensemble.tape.lanes import compile_kernel
from surgecast.jobs.backtest.forecast_tasks import (
    Forecasts,
    ForecastTask,
    Targets,
    packed,
    plan_origin,
    run_forecast_task,
)
from surgecast.jobs.backtest.origins import parse_origins
from surgecast.jobs.backtest.page import page
from surgecast.jobs.backtest.results import TABLE_FILES, Backtest
from surgecast.jobs.backtest.scoring import scored
from surgecast.jobs.compute import ClusterOptions, run_tasks, unwinding_on_sigterm
from surgecast.jobs.compute.startup import Startup
from surgecast.jobs.errors import JobError
from surgecast.jobs.files.job import Job
from surgecast.jobs.files.loading import JobSource, load_job, with_shared_keys
from surgecast.jobs.planning.diseases import Disease, diseases_of
from surgecast.jobs.planning.plan import Plan
from surgecast.jobs.planning.provenance import Files
from surgecast.jobs.planning.sources import read_sources
from surgecast.jobs.planning.sums import accounts_of, common_outputs, summed_counts
from surgecast.jobs.running.announcements import announce_readings
from surgecast.storage.exports.files import check_not_an_input, write_file

log = logging.getLogger("surgecast.backtest")

MAX_HORIZON = 366

_DAILY_HORIZON, _WEEKLY_HORIZON = 21, 28
_PAGE = "forecasts.html"
# Tasks wait in this process's memory between planning and forecasting.
_TASKS_AT_ONCE = 4000


def _warn_of_foresight(job: Job, first_origin: dt.date) -> None:
    variant = job.variant
    if variant and variant.midpoint and not variant.known_from and first_origin < variant.midpoint:
        log.warning(
            "Warning: every origin is told the variant's curve. If it was found later, give its `known_from`"
        )


def _targets(
    diseases: Sequence[Disease], data: xr.Dataset, names: Sequence[str] | None, horizon: int | None
) -> Targets:
    period = data.period_days
    usual = _DAILY_HORIZON if period == 1 else _WEEKLY_HORIZON
    days = usual if horizon is None else horizon
    if not period <= days <= MAX_HORIZON:
        raise JobError(f"with these data the horizon is from {period} to {MAX_HORIZON} days; got {days}")
    reported = data["value"].dropna("series", how="all").indexes["series"]
    job, available = diseases[0].job, [name for name in common_outputs(diseases) if name in reported]
    if not available:
        raise JobError(f"the data have none of the model's outputs: {', '.join(job.model.outputs)}")
    try:
        for name in names or ():
            require(name, available, "output with data")
    except ModelError as error:
        raise JobError(f"targets: {error}") from None
    fitted = [name for name in dict.fromkeys([*job.fitted_outputs, *CHILDREN]) if name in available]
    return Targets(
        tuple(dict.fromkeys(names or fitted or available)), days // period * period, period, data.days_early
    )


def _usable(origins: Sequence[dt.date], data: xr.Dataset) -> list[dt.date]:
    """The origins with data on both sides. With weekly data, each moves back to the end of a week."""
    assert data.as_of
    moved = {period_end(data, day) for day in origins if day >= data.first_date}
    usable = sorted(day for day in moved if day < data.as_of)
    span = f"the data run from {data.first_date} to {data.as_of}"
    if not usable:
        raise JobError(f"no origin has data both before and after it; {span}")
    if outside := sum(not data.first_date <= day < data.as_of for day in origins):
        log.warning("Left out %d of the %d origins: %s", outside, len(origins), span)
    return usable


class _Folder:
    """Keeps each finished task under its key, so that a rerun does only the rest."""

    def __init__(self, out: str | os.PathLike[str]) -> None:
        if "://" in os.fspath(out):
            raise JobError("a backtest writes to a local folder, not a URL")
        self.path = Path(out).expanduser()
        self._kept = self.path / ".forecasts"

    def open(self, input_checksums: Collection[str]) -> None:
        for name in (*TABLE_FILES, _PAGE):
            check_not_an_input(self.path / name, input_checksums)
        write_file(self._kept / ".gitignore", b"*\n")

    def get(self, key: str) -> Forecasts | None:
        try:
            return json.loads((self._kept / f"{key}.json").read_bytes())
        except (OSError, ValueError):
            return None

    def put(self, key: str, forecasts: Forecasts) -> None:
        write_file(self._kept / f"{key}.json", json.dumps(forecasts).encode())


class _Runner:
    """Plans origins and forecasts from them on the workers, and collects the forecasts and the failures."""

    def __init__(self, client: Client, folder: _Folder, labels: Sequence[str]) -> None:
        self._client, self._folder, self._labels = client, folder, labels
        self.forecasts: dict[dt.date, Forecasts] = {}
        self.failures: dict[tuple[dt.date, str], str] = {}

    def _note(self, origin: dt.date, labels: Sequence[str], result: Forecasts | str) -> None:
        if isinstance(result, str):
            self.failures |= {(origin, label): result for label in labels}
        else:
            self.forecasts.setdefault(origin, {}).update(result)

    def run(self, plans: Sequence[tuple]) -> None:
        pending: dict[str, ForecastTask] = {}
        for origin, tasks, failed in run_tasks(
            self._client, plan_origin, plans, total=len(plans), label="Planning"
        ):
            reasons = dict.fromkeys(self._labels, failed) if isinstance(failed, str) else failed
            self.failures |= {(origin, label): reason for label, reason in reasons.items()}
            for key, task in tasks.items():
                if kept := self._folder.get(key):
                    self._note(origin, task.labels, kept)
                else:
                    pending[key] = task
        if not pending:
            return
        # One worker goes first, so that the others on its machine find the kernel in the cache.
        self._client.submit(compile_kernel, pure=False).result()
        finished = run_tasks(
            self._client, run_forecast_task, pending.items(), total=len(pending), label="Forecasting"
        )
        for key, result in finished:
            if not isinstance(result, str):
                self._folder.put(key, result)
            self._note(pending[key].origin, pending[key].labels, result)


@unwinding_on_sigterm()
def run_backtest(
    job: JobSource,
    out: str | os.PathLike[str],
    *,
    origins: str | Iterable[dt.date | str],
    data: pd.DataFrame | xr.Dataset | str | os.PathLike[str] | None = None,
    regions: Sequence[str] | None = None,
    targets: Sequence[str] | None = None,
    horizon: int | None = None,
    cluster: ClusterOptions | Client | None = None,
) -> Backtest:
    """Forecast from past dates with only the data known then, and score the forecasts.

    Each forecast is the job's first scenario, exactly as `run_job` would make it with that `as_of`. It is
    scored beside a baseline: the last value, with the spread of its own past changes.

    Parameters
    ----------
    job : str, path, mapping, Job or DataFrame
        A job file, the name of a bundled job, a DataFrame of counts, or anything else that `load_job` takes.
        Its own `as_of` is ignored.
    out : str or path
        A local folder for the tables and for `forecasts.html`, a page of plots. Forecasts that it already
        holds are not made again.
    origins : str or list of dates
        The last day of data of each forecast: a list, one date, or "FIRST:LAST:EVERY_DAYS". With weekly data,
        each moves back to the end of a week.
    data : DataFrame, Dataset, str or path, optional
        Counts in place of the job's own, read with the job's settings.
    regions : list of str, optional
        Run only these of the job's regions, or other built-in regions in their place. By default, all of the
        job's.
    targets : list of str, optional
        The outputs to score. By default, those that the job fits, and any children's counts.
    horizon : int, optional
        How many days ahead to forecast. By default 21, or 28 with weekly data.
    cluster : ClusterOptions or distributed.Client, optional
        Where to run, or a Dask client of your own, which is left open. By default, every core of this
        machine.

    Returns
    -------
    Backtest
        The forecasts and their outcomes, with `scores`, `summary()`, `brier_scores()` and `reliability()`.

    Raises
    ------
    JobError
        If the job or its data are not valid, or no forecast can be made and scored.

    Examples
    --------
    >>> from surgecast.jobs import ClusterOptions, load_job, run_backtest
    >>> job = load_job("forecast", data="hospitals.csv", seeds=100, fit={"effort": "quick"})
    >>> result = run_backtest(
    ...     job, "backtest", origins="2025-11-16:2025-11-30:14", regions=["Riverside"],
    ...     targets=["census"], horizon=14, cluster=ClusterOptions(workers=1),
    ... )
    >>> result.summary(["target", "week"])[["target", "week", "forecasts"]]
       target  week  forecasts
    0  census     1         14
    1  census     2         14
    """
    dates = parse_origins(origins)
    job = load_job(job, **({} if data is None else {"data": [{"file": data}]}))
    regions, targets = ([names] if isinstance(names, str) else names for names in (regions, targets))
    with Startup(cluster) as startup:
        return backtest_job(job, out, startup, dates, regions, targets, horizon)


def backtest_job(
    job: Job,
    out: str | os.PathLike[str],
    startup: Startup,
    dates: Sequence[dt.date],
    regions: Sequence[str] | None,
    targets: Sequence[str] | None,
    horizon: int | None,
) -> Backtest:
    """`run_backtest` for a job that has been loaded, on a cluster that is getting ready."""
    job, folder = with_shared_keys(job, as_of=None, report_from=None), _Folder(out)
    if not job.sources:
        raise JobError(f"{job.name} has no data to score against; give --data FILE")
    files = Files()
    diseases = diseases_of(job, regions, read_sources(job, files), files, last_origin=max(dates))
    jobs, outcomes = (
        [each.job for each in diseases],
        summed_counts(diseases, [each.counts for each in diseases]),
    )
    scored_targets, dates = _targets(diseases, outcomes, targets, horizon), _usable(dates, outcomes)
    for own in jobs:
        _warn_of_foresight(own, dates[0])
    # Without a fit, a stated start date is what `days` counts from.
    lead = max(
        max((dates[-1] - each.start.date).days + 1, 0) if each.start.date and not each.fit else 0
        for each in jobs
    )
    # A forecast's days after the horizon would be work that no score uses.
    stated = 0 if all(each.fit and each.fit.forecast_settings for each in jobs) else job.days or 0
    job = with_shared_keys(job, end=None, days=max(stated, lead + scored_targets.days))
    # One plan here reads the job's other files, which the workers may not see.
    with contextlib.suppress(JobError):
        Plan(with_shared_keys(job, as_of=dates[-1]), regions, files)
    folder.open(files.checksums)

    announce_readings(accounts_of(diseases))
    names, sent = {region.label: region.name for region in diseases[0].regions}, packed(job, files)
    log.info(
        "%s: %d × %d (regions × origins), %d days ahead",
        job.name,
        len(names),
        len(dates),
        scored_targets.days,
    )
    runner, step = _Runner(startup.client, folder, list(names)), max(_TASKS_AT_ONCE // len(names), 1)
    # `run_tasks` bounds what is in flight, so the files that travel with each origin do no harm.
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1GB"}):
        for first in range(0, len(dates), step):
            runner.run([(sent, regions, scored_targets, origin) for origin in dates[first : first + step]])
    if not runner.forecasts:
        (origin, label), reason = max(runner.failures.items())
        raise JobError(f"no forecast could be made; for {label} on {origin}: {reason}")

    result = scored(job.title or job.name, names, scored_targets, outcomes, runner.forecasts, runner.failures)
    result.write(folder.path)
    write_file(folder.path / _PAGE, page(result).encode("utf-8", "replace"))
    return result
