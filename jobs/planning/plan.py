"""Resolves a job into the systems that its tasks run."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from surgecast.ensemble.errors import ModelError, located
from surgecast.ensemble.inference.likelihood import Observations
from surgecast.ensemble.inference.problem import Problem
from surgecast.ensemble.models.outputs import named_output
from surgecast.ensemble.models.scenario import Change, Scenario
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.models.start import People
from surgecast.ensemble.models.system import System
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.data import as_known, read_data
from surgecast.jobs.planning.drivers import Drivers
from surgecast.jobs.planning.forecast import Refiner
from surgecast.jobs.planning.group import Group, with_joined_failures
from surgecast.jobs.planning.parameters import check_names
from surgecast.jobs.planning.places import RegionBuilder, RegionSetup
from surgecast.jobs.planning.readings import Readings, RememberingProvenance, source_frames
from surgecast.jobs.planning.regions import (
    at_key,
    by_label,
    chosen_regions,
    common_strata,
    job_regions,
    label_of,
    total_label,
)
from surgecast.jobs.planning.rehearsal import rehearse
from surgecast.jobs.planning.thresholds import resolve_thresholds
from surgecast.jobs.planning.timeline import timeline_of
from surgecast.jobs.planning.travel import travel_groups
from surgecast.regions.readers import check_series

_LEAST_OBSERVATIONS = 3

_Regional = TypeVar("_Regional", Change, People)


class Plan:
    """A job with its regions found, its files read and its model checked.

    `regions` narrows the job to some of its regions, or points it at others. Plans that are given the
    same `readings` read each file once between them.

    Attributes
    ----------
    groups
        What is to be projected.
    problems
        What is to be fitted, by region.
    failed
        The reason for each region that cannot be run.
    """

    def __init__(
        self, job: Job, regions: Sequence[str] | None = None, readings: Readings | None = None
    ) -> None:
        self.job = job
        self.provenance = RememberingProvenance(readings={} if readings is None else readings)
        self.seeds = 1 if job.deterministic else job.seeds
        try:
            check_names(job)
            self._own = job_regions(job, self.provenance)
            chosen = chosen_regions(regions, self._own) if regions else self._own
            self._everywhere = list({region.label: region for region in [*self._own, *chosen]}.values())
            self.total = total_label(job, self._own, chosen)
            self.regions = common_strata(job, chosen)
            self.data = as_known(read_data(job, self.regions, self.provenance), job)
            self.timeline = timeline_of(job, self.data)
            self._resolve()
        except ModelError as error:
            raise job.explain(error) from None

    def _resolve(self) -> None:
        job, timeline, provenance = self.job, self.timeline, self.provenance
        for region in self.regions:
            provenance.credit(region.source)
        self.drivers = Drivers(job, self.regions, timeline.dates, timeline.as_of, provenance)
        self.scenarios = tuple(map(self._scenario, job.scenarios))
        self._changes = tuple(self._labelled(change, "changes") for change in job.changes)
        people = tuple(self._labelled(entry, "start", "people") for entry in job.start.people)
        builder = RegionBuilder(
            job, job.start.model_copy(update={"people": people}), timeline, self.data, provenance
        )
        own = by_label(job.region_parameters, self._everywhere, "region_parameters")
        setups = {each.place.label: each for each in builder.build(self.regions, self.drivers, own)}
        self._refiner = None
        if job.fit and (settings := job.fit.refinements):
            frames = source_frames(job, provenance)
            self._refiner = Refiner(job, settings, timeline, frames, self.data.period_days)
            setups = {label: self._refiner.prepared(each) for label, each in setups.items()}
        systems = {label: self._system([each]) for label, each in setups.items()}

        staged = ["stage"] if any(scenario.policy for scenario in job.scenarios) else []
        with located("outputs"):
            first = self._projected(systems[self.regions[0].label], {})
            names = dict.fromkeys([*first.model.outputs, *job.outputs, *staged])
            self.outputs = tuple(named_output(first, name) for name in names)
        scopes = [
            Scope(s.between(0, 1).with_parameters([setups[label].figures])) for label, s in systems.items()
        ]
        whole = [output.name for output in self.outputs if not output.axes]
        self.thresholds = resolve_thresholds(job, self._everywhere, scopes, whole, provenance)

        self.failed = {label: each.failure for label, each in setups.items() if each.failure}
        self.problems = self._problems(systems, setups) if job.fit else {}
        observations = {label: problem.observations for label, problem in self.problems.items()}
        self.groups = [Group(self._projected(g.system, observations), g.starts) for g in self._groups(setups)]
        if not self.groups:
            label, reason = next(iter(self.failed.items()))
            raise ModelError(f"no region can be run; for {label}, {reason}", ("data",))
        rehearse([(g.system, g.starts) for g in self.groups], self.scenarios, self.outputs)

    def _labelled(self, entry: _Regional, *path: str) -> _Regional:
        with at_key(*path):
            return entry.model_copy(
                update={"regions": tuple(label_of(n, self._everywhere) for n in entry.regions)}
            )

    def _scenario(self, scenario: Scenario) -> Scenario:
        """A scenario's changes start on the first projected day by default, and never before a stored one."""
        changes = []
        for change in scenario.changes:
            first = max(change.first or self.timeline.projected, self.timeline.stored)
            changes.append(self._labelled(change, "scenarios").model_copy(update={"first": first}))
        return scenario.model_copy(update={"changes": tuple(changes)})

    def _system(self, members: Sequence[RegionSetup], travel: np.ndarray | None = None) -> System:
        return System(
            self.job.model,
            tuple(member.place for member in members),
            self.timeline.first,
            len(self.timeline.dates),
            changes=self._changes,
            travel=travel,
            estimated={name: estimate for member in members for name, estimate in member.estimated.items()},
        )

    def _projected(self, system: System, observations: dict[str, Observations]) -> System:
        return self._refiner.projected(system, observations) if self._refiner else system

    def _problems(self, systems: dict[str, System], setups: dict[str, RegionSetup]) -> dict[str, Problem]:
        job, timeline, problems = self.job, self.timeline, {}
        assert job.fit and timeline.as_of
        days, period = timeline.day(timeline.as_of) + 1, self.data.period_days
        if not (roles := job.fit.observe or tuple(job.model.observed)):
            raise ModelError("a fit needs the model to list its `observed` outputs", ("model",))
        for label, system in systems.items():
            series = {role: self.data.on(label, role, timeline.dates[:days]).copy() for role in roles}
            for values in series.values():
                values[(values < 0) | (np.arange(days) < period - 1)] = np.nan
            series = {role: values for role, values in series.items() if np.isfinite(values).any()}
            if sum(np.isfinite(values).sum() for values in series.values()) < _LEAST_OBSERVATIONS:
                self.failed[label] = (
                    f"it has too few data on {' or '.join(roles)} from {timeline.first} to {timeline.as_of}"
                )
            elif label not in self.failed:
                observations = (
                    self._refiner.observations(system, series)
                    if self._refiner
                    else Observations(series, period)
                )
                problems[label] = Problem(
                    system.between(0, days),
                    setups[label].start,
                    observations,
                    job.transmission,
                    job.base_seed,
                )
                with located("fit"):
                    Problem(system.between(0, 1), setups[label].start, observations).check()
                frame = self.data.series[label].reset_index().assign(region=label)
                found = check_series(
                    frame, as_of=timeline.as_of, roles=series, since=timeline.first, period_days=period
                )
                for finding in found:
                    if not any(first <= finding.date <= last for first, last in job.mask):
                        self.provenance.warn(label, finding.message)
        return problems

    def _groups(self, setups: dict[str, RegionSetup]) -> list[Group]:
        alone, groups = dict(setups), []
        for labels, mixing in travel_groups(self.job.travel, self._everywhere, self.provenance):
            if absent := [label for label in labels if label not in setups]:
                if len(absent) < len(labels):
                    raise ModelError(
                        f"it joins {absent[0]} to the chosen regions, so run that too", ("travel",)
                    )
                continue
            members = [alone.pop(label) for label in labels]
            self.failed = with_joined_failures(self.failed, [labels])
            if labels[0] not in self.failed:
                groups.append(Group(self._system(members, mixing), tuple(member.start for member in members)))
        singles = (each for label, each in alone.items() if label not in self.failed)
        return groups + [Group(self._system([each]), (each.start,)) for each in singles]
