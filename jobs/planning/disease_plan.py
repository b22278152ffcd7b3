"""Resolves one disease of a job into the systems that its tasks run."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from surgecast.ensemble.errors import ModelError, located
from surgecast.ensemble.forecasting.coupling import Coupling
from surgecast.ensemble.forecasting.revisions import Revised
from surgecast.ensemble.forecasting.trajectories import Blending
from surgecast.ensemble.inference.observations import Observations
from surgecast.ensemble.inference.priors import check_priors
from surgecast.ensemble.inference.problem import Problem
from surgecast.ensemble.inference.profile import check_limits
from surgecast.ensemble.models.outputs import Output, named_output
from surgecast.ensemble.models.scenario import Change, Scenario
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.models.start import People, Start
from surgecast.ensemble.models.system import System
from surgecast.jobs.planning.age_data import age_bands_of
from surgecast.jobs.planning.covariates import covariates_by_region
from surgecast.jobs.planning.data_regions import UNSIZED
from surgecast.jobs.planning.drivers import Drivers
from surgecast.jobs.planning.forecast import region_forecasts
from surgecast.jobs.planning.group import Group, with_joined_failures
from surgecast.jobs.planning.inputs import Inputs
from surgecast.jobs.planning.model_checks import check_model
from surgecast.jobs.planning.observations import observations_of, warn_of_faults
from surgecast.jobs.planning.region_setup import RegionBuilder, RegionSetup
from surgecast.jobs.planning.regions import by_label, labels_of
from surgecast.jobs.planning.timeline import timeline_of
from surgecast.jobs.planning.travel import travel_groups

_NO_SIZE = (
    "Its population is not known, so there are no figures per head and no Stage 4 level. "
    "Give --population, or a population column."
)

_Regional = TypeVar("_Regional", Change, People)


class DiseasePlan:
    """One disease with its model checked. `coupling` ties its forecast's errors to other diseases'.

    Attributes
    ----------
    group_labels
        The regions that can be run, in the groups that travel joins.
    covariates
        The parameters that files give by date, by region.
    problems
        What is to be fitted, by region.
    revised
        In a forecast, what each region's last reports are expected to become, by series.
    failed
        The reason for each region that cannot be run.
    """

    def __init__(self, name: str, inputs: Inputs, coupling: Coupling | None) -> None:
        self.name, self.job, self.provenance, self._coupling = name, inputs.job, inputs.provenance, coupling
        self.regions, self._all_regions, self.data = inputs.regions, inputs.all_regions, inputs.data
        try:
            self.adjusted = self.data.adjusted(self.job)
            self.timeline = timeline_of(self.job, self.data)
            self._resolve()
        except ModelError as error:
            raise self.job.explain(error) from None

    def _resolve(self) -> None:
        job, timeline, provenance = self.job, self.timeline, self.provenance
        for region in self.regions:
            provenance.credit(region.source)
            if region.kind == UNSIZED:
                provenance.warn(region.label, _NO_SIZE)
        self.drivers = Drivers(job, self.regions, timeline.dates, timeline.as_of, provenance)
        self.covariates = covariates_by_region(job, self.regions, timeline.dates, self.data, provenance)
        for label, dated in self.covariates.items():
            self.drivers.parameters[label] |= dated
        self.scenarios = tuple(map(self._scenario, job.scenarios))
        self._changes = tuple(self._labelled(change, "changes") for change in job.changes)
        people = tuple(self._labelled(entry, "start", "people") for entry in job.start.people)
        builder = RegionBuilder(
            job, job.start.model_copy(update={"people": people}), timeline, self.adjusted, provenance
        )
        own = by_label(job.region_parameters, self._all_regions, "region_parameters")
        setups = {each.place.label: each for each in builder.build(self.regions, self.drivers, own)}
        systems = {label: self._system(each) for label, each in setups.items()}
        starts = {label: each.start for label, each in setups.items()}
        self.failed = {label: each.failure for label, each in setups.items() if each.failure}

        self.outputs = self._outputs(systems[self.regions[0].label])
        self.scopes = {
            label: Scope(system.between(0, 1).with_parameters([setups[label].figures]))
            for label, system in systems.items()
        }
        observations = self._observations(list(systems)) if job.fit else {}
        joined = self._joined(list(systems))
        if not joined:
            label, reason = next(iter(self.failed.items()))
            raise ModelError(f"no region can be run; for {label}, {reason}", ("data",))
        runnable = [label for labels, _ in joined for label in labels]
        check_model(
            [(systems[label], [starts[label]]) for label in runnable], self.scenarios, self.outputs, self.name
        )

        self._blendings: dict[str, Callable[[], Blending]] = {}
        self.revised: dict[str, Mapping[str, Revised]] = {}
        if job.fit and job.fit.forecast_settings:
            assert timeline.as_of
            wanted = {label: systems[label] for label in runnable}
            forecasts = region_forecasts(job, self.adjusted, timeline.as_of, wanted, setups, provenance)
            for label, each in forecasts.items():
                systems[label], starts[label], self._blendings[label] = each.system, each.start, each.blending
                observations[label], self.revised[label] = each.corrected(observations[label]), each.revised
            self.outputs = self._outputs(systems[runnable[0]])
        for label, own_observations in observations.items():
            revised = self.revised.get(label, {})
            warn_of_faults(label, own_observations, revised, job, self.adjusted, timeline, provenance)
        self.problems = {
            label: self._problem(systems[label], starts[label], observations[label])
            for label in observations
            if label not in self.failed
        }
        self._unblended = [
            Group(
                _together([systems[label] for label in labels], travel),
                tuple(starts[label] for label in labels),
            )
            for labels, travel in joined
        ]
        self.group_labels = [group.system.labels for group in self._unblended]

    @cached_property
    def groups(self) -> list[Group]:
        """What is to be projected. A forecast's other methods are trained here, since a check needs none."""

        def blendings(labels: Sequence[str]) -> tuple[Blending, ...]:
            made = (self._blendings[label]() for label in labels if self._blendings)
            return tuple(replace(blending, coupling=self._coupling) for blending in made)

        return [replace(group, blendings=blendings(group.system.labels)) for group in self._unblended]

    @cached_property
    def group_of(self) -> dict[tuple[str, ...], Group]:
        return dict(zip(self.group_labels, self.groups, strict=True))

    def _outputs(self, system: System) -> tuple[Output, ...]:
        staged = ["stage"] if any(scenario.policy for scenario in self.job.scenarios) else []
        with located("outputs"):
            names = dict.fromkeys([*system.model.public_outputs, *self.job.outputs, *staged])
            return tuple(named_output(system, name) for name in names)

    def _labelled(self, entry: _Regional, *path: str) -> _Regional:
        """The entry with labels in place of the names of its regions."""
        if not entry.regions:  # Most have none, and indexing thousands of regions takes a while.
            return entry
        return entry.model_copy(update={"regions": tuple(labels_of(entry.regions, self._all_regions, *path))})

    def _scenario(self, scenario: Scenario) -> Scenario:
        """A scenario's changes start on the first projected day by default, and never before a stored one."""
        changes = []
        for change in scenario.changes:
            first = max(change.first or self.timeline.projected, self.timeline.stored)
            changes.append(self._labelled(change, "scenarios").model_copy(update={"first": first}))
        return scenario.model_copy(update={"changes": tuple(changes)})

    def _system(self, setup: RegionSetup) -> System:
        timeline = self.timeline
        return System(
            self.job.model,
            (setup.place,),
            timeline.first,
            len(timeline.dates),
            changes=self._changes,
            estimated=setup.estimated,
        )

    def _observations(self, labels: Sequence[str]) -> dict[str, Observations]:
        """What each region is fitted to. One that has too little is noted as failed."""
        job, timeline, found = self.job, self.timeline, {}
        assert job.fit and timeline.as_of
        if not (job.fit.observe or job.model.observed):
            raise ModelError("a fit needs the model to list its `observed` outputs", ("model",))
        for label in labels:
            try:
                observations = observations_of(label, job, self.adjusted, timeline)
            except ModelError as error:
                self.failed[label] = error.cause
                continue
            if label not in self.failed:
                bands = age_bands_of(
                    label, observations, self.regions[0].ages, job, self.data, timeline, self.provenance
                )
                found[label] = replace(observations, by_age=bands)
        return found

    def _problem(self, system: System, start: Start, observations: Observations) -> Problem:
        job = self.job
        assert job.fit
        fitted = system.between(0, system.day(self.timeline.as_of) + 1)
        outliers = job.fit.forecast_settings.outliers if job.fit.forecast_settings else 0.0
        problem = Problem(fitted, start, observations, job.transmission, job.base_seed, outliers)
        with located("fit"):
            problem.check()
        check_limits(system.estimated, job.fit.profiled)
        if job.fit.method == "pmcmc":
            check_priors(problem)
        return problem

    def _joined(self, chosen: Sequence[str]) -> list[tuple[list[str], np.ndarray | None]]:
        """The regions that can be run, in the groups that travel joins, each with its mixing."""
        groups: list[tuple[list[str], np.ndarray | None]] = []
        for labels, mixing in travel_groups(self.job.travel, self._all_regions, self.provenance):
            absent = [label for label in labels if label not in chosen]
            if not absent:
                groups.append((list(labels), mixing))
            elif len(absent) < len(labels):
                raise ModelError(f"it joins {absent[0]} to the chosen regions, so run that too", ("travel",))
        self.failed = with_joined_failures(self.failed, (labels for labels, _ in groups))
        travelling = {label for labels, _ in groups for label in labels}
        groups += [([label], None) for label in chosen if label not in travelling]
        return [(labels, mixing) for labels, mixing in groups if labels[0] not in self.failed]


def _together(systems: Sequence[System], travel: np.ndarray | None) -> System:
    return replace(
        systems[0],
        places=tuple(system.places[0] for system in systems),
        travel=travel,
        estimated={name: estimate for system in systems for name, estimate in system.estimated.items()},
    )
