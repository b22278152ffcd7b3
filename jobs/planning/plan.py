"""Resolves a job into what its tasks run."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.forecasting.coupling import Coupling
from surgecast.ensemble.forecasting.roles import flow_outputs
from surgecast.ensemble.models.outputs import Output
from surgecast.jobs.files.job import Job
from surgecast.jobs.planning.beds import with_beds_in_use
from surgecast.jobs.planning.disease_plan import DiseasePlan
from surgecast.jobs.planning.group import with_joined_failures
from surgecast.jobs.planning.inputs import read_inputs
from surgecast.jobs.planning.no_effect import parts_without_effect
from surgecast.jobs.planning.provenance import Provenance, Readings, about_disease, combined
from surgecast.jobs.planning.sums import accounts_of, summed_data, summed_outputs
from surgecast.jobs.planning.thresholds import resolve_thresholds
from surgecast.jobs.planning.timeline import Timeline


class Plan:
    """A job with its regions found, its files read and its models checked.

    `regions` narrows the job to some of its regions, or points it at others. Plans that are given the
    same `readings` read each file once between them.

    Attributes
    ----------
    diseases
        What is to be fitted and projected. A job with one model has one, under an empty name.
    data, adjusted
        The counts of all diseases together: as they were reported, and as if by the usual hospitals.
    outputs
        What is stored.
    failed
        The reason for each region that cannot be run.
    """

    def __init__(
        self, job: Job, regions: Sequence[str] | None = None, readings: Readings | None = None
    ) -> None:
        inputs = read_inputs(job, regions, {} if readings is None else readings)
        coupling = Coupling(job.base_seed) if len(inputs) > 1 else None
        self.diseases = {name: DiseasePlan(name, each, coupling) for name, each in inputs.items()}
        first = next(iter(inputs.values()))
        self.job, self.seeds, self.regions, self.total = job, job.runs, first.regions, first.total
        self._all_regions = first.all_regions
        try:
            self._combine()
            self._resolve_thresholds()
        except ModelError as error:
            raise job.explain(error) from None

    @property
    def first(self) -> DiseasePlan:
        """The first disease, which is the only one of most jobs."""
        return next(iter(self.diseases.values()))

    @property
    def groups(self) -> list[tuple[str, ...]]:
        """The labels of the regions that can be run, in the groups that travel joins."""
        return [labels for labels in self.first.group_labels if labels[0] not in self.failed]

    def accounts(self) -> list[dict[str, Any]]:
        """How each of the user's files was read."""
        return accounts_of({name: plan.data for name, plan in self.diseases.items()})

    def _combine(self) -> None:
        plans, first = self.diseases, self.first
        self.timeline = _common_timeline(plans)
        self.provenance = combined({name: plan.provenance for name, plan in plans.items()})
        idle = [self.job.remark(path, cause) for path, cause in parts_without_effect(self.job, self.timeline)]
        self.provenance.warnings[:0] = [{"region": "", "message": message} for message in dict.fromkeys(idle)]
        self.data, self.adjusted, self.outputs = first.data, first.adjusted, first.outputs
        self.failed, self.scenarios = first.failed, first.scenarios
        if not self.job.diseases:
            return
        self.outputs = summed_outputs(plans, self.provenance)
        names, flows = [output.name for output in self.outputs], flow_outputs(first.job.model)
        self.data = self.adjusted = summed_data([plan.data for plan in plans.values()], names, flows)
        if any(plan.adjusted is not plan.data for plan in plans.values()):
            self.adjusted = summed_data([plan.adjusted for plan in plans.values()], names, flows)
        failed = _failures(plans, [region.label for region in self.regions], self.provenance)
        self.failed = with_joined_failures(failed, first.group_labels)
        if not self.groups:
            label, reason = next(iter(self.failed.items()))
            raise ModelError(f"no region can be run; for {label}, {reason}", ("data",))

    def _resolve_thresholds(self) -> None:
        self.thresholds = thresholds = resolve_thresholds(
            self.job, self._all_regions, self.first.scopes, self.outputs, self.adjusted, self.provenance
        )
        self.outputs += tuple(Output(name, name, "count") for name in thresholds.beds_in_use)
        self.adjusted = with_beds_in_use(self.adjusted, thresholds.beds_in_use)
        for row, region in enumerate(self.regions):
            for threshold, level in zip(thresholds.descriptions, thresholds.levels[row], strict=True):
                if np.isfinite(level) and not self._is_fitted(threshold["variable"], region.label):
                    self.provenance.warn(
                        region.label,
                        f"No recent reports of {threshold['variable']} were fitted, so the risk for "
                        f"{threshold['title']} rests on the model's own shares.",
                    )

    def _is_fitted(self, name: str, label: str) -> bool:
        """Whether every forecast that is made of an output in a region has reports of it."""
        return all(
            name in plan.problems[label].observations.series or name not in plan.job.model.outputs
            for plan in self.diseases.values()
            if plan.job.fit and plan.job.fit.forecast_settings and label in plan.problems
        )


def _common_timeline(plans: Mapping[str, DiseasePlan]) -> Timeline:
    """From the first day that any disease is simulated, with the days that all of them store."""
    (name, first), *others = ((name, plan.timeline) for name, plan in plans.items())
    for other, timeline in others:
        if (timeline.projected, timeline.last) != (first.projected, first.last):
            raise ModelError(
                f"{name} is projected from {first.projected} and {other} from {timeline.projected}; "
                "they must start on the same day",
                ("diseases",),
            )
    return replace(
        first,
        first=min(plan.timeline.first for plan in plans.values()),
        stored=max(plan.timeline.stored for plan in plans.values()),
    )


def _failures(
    plans: Mapping[str, DiseasePlan], labels: Sequence[str], provenance: Provenance
) -> dict[str, str]:
    """A region fails with any of its diseases, since a sum without one would be too low."""
    wanted, failed = set(labels), dict[str, str]()
    for name, plan in plans.items():
        own = dict.fromkeys(region.label for region in plan.regions)
        reasons = {label: "the data have no rows for it" for label in labels if label not in own}
        failed = {
            label: about_disease(name, why)
            for label, why in (reasons | plan.failed).items()
            if label in wanted
        } | failed
        if left := [label for label in own if label not in wanted]:
            provenance.warn(
                "",
                f"Left out {len(left):,} region(s) of {name}, such as {left[0]}, that other diseases lack.",
            )
    return failed
