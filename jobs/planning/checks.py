"""Finds a job's faults before any work: a model that cannot be built, and parts with no effect."""

import datetime as dt
import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from surgecast.ensemble.errors import KeyPath, ModelError, located, require
from surgecast.ensemble.forecasting.terms import check_section
from surgecast.ensemble.inference.likelihood import check_reporting
from surgecast.ensemble.models.dynamics import Dynamics
from surgecast.ensemble.models.exits import exits, vital_chance
from surgecast.ensemble.models.fields import names_used
from surgecast.ensemble.models.mixing import Mixing
from surgecast.ensemble.models.model import BUILT_IN
from surgecast.ensemble.models.outputs import Output, Recording, named_output
from surgecast.ensemble.models.reproduction import infected_compartments, infection_flows
from surgecast.ensemble.models.scenario import Change, Scenario
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.models.seeding import stated_counts
from surgecast.ensemble.models.start import Start
from surgecast.ensemble.models.system import System
from surgecast.ensemble.tape.graph import plain
from surgecast.jobs.files.job import Job, own_jobs
from surgecast.jobs.planning.figures import missing_figures
from surgecast.jobs.planning.timeline import Timeline
from surgecast.jobs.work.digests import digest

log = logging.getLogger("surgecast.jobs")

Remark = tuple[KeyPath, str]


def _check_central(system: System) -> None:
    """Check the model's rates and shares at their central values, where all are plain numbers."""
    scope = Scope(system)
    sizes, pool = scope.place.population.ravel().tolist(), system.model.compartments[0]
    moment = scope.at(lambda box, stratum: float(sizes[stratum] * (box == pool) + 1), force=lambda _: 0.0)
    Mixing(moment)  # Building it checks the contacts.
    if infection_flows(scope) and not system.model.infectiousness:
        raise ModelError("a flow uses `force`, so the model needs `infectiousness`", ("model", "flows"))
    for stratum in scope.place.strata:
        exits(moment, stratum)
        for key in ("births", "deaths"):
            if getattr(system.model, key):
                vital_chance(moment, key, stratum)
        if system.model.infectiousness and np.min(moment.name("beta", stratum)) < 0:  # type: ignore[arg-type]
            raise ModelError("it cannot be below 0", ("model", "parameters", "beta"))
        for name, value in scope.parameters.items():
            if not missing_figures(value, scope.parameters):
                moment.name(name, stratum)


def _check_outputs(system: System) -> None:
    """Refuse an output that one person, in any compartment or flow, would make negative."""
    scope, model = Scope(system.between(0, 1)), system.model
    ends = [(flow.source, target) for flow in model.flows.values() for target in flow.to]
    for one in [*model.compartments, *ends]:
        moment = scope.at(
            lambda box, _, one=one: float(box == one) + 1e-6,  # type: ignore[misc]
            flows=lambda source, target, _, one=one: float((source, target) == one) + 1e-6,  # type: ignore[misc]
        )
        for name, expression in model.outputs.items():
            with located("model", "outputs", name):
                if plain(moment.value(expression, 0)) < 0:
                    raise ModelError("an output counts people, so it cannot be negative")


def _check_changes(system: System, changes: Sequence[Change], disease: str, *path: str | int) -> None:
    scope = Scope(system)
    for number, change in enumerate(changes):
        if not change.applies_to(disease):
            continue
        with located(*path, number):
            for name in (*change.set, *change.multiply):
                require(name, scope.parameters, "parameter")
            scope.place.chosen(change.ages, change.risks)
            Mixing(Scope(replace(system, changes=(change.model_copy(update={"regions": ()}),))))
            for expression in (*change.set.values(), *change.multiply.values()):
                scope.at(lambda *_: 1.0).value(expression, 0)


def _nothing_spreads(system: System, start: Start) -> bool:
    scope, pool = Scope(system), system.model.compartments[0]
    infected = infected_compartments(scope)
    if start.match or not infected or any(people.compartment in infected for people in start.people):
        return False
    sizes = scope.place.population.ravel().tolist()
    moment = scope.at(lambda box, stratum: sizes[stratum] * (box == pool) + 1e-9, force=lambda _: 0.0)
    return not any(np.any(way.leave) for way in exits(moment, len(sizes) - 1) if way.source == pool)  # type: ignore[arg-type]


def check_model(
    groups: Sequence[tuple[System, Sequence[Start]]],
    scenarios: Sequence[Scenario],
    outputs: Sequence[Output],
    disease: str,
) -> None:
    """Check every region's start, and the model and every scenario in the first region."""
    whole, (start, *_) = groups[0]
    system = replace(whole, places=whole.places[:1], travel=None)
    _check_changes(system, system.changes, disease, "changes")
    _check_central(system)
    check_section(Scope(system))
    dynamics = Dynamics(system)
    Recording(dynamics, outputs)  # Building it checks the outputs.
    check_reporting(dynamics)
    _check_outputs(system)
    for number, scenario in enumerate(scenarios):
        _check_changes(system, scenario.changes, disease, "scenarios", number, "changes")
        changes = scenario.for_disease(disease).changes
        if any(change.set or change.multiply for change in changes):
            _check_central(replace(system, changes=system.changes + changes))
        if policy := scenario.policy:
            with located("scenarios", number, "policy"):
                require(policy.watch, [*system.model.outputs, *system.model.compartments], "output")
                for setting in (name for stage in policy.stages for name in stage.reduce_contacts):
                    require(setting, system.places[0].contacts, "setting")
    if start.match and not infected_compartments(Scope(system)):
        cause = (
            "to start from counts, it needs `infectiousness` and a flow that uses `force`, as in "
            "`infectiousness: I` and `rate: force` for beta * I / N; or give `people` in `start`"
        )
        raise ModelError(cause, ("model",))
    with located("start"):
        if start.keep_if and start.keep_if.output:
            named_output(system, start.keep_if.output)
        if start.deterministic_until and start.deterministic_until.compartment:
            named_output(system, start.deterministic_until.compartment)
    for each, starts in groups:
        for index, its_start in enumerate(starts):
            stated_counts(each, index, its_start)
            for name, value in its_start.match.items():
                size = plain(Scope(each.between(0, 1), index).value(value, 0, "start", "match", name))
                if not 0 <= size <= each.places[index].population.sum():
                    cause = f"{size:,.0f} is not a possible count for {each.labels[index]}"
                    raise ModelError(cause, ("start", "match", name))
    if _nothing_spreads(system, start):
        log.warning(
            "Nobody is infected at the start and nothing is imported; see `people` and `match` in `start`"
        )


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
        products = scenario.model_dump_json(include={"immunisation"})
        earlier = seen.setdefault(digest(effects, scenario.policy, products), scenario.name)
        if earlier != scenario.name:
            yield (
                ("scenarios", position),
                f"'{scenario.name}' cannot differ from '{earlier}': "
                "their changes within the run are the same",
            )


def _in_a_forecast(job: Job) -> Iterator[Remark]:
    """A remark on each of the job's settings that a forecast overrides, or gives another meaning."""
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
