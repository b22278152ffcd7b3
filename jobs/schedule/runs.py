"""One dated run: whether it is needed, whether its data will do, and its files."""

import datetime as dt
import importlib.metadata
import logging
import tempfile
from collections.abc import Mapping
from pathlib import Path

from distributed import Client

from surgecast.ensemble.reducers import summarize
from surgecast.jobs.compute import ClusterOptions
from surgecast.jobs.errors import JobError
from surgecast.jobs.planning.plan import Plan
from surgecast.jobs.planning.provenance import digest
from surgecast.jobs.report import write_report
from surgecast.jobs.running.run import run_plan
from surgecast.jobs.schedule.history import REPORT, TABLE, TEXT, History, Run
from surgecast.jobs.schedule.risks import crossings, risks_in
from surgecast.jobs.summary import summary_text
from surgecast.storage import StoreError, open_store, verify
from surgecast.storage.exports import format_table

log = logging.getLogger("surgecast.sweep")


def inputs_digest(plan: Plan) -> str:
    """The data files' names are left out: a download under today's name may be yesterday's file."""
    job = plan.job.model_dump_json(exclude={"data": {"__all__": {"file"}}})
    regions = [region.label for region in plan.regions]
    return digest(importlib.metadata.version("surgecast"), job, regions, [*plan.provenance.inputs.values()])


def _estimator_digest(plan: Plan) -> str:
    fit = plan.job.fit
    return digest(plan.job.model, fit and (fit.method, fit.estimate))


def _data_names(plan: Plan) -> list[str]:
    return [source.file.name if source.file else str(source.bundled) for source in plan.job.data]


def check_dates(plan: Plan, latest: Run | None) -> None:
    """Refuse data that would put an older run in front, or that no later file could follow."""
    as_of, names = str(plan.timeline.as_of), ", ".join(_data_names(plan))
    if latest and as_of < latest.as_of:
        problem = f"before the latest run's {latest.as_of}; the file may be old or cut short"
    elif as_of > str(dt.date.today() + dt.timedelta(plan.data.period_days)):
        problem = "which is in the future; a date may be mistyped"
    else:
        return
    raise JobError(f"{names}: the data end on {as_of}, {problem} (--force runs it all the same)")


def check_failures(plan: Plan, failed: Mapping[str, str], allowed: int) -> None:
    if len(failed) > allowed:
        label, reason = next(iter(failed.items()))
        raise JobError(
            f"{', '.join(_data_names(plan))}: {len(failed)} of {len(plan.regions)} regions cannot be run "
            f"(--allow-failed is {allowed}); for {label}, {reason}"
        )


def _warm_source(plan: Plan, history: History) -> Run | None:
    previous = history.latest
    if previous is None or not plan.job.filtered:
        return None
    if previous.estimator != _estimator_digest(plan):
        log.info("The model has changed since run %s, so the fit starts afresh", previous.name)
        return None
    try:
        problems = verify(history.store(previous))
    except StoreError as error:
        problems = [str(error)]
    if problems:
        log.warning("The fit starts afresh, since run %s is damaged: %s", previous.name, problems[0])
    return None if problems else previous


def make_run(
    plan: Plan,
    history: History,
    *,
    cluster: ClusterOptions | Client | None,
    cold_start: bool,
    allow_failed: int,
    alert_level: float,
) -> None:
    """Compute a run, or what a crash left of it, and make it the latest."""
    previous, warm = history.latest, None if cold_start else _warm_source(plan, history)
    run = history.start(str(plan.timeline.as_of), inputs_digest(plan), _estimator_digest(plan))
    url = history.store(run)
    source = history.store(warm) if warm else None
    store = run_plan(plan, url, cluster=cluster, overwrite=True, warm_start=source)
    check_failures(plan, store.attrs["failed_regions"], allow_failed)

    fit = open_store(url, group="fit") if plan.job.fit else None
    summary = summarize(store, fit=fit)
    contents = {TABLE: format_table(summary).encode(), TEXT: f"{summary_text(store, fit)}\n".encode()}
    with tempfile.TemporaryDirectory() as folder:
        write_report(url, page := Path(folder, REPORT))
        contents[REPORT] = page.read_bytes()
    risks = risks_in(store, summary)
    record = {
        "run": run.name,
        "as_of": run.as_of,
        "job": plan.job.name,
        "data": _data_names(plan),
        "inputs": store.attrs["inputs"],
        "previous": previous and previous.name,
        "warm_start": warm and warm.name,
        "alert_level": alert_level,
        "crossings": crossings(history.reported_risks, risks, alert_level),
        "at_risk": list(dict.fromkeys(risk.region for risk in risks if risk.probability >= alert_level)),
        "failed_regions": store.attrs["failed_regions"],
        "warnings": store.attrs["warnings"],
    }
    history.complete(run, contents, record, risks)
