"""Turns one disease into its units of work, and checks its model on the way."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from surgecast.ensemble.counts import of_series
from surgecast.ensemble.errors import ModelError, located
from surgecast.ensemble.forecasting.blender import Blender
from surgecast.ensemble.forecasting.forecaster import Forecaster
from surgecast.ensemble.forecasting.learner import Examples
from surgecast.ensemble.forecasting.methods import built_in_methods
from surgecast.ensemble.models.outputs import Output, named_outputs
from surgecast.ensemble.models.scenario import Scenario
from surgecast.ensemble.models.system import System
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.checks import check_model
from surgecast.jobs.planning.contacts import travel_groups
from surgecast.jobs.planning.data_warnings import warnings_of_other_regions
from surgecast.jobs.planning.diseases import Disease
from surgecast.jobs.planning.immunisation import Immunisation
from surgecast.jobs.planning.observations import FittedReports
from surgecast.jobs.planning.parts import PART_NAMES, parts_of
from surgecast.jobs.planning.products import gives_products
from surgecast.jobs.planning.provenance import Provenance
from surgecast.jobs.planning.region_plans import region_plans
from surgecast.jobs.planning.region_setup import RegionSetup
from surgecast.jobs.work.unit import Unit, with_joined_failures
from surgecast.regions.readers.kinds import LEADING
from surgecast.regions.series.seasons import SOURCES_OF, bundled_seasons

# The labels of regions that run together, and the mixing between them if there are several.
_Joined = tuple[list[str], np.ndarray | None]


class Planned(NamedTuple):
    """One disease's units, the reason for each region that cannot be run, and those with no epidemic."""

    units: list[Unit]
    failed: dict[str, str]
    calm: set[str]
    blender: Blender | None
    immunisation: Immunisation | None


def _outputs(job: Job, system: System, more: Sequence[str] = ()) -> tuple[Output, ...]:
    """The outputs that the kernel records."""
    staged = ["stage"] if any(scenario.policy for scenario in job.scenarios) else []
    asked = [name for name in job.outputs if name not in PART_NAMES]
    with located("outputs"):
        names = dict.fromkeys([*system.model.public_outputs, *asked, *staged, *more])
        return tuple(named_outputs(system, names))


def _joined(disease: Disease) -> list[_Joined]:
    """The regions to be run, in the groups that travel joins."""
    chosen, groups = dict.fromkeys(region.label for region in disease.regions), list[_Joined]()
    for labels, mixing in travel_groups(disease.job.travel, disease.all_regions, disease.provenance):
        absent = [label for label in labels if label not in chosen]
        if not absent:
            groups.append((list(labels), mixing))
        elif len(absent) < len(labels):
            raise ModelError(f"it joins {absent[0]} to the chosen regions, so run that too", ("travel",))
    travelling = {label for labels, _ in groups for label in labels}
    return groups + [([label], None) for label in chosen if label not in travelling]


def _together(systems: Sequence[System], travel: np.ndarray | None) -> System:
    return replace(
        systems[0],
        places=tuple(system.places[0] for system in systems),
        travel=travel,
        estimated={name: estimate for system in systems for name, estimate in system.estimated.items()},
    )


def _earlier_seasons(names: Sequence[str], as_of: dt.date, provenance: Provenance) -> dict[str, Examples]:
    """Each of these bundled sources that has figures before the day."""
    found = {}
    for name in dict.fromkeys(names):
        table = bundled_seasons(name, as_of)
        if not table.frame.empty:
            provenance.record(f"{name} (bundled examples)", table.sha256, table.source)
            found[name] = Examples(table.frame.to_numpy(), table.frame.index[-1].date())
    return found


def _forecasting(disease: Disease, system: System) -> tuple[Forecaster, Blender] | tuple[None, None]:
    job, corrected = disease.job, disease.corrected
    if not (corrected and job.fit and (settings := job.fit.forecast_settings)):
        return None, None
    stated = {*job.fit.estimate, *job.parameters, *(n for own in job.region_parameters.values() for n in own)}
    forecaster = Forecaster(system, corrected.pooled, settings, stated)
    learnt = [settings.learn_from] if settings.learn_from else []
    similar = SOURCES_OF.get(settings.past_seasons, ())
    bundled = _earlier_seasons([*learnt, *similar], corrected.counts.as_of, disease.provenance)
    examples = bundled.get(settings.learn_from or "")
    seasons = [bundled[name] for name in similar if name in bundled]
    leading = [name for name in LEADING if np.isfinite(of_series(corrected.pooled, name)).any()]
    built_in = built_in_methods(settings, forecaster.leaders, leading, examples, seasons, forecaster.weeks)
    pooled, filter_weight = corrected.pooled if settings.share else None, 1 - settings.trend_weight
    blender = Blender(forecaster.scope, [*built_in, *job.methods], filter_weight, forecaster.weeks, pooled)
    return forecaster, blender


def units_of(
    disease: Disease, setups: Mapping[str, RegionSetup], scenarios: Sequence[Scenario], whole: Job
) -> Planned:
    """`whole` is the job that the disease is part of."""
    job, timeline = disease.job, disease.timeline
    failed = {label: setup.failure for label, setup in setups.items() if setup.failure}
    if job.fit and not (job.fit.observe or job.model.observed):
        raise ModelError("a fit needs the model to list its `observed` outputs", ("model",))
    reports, observations = FittedReports(disease) if job.fit else None, {}
    for label in setups:
        try:
            if reports:
                observations[label] = reports.observations(label)
        except ModelError as error:
            failed[label] = error.cause

    groups = _joined(disease)
    failed = with_joined_failures(failed, (labels for labels, _ in groups))
    groups = [(labels, travel) for labels, travel in groups if labels[0] not in failed]
    if not groups:
        label, reason = next(iter(failed.items()))
        raise ModelError(f"no region can be run; for {label}, {reason}", ("data",))
    runnable = [label for labels, _ in groups for label in labels]
    first = setups[runnable[0]].system
    starts = [(setups[label].system, [setups[label].start]) for label in runnable]
    check_model(starts, scenarios, _outputs(job, first), disease.name)

    parts = parts_of(disease, whole.base_seed)
    immunisation = Immunisation(disease, whole, first, parts) if gives_products(whole) else None
    forecaster, blender = _forecasting(disease, first)
    setups = {label: setups[label] for label in runnable}
    if immunisation:
        setups = {
            label: replace(setup, system=immunisation.protected(setup.system))
            for label, setup in setups.items()
        }
    plans = region_plans(disease, setups, observations, forecaster)
    for label, plan in plans.items():
        for warned in plan.warnings:
            disease.provenance.warn(label, *warned)
    for message in warnings_of_other_regions(disease):
        disease.provenance.warn("", message)
    outputs = _outputs(job, plans[runnable[0]].system, immunisation.outputs if immunisation else ())
    units = [
        Unit(
            disease.name,
            _together([plans[label].system for label in labels], travel),
            tuple(plans[label].start for label in labels),
            outputs,
            tuple(plans[label].agreement for label in labels),
            timeline.stored,
            timeline.last,
            job.transmission,
            job.base_seed,
            job.deterministic,
            job.fit,
            tuple(problem for label in labels if (problem := plans[label].problem)),
            tuple(parts[label] for label in labels if parts),
            immunisation.by_scenario(labels) if immunisation else {},
        )
        for labels, travel in groups
    ]
    calm = {label for label, plan in plans.items() if plan.is_calm}
    return Planned(units, failed, calm, blender, immunisation)
