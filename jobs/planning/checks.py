"""Finds parts of a job that would have no effect, such as a misspelt name or a mistyped year."""

import datetime as dt
from collections.abc import Iterator

from surgecast.ensemble.errors import KeyPath, ModelError, require
from surgecast.ensemble.models.fields import names_used
from surgecast.ensemble.models.model import BUILT_IN
from surgecast.ensemble.models.scenario import Change
from surgecast.jobs.files.job import Job, own_jobs
from surgecast.jobs.planning.timeline import Timeline
from surgecast.jobs.work.digests import digest

Remark = tuple[KeyPath, str]


def check_names(job: Job) -> None:
    """Refuse a parameter that would have no effect, which is nearly always a misspelling."""
    model = job.model
    own: dict[tuple[str, ...], str] = {("parameters", name): name for name in job.parameters}
    own |= {
        ("region_parameters", r, name): name for r, values in job.region_parameters.items() for name in values
    }
    used = names_used(job)
    for path, name in own.items():
        if name in (*BUILT_IN, *model.compartments, *model.processes, *model.outputs):
            raise ModelError(f"'{name}' already has a meaning in the model, and not as a parameter", path)
        if name not in used:
            require(name, model.parameters, "parameter", *path)
    known = [*model.parameters, *own.values(), *(f"start_{name}" for name in model.outputs)]
    if job.fit:
        for name in job.fit.estimate:
            require(name, known, "parameter", "fit", "estimate", name)
        for name in job.fit.freeze:
            require(name, model.processes, "process", "fit", "freeze")
        for name in job.fit.observe:
            require(
                name,
                model.outputs if job.fit.forecast_settings else model.observed,
                "observed output",
                "fit",
                "observe",
            )
        if job.fit.interval:
            require(job.fit.interval.parameter, known, "parameter", "fit", "interval", "parameter")


def _dates_of(change: Change, first: dt.date, last: dt.date, path: KeyPath) -> Iterator[Remark]:
    if change.first and change.first > last:
        yield (*path, "from"), f"{change.first} is after the run ends on {last}, so the change has no effect"
    elif change.until and change.until < first:
        yield (
            (*path, "until"),
            f"{change.until} is before the run starts on {first}, so the change has no effect",
        )
    elif change.first and change.first < first:
        yield (*path, "from"), f"{change.first} is before the run starts, so the change holds from {first}"


def _effect(change: Change, timeline: Timeline) -> Change | None:
    """What a scenario's change does within the run; None if that is nothing."""
    first = max(change.first or timeline.projected, timeline.stored)
    until = min(change.until or timeline.last, timeline.last)
    effects = {
        "reduce_contacts": change.reduce_contacts or None,
        "multiply": {name: factor for name, factor in change.multiply.items() if factor != 1},
    }
    if until < first or not (any(effects.values()) or change.set or change.close or change.rt):
        return None
    return change.model_copy(update={**effects, "first": first, "until": until})


def _alike_scenarios(job: Job, timeline: Timeline) -> Iterator[Remark]:
    seen: dict[str, str] = {}
    for position, scenario in enumerate(job.scenarios):
        effects = [effect for change in scenario.changes if (effect := _effect(change, timeline))]
        earlier = seen.setdefault(digest(effects, scenario.policy), scenario.name)
        if earlier != scenario.name:
            yield (
                ("scenarios", position),
                f"'{scenario.name}' cannot differ from '{earlier}': "
                "their changes within the run are the same",
            )


def _in_a_forecast(job: Job) -> Iterator[Remark]:
    """What a forecast's own terms override, or change the meaning of."""
    if not (job.fit and job.fit.forecast_settings):
        return
    remedy = "`forecast: false` in `fit` takes the model as it is stated"
    for name in job.model.observed:
        if name not in job.model.dispersions:
            cause = f"a forecast measures the reports' noise itself, and does not use this; {remedy}"
            yield ("model", "observed", name), cause
    if job.fit.profile or (job.fit.method == "pmcmc" and any(job.fit.estimate.values())):
        yield (
            ("fit",),
            f"the intervals are for a forecast, in which transmission and stays also wander; {remedy}",
        )


def parts_without_effect(job: Job, timeline: Timeline) -> Iterator[Remark]:
    """Dates outside the run, and scenarios that cannot differ, each with its place in the job."""
    for index, change in enumerate(job.changes):
        yield from _dates_of(change, timeline.first, timeline.last, ("changes", index))
    for position, scenario in enumerate(job.scenarios):
        for index, change in enumerate(scenario.changes):
            yield from _dates_of(
                change, timeline.stored, timeline.last, ("scenarios", position, "changes", index)
            )
    for name, threshold in job.thresholds.items():
        if threshold and threshold.days_from and not timeline.first <= threshold.days_from <= timeline.last:
            yield (
                ("thresholds", name, "days_from"),
                f"{threshold.days_from} is outside the run, from {timeline.first} to {timeline.last}",
            )
    yield from _alike_scenarios(job, timeline)
    for disease in own_jobs(job).values():
        yield from _in_a_forecast(disease)
