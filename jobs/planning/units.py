"""Turns one disease into its units of work, and checks its model on the way."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from surgecast.ensemble.counts import of_series
from surgecast.ensemble.errors import ModelError, located
from surgecast.ensemble.forecasting.forecaster import Forecaster
from surgecast.ensemble.forecasting.learner import Examples
from surgecast.ensemble.inference.observations import Observations
from surgecast.ensemble.inference.priors import check_priors
from surgecast.ensemble.inference.problem import Problem
from surgecast.ensemble.inference.profile import check_limits
from surgecast.ensemble.models.agreement import Agreement
from surgecast.ensemble.models.outputs import Output, named_output
from surgecast.ensemble.models.scenario import Scenario
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.models.system import System
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.checks import check_model
from surgecast.jobs.planning.contacts import travel_groups
from surgecast.jobs.planning.data_regions import suitable_size
from surgecast.jobs.planning.data_warnings import warn_of_counts
from surgecast.jobs.planning.diseases import Disease
from surgecast.jobs.planning.immunisation import Immunisation
from surgecast.jobs.planning.observations import FittedReports
from surgecast.jobs.planning.parts import PART_NAMES, parts_of
from surgecast.jobs.planning.products import gives_products
from surgecast.jobs.planning.provenance import Provenance
from surgecast.jobs.planning.region_setup import RegionSetup
from surgecast.jobs.work.unit import Unit, with_joined_failures
from surgecast.regions.readers.kinds import LEADING
from surgecast.regions.series.seasons import SOURCES_OF, bundled_seasons

# The labels of regions that run together, and the mixing between them if there are several.
_Joined = tuple[list[str], np.ndarray | None]


class Planned(NamedTuple):
    """One disease's units, and the reason for each region that cannot be run."""

    units: list[Unit]
    failed: dict[str, str]
    forecaster: Forecaster | None
    immunisation: Immunisation | None


def _outputs(job: Job, system: System, more: Sequence[str] = ()) -> tuple[Output, ...]:
    """Those that the kernel records."""
    staged = ["stage"] if any(scenario.policy for scenario in job.scenarios) else []
    asked = [name for name in job.outputs if name not in PART_NAMES]
    with located("outputs"):
        names = dict.fromkeys([*system.model.public_outputs, *asked, *staged, *more])
        return tuple(named_output(system, name) for name in names)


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


def _forecaster(disease: Disease, system: System) -> Forecaster | None:
    job, corrected = disease.job, disease.corrected
    if not (corrected and job.fit and (settings := job.fit.forecast_settings)):
        return None
    stated = {*job.fit.estimate, *job.parameters, *(n for own in job.region_parameters.values() for n in own)}
    learnt = [settings.learn_from] if settings.learn_from else []
    similar = SOURCES_OF.get(settings.past_seasons, ())
    bundled = _earlier_seasons([*learnt, *similar], corrected.counts.as_of, disease.provenance)
    examples = bundled.get(settings.learn_from or "")
    seasons = [bundled[name] for name in similar if name in bundled]
    leading = [name for name in LEADING if np.isfinite(of_series(corrected.pooled, name)).any()]
    return Forecaster(
        system, corrected.counts, corrected.pooled, settings, stated, examples, job.methods, leading, seasons
    )


def _with_enough_people(system: System, observations: Observations) -> System:
    """A model that only carries the runs of a series with no epidemic must not run out of people."""
    (place,), scope = system.places, Scope(system.between(0, 1))
    highest = {
        name: np.nanmax(reports / (observations.days_covered(name, flow=True) if scope.is_flow(name) else 1))
        for name, reports in observations.series.items()
    }
    times = max(int(suitable_size(highest) / place.population.sum()), 1)
    return replace(system, places=(replace(place, population=place.population * times, enlarged=times),))


def _problem(disease: Disease, setup: RegionSetup, observations: Observations) -> Problem:
    job, system = disease.job, setup.system
    assert job.fit
    fitted = system.between(0, system.day(disease.timeline.as_of) + 1)
    (place,) = fitted.places
    parameters = {
        name: value for name, value in place.parameters.items() if name not in setup.scenario_figures
    }
    fitted = replace(fitted, places=(replace(place, parameters=parameters),))
    outliers = job.fit.forecast_settings.outliers if job.fit.forecast_settings else 0.0
    problem = Problem(fitted, setup.start, observations, job.transmission, job.base_seed, outliers)
    with located("fit"):
        problem.check()
    check_limits(system.estimated, job.fit.profiled)
    if job.fit.method == "pmcmc":
        check_priors(problem)
    return problem


def units_of(
    disease: Disease, setups: Mapping[str, RegionSetup], scenarios: Sequence[Scenario], whole: Job
) -> Planned:
    """`whole` is the job that the disease is part of."""
    job, timeline, setups = disease.job, disease.timeline, dict(setups)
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
    forecaster, problems = _forecaster(disease, first), {}
    agreements = dict.fromkeys(runnable, Agreement.of_model(Scope(first.between(0, 1))))
    for label in runnable:
        setup = setups[label]
        if immunisation:
            setups[label] = setup = replace(setup, system=immunisation.protected(setup.system))
        if forecaster:
            if forecaster.needs_no_epidemic(label):
                setup = replace(setup, system=_with_enough_people(setup.system, observations[label]))
            level = setup.starts_from_data and job.transmission is None
            system, start, agreements[label] = forecaster.region(
                setup.system, setup.start, from_data=setup.starts_from_data, level=level
            )
            setups[label] = replace(setup, system=system, start=start)
        if reports:
            problems[label] = _problem(disease, setups[label], observations[label])
    warn_of_counts(
        disease, {label: problem.observations.series for label, problem in problems.items()}, agreements
    )
    outputs = _outputs(job, setups[runnable[0]].system, immunisation.outputs if immunisation else ())
    units = [
        Unit(
            disease.name,
            _together([setups[label].system for label in labels], travel),
            tuple(setups[label].start for label in labels),
            outputs,
            tuple(agreements[label] for label in labels),
            timeline.stored,
            timeline.last,
            job.transmission,
            job.base_seed,
            job.deterministic,
            job.fit,
            tuple(problems[label] for label in labels if label in problems),
            tuple(parts[label] for label in labels if parts),
            immunisation.by_scenario(labels) if immunisation else {},
        )
        for labels, travel in groups
    ]
    return Planned(units, failed, forecaster, immunisation)
