"""One dated run: whether it is needed, and its files."""

import datetime as dt
import logging
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from distributed import Client

from surgecast.ensemble.reducers import summarize
from surgecast.jobs.compute import ClusterOptions
from surgecast.jobs.compute.checks import installed_version
from surgecast.jobs.compute.startup import Startup
from surgecast.jobs.files.job import own_jobs
from surgecast.jobs.planning.plan import Plan
from surgecast.jobs.report.writing import write_page
from surgecast.jobs.running.run import run_plan
from surgecast.jobs.schedule.briefs import write_briefs
from surgecast.jobs.schedule.data_checks import check_failures, data_names
from surgecast.jobs.schedule.history import REPORT, TABLE, TEXT, Run, RunHistory
from surgecast.jobs.schedule.looking_back import changes_since
from surgecast.jobs.schedule.risks import crossings, risks_in, without_false_falls
from surgecast.jobs.summary.sections import full_text
from surgecast.jobs.summary.shown import Shown
from surgecast.jobs.summary.since_last_run import SinceLastRun, level_moved, level_sentence
from surgecast.jobs.work.digests import digest
from surgecast.storage import StoreError, open_store, verify
from surgecast.storage.exports import format_table

log = logging.getLogger("surgecast.sweep")

FIRST_RUN, NEW_DATA = "there was no earlier run", "the data changed"


def _inputs_digest(plan: Plan, version: str, checksums: Mapping[str, str]) -> str:
    """A digest of the job and its files' contents.

    The data files' names are left out, since a download under today's name may be yesterday's file.
    """
    files = {"data": {"__all__": {"file"}}}
    job = plan.job.model_dump_json(exclude={**files, "diseases": {"__all__": files}})
    methods = [(method.title, method.weight) for each in plan.diseases for method in each.job.methods]
    return digest(version, job, methods, [region.label for region in plan.regions], [*checksums.values()])


def reasons_to_run(plan: Plan, history: RunHistory, *, force: bool) -> list[str]:
    """Why the latest run will not do; nothing if it will."""
    latest, record = history.latest, history.record
    if latest is None or record is None:
        return [FIRST_RUN]
    reasons = []
    if [*record["inputs"].values()] != [*plan.provenance.inputs.values()]:
        reasons.append(NEW_DATA)
    version = record.get("version", "0.1.0")  # That release recorded none.
    if version != installed_version():  # Then a job may resolve differently without having been edited.
        reasons.append(f"Surgecast changed from {version} to {installed_version()}")
    elif latest.inputs != _inputs_digest(plan, version, record["inputs"]):
        reasons.append("the job or its regions changed")
    if not history.is_whole(latest):
        reasons.append(f"files of run {latest.name} are missing")
    if force:
        reasons.append("--force was given")
    return reasons


def _estimator_digest(plan: Plan) -> str:
    """A digest of the model and its estimated parameters, which a warm start must share with its source."""
    jobs = own_jobs(plan.job).values()
    return digest(
        *(part for job in jobs for part in (job.model, job.fit and (job.fit.method, job.fit.estimate)))
    )


def _warm_source(plan: Plan, history: RunHistory) -> Run | None:
    previous = history.latest
    if previous is None or not any(job.filtered for job in own_jobs(plan.job).values()):
        return None
    if previous.estimator != _estimator_digest(plan):
        log.info("The model is not that of run %s, so the fit starts afresh", previous.name)
        return None
    try:
        problems = verify(history.store(previous))
    except StoreError as error:
        problems = [str(error)]
    if problems:
        log.warning("The fit starts afresh, since run %s is damaged: %s", previous.name, problems[0])
    return None if problems else previous


def _levels(crossing: dict[str, Any], changes: SinceLastRun | None) -> dict[str, Any]:
    """If a crossing's level has moved: both levels and the chance at the earlier, as figures and in words."""
    row = changes and changes.row(crossing["region"], crossing["scenario"], crossing["threshold"])
    if not (row and level_moved(row)):
        return {}
    names = "earlier_level", "later_level", "later_at_earlier_level"
    return {name: float(getattr(row, name)) for name in names} | {"moved": level_sentence(row)}


def make_run(
    plan: Plan,
    history: RunHistory,
    reasons: list[str],
    *,
    data_from: dt.date,
    cluster: ClusterOptions | Client | None,
    cold_start: bool,
    allow_failed: int,
    alert_level: float,
    briefs: bool,
) -> None:
    """Compute a run, or what a crash left of it, and make it the latest."""
    previous = history.latest
    warm = None if cold_start else _warm_source(plan, history)
    inputs = _inputs_digest(plan, installed_version(), plan.provenance.inputs)
    run = history.start(str(plan.timeline.as_of), inputs, _estimator_digest(plan))
    url = history.store(run)
    source = history.store(warm) if warm else None
    with Startup(cluster) as startup:
        store = run_plan(plan, url, startup, overwrite=True, warm_start=source)
        check_failures(plan, store.attrs["failed_regions"], allow_failed)
        fit = open_store(url, group="fit") if plan.job.fit else None
        summary, shown = summarize(store, fit=fit), Shown.of_store(store, fit)
        changes = changes_since(history, shown, reasons)
        contents = {TABLE: format_table(summary).encode(), TEXT: f"{full_text(shown, changes)}\n".encode()}
        with tempfile.TemporaryDirectory() as folder:
            page = Path(folder, REPORT)
            write_page(shown, page, changes)
            contents[REPORT] = page.read_bytes()
        if briefs:
            write_briefs(history, run, shown, changes)
    cut_short = {name for disease in plan.diseases for name in disease.cut_short}
    risks = without_false_falls(history.reported_risks, risks_in(store, summary), store, cut_short)
    crossed = crossings(history.reported_risks, risks, alert_level)
    record = {
        "run": run.name,
        "as_of": run.as_of,
        "job": plan.job.name,
        "version": installed_version(),
        "reasons": reasons,
        "data": data_names(plan),
        "data_from": str(data_from),
        "inputs": store.attrs["inputs"],
        "previous": previous and previous.name,
        "warm_start": warm and warm.name,
        "alert_level": alert_level,
        "crossings": crossed,
        "news": [
            each | {"assumed": shown.is_assumed(each["region"], each["threshold"])} | _levels(each, changes)
            for each in crossed
            if (each["region"], each["scenario"], each["threshold"]) in shown.rows
        ],
        "at_risk": list(dict.fromkeys(risk.region for risk in risks if risk.probability >= alert_level)),
        "failed_regions": store.attrs["failed_regions"],
        "warnings": store.attrs["warnings"],
    }
    history.complete(run, contents, record, risks)
