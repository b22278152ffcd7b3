"""Resolves a job into what its tasks run."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.forecasting.blender import Blender, blendings_of
from surgecast.ensemble.forecasting.coupling import Coupling
from surgecast.ensemble.forecasting.parts import AGE_BAND, CHILDREN
from surgecast.ensemble.forecasting.trajectories import Blending
from surgecast.ensemble.inference.problem import Problem
from surgecast.ensemble.models.names import BY_DISEASE
from surgecast.ensemble.models.outputs import Output
from surgecast.ensemble.models.scenario import Scenario
from surgecast.ensemble.reducers.basis import DERIVED
from surgecast.jobs.files.job import Job, explained
from surgecast.jobs.planning.basis import asked_for, bases_in_region
from surgecast.jobs.planning.checks import parts_without_effect
from surgecast.jobs.planning.data_warnings import unused_series
from surgecast.jobs.planning.diseases import Disease, diseases_of
from surgecast.jobs.planning.drivers import Drivers
from surgecast.jobs.planning.figures import with_beds_in_use
from surgecast.jobs.planning.immunisation import Immunisation
from surgecast.jobs.planning.provenance import Files, combined
from surgecast.jobs.planning.region_setup import RegionBuilder, RegionSetup, labelled
from surgecast.jobs.planning.regions import UNSIZED, falls_short_of
from surgecast.jobs.planning.resources import demands_of
from surgecast.jobs.planning.sources import Sources, read_sources
from surgecast.jobs.planning.sums import accounts_of, summed_counts, summed_outputs
from surgecast.jobs.planning.thresholds import resolve_thresholds
from surgecast.jobs.planning.timeline import Timeline
from surgecast.jobs.planning.units import units_of
from surgecast.jobs.wording import in_words
from surgecast.jobs.work.unit import BLOCK_SEEDS, Projection, Unit, with_joined_failures

_BLOCK_BYTES = 64_000_000  # the memory that a block of runs may take
_SUM = "total"
_NO_SIZE = (
    "Its population is not known, so there are no figures per head. "
    "Give --population, or a population column."
)


class Plan:
    """A job with its regions found, its files read and its models checked.

    `regions` narrows the job to some of its regions, or points it at others. Plans that are given the same
    `files` read each once between them. `sources` stand in for what the job's `data` hold.

    Attributes
    ----------
    diseases
        One or more.
    counts, adjusted
        The counts of all diseases together: as they were reported, and as if by the usual hospitals.
    groups
        The labels of the regions that can be run, in the groups that travel joins.
    failed
        The reason for each region that cannot be run.
    outputs
        What is stored.
    demands
        The need for each kind of staff or supply, which are among the `outputs`.
    asked_for
        The variables and thresholds that the job names, which are shown even if they are assumed.
    drivers
        Each disease's parameters by date.
    immunisations
        Each disease's, if the job gives any products.
    accounts
        How each of the user's files was read.
    """

    def __init__(
        self,
        job: Job,
        regions: Sequence[str] | None = None,
        files: Files | None = None,
        sources: Sources | None = None,
    ) -> None:
        files, regions = files or Files(), [regions] if isinstance(regions, str) else regions
        self.job, self.seeds = job, job.runs
        self.diseases = diseases_of(job, regions, sources or read_sources(job, files), files)
        self.regions = self.diseases[0].regions
        self.drivers: dict[str, Drivers] = {}
        self.immunisations: list[Immunisation] = []
        self._units: dict[str, dict[tuple[str, ...], Unit]] = {}  # by disease and group, with no blendings
        self._failures: dict[str, dict[str, str]] = {}
        self._blenders: dict[str, Blender] = {}
        self._calm: dict[str, set[str]] = {}
        with explained(job):
            self.timeline = _common_timeline(self.diseases)
            self.scenarios = tuple(map(self._scenario, job.scenarios))
            setups = [self._add(disease) for disease in self.diseases]
            self._combine()
            self.demands = demands_of(job, self.outputs, self.timeline)
            self.outputs += tuple(Output(each.name, each.name, "count") for each in self.demands)
            self._resolve_thresholds(setups[0])
        self.total = self._total()
        self.accounts = accounts_of(self.diseases, {each.name: self._unused(each) for each in self.diseases})

    @cached_property
    def projections(self) -> dict[tuple[str, ...], Projection]:
        """The work for each group. A forecast's other methods are trained here, since a check needs none."""
        return {
            labels: Projection(
                tuple(self._unit(disease, labels) for disease in self.diseases),
                self.outputs,
                tuple(map(self.thresholds.beds_of, labels)),
                self.days,
                self.job.base_seed,
                self.demands,
            )
            for labels in self.groups
        }

    @cached_property
    def bases(self) -> dict[str, list[dict[str, str]]]:
        """For each region that can be run, and each disease: the basis of the series that are not assumed."""
        found: dict[str, list[dict[str, str]]] = {label: [] for labels in self.groups for label in labels}
        for disease, labels in itertools.product(self.diseases, self.groups):
            unit = self._units[disease.name][labels]
            regions = itertools.zip_longest(labels, unit.agreements, unit.problems, unit.parts)
            for label, agreement, problem, parts in regions:
                model, reported = disease.job.model, parts.reported if parts else ()
                own = bases_in_region(model, problem.observations, agreement, reported) if problem else {}
                found[label].append(own | {d.name: DERIVED for d in self.demands if d.outputs <= own.keys()})
        return found

    @cached_property
    def drawn(self) -> dict[str, dict[str, bool]]:
        """By disease, the parameters that are uncertain in any region, and whether regions share the draw."""
        found: dict[str, dict[str, bool]] = {disease.name: {} for disease in self.diseases}
        for (disease, own), labels in itertools.product(found.items(), self.groups):
            for index in range(len(labels)):
                for name, shared in self._units[disease][labels].uncertain(index).items():
                    own[name] = own.get(name) or shared
        return {disease: dict(sorted(own.items())) for disease, own in found.items()}

    def problems(self, disease: Disease) -> dict[str, Problem]:
        """What is to be fitted of a disease, by region."""
        units = self._units[disease.name].values()
        return {problem.system.labels[0]: problem for unit in units for problem in unit.problems}

    def needs_no_epidemic(self, disease: Disease, label: str) -> bool:
        return label in self._calm[disease.name]

    def _first_unit(self, disease: Disease) -> Unit:
        """All of a disease's units have the same outputs and axes."""
        return next(iter(self._units[disease.name].values()))

    def outputs_of(self, disease: Disease) -> tuple[Output, ...]:
        return self._first_unit(disease).outputs

    @cached_property
    def age_bands(self) -> tuple[str, ...]:
        """The data's, if admissions are stored by them."""
        unit = self._first_unit(self.diseases[0])
        return unit.parts[0].bands if any(AGE_BAND in output.axes for output in self.outputs) else ()

    @property
    def is_forecast(self) -> bool:
        return bool(self._blenders)

    @property
    def days(self) -> int:
        """The number that are stored."""
        return (self.timeline.last - self.timeline.stored).days + 1

    @property
    def run_bytes(self) -> int:
        """The size of one run of one region and scenario."""
        region = self.regions[0]
        sizes = {"age": len(region.ages), "risk": len(region.risks), "disease": len(self.diseases)}
        sizes[AGE_BAND] = len(self.age_bands)
        return 4 * self.days * sum(math.prod(sizes[axis] for axis in output.axes) for output in self.outputs)

    @property
    def block_seeds(self) -> int:
        affordable = _BLOCK_BYTES // (self.run_bytes * max(map(len, self.groups))) // 64 * 64
        return self.job.block_seeds or min(max(affordable, 64), BLOCK_SEEDS)

    def _scenario(self, scenario: Scenario) -> Scenario:
        """A scenario's changes start on the first projected day by default, and never before a stored one."""
        changes = []
        for change in scenario.changes:
            first = max(change.first or self.timeline.projected, self.timeline.stored)
            changes.append(
                labelled(change, self.diseases[0].all_regions, "scenarios").model_copy(
                    update={"first": first}
                )
            )
        return Scenario(name=scenario.name, changes=tuple(changes), policy=scenario.policy)

    def _add(self, disease: Disease) -> dict[str, RegionSetup]:
        name, provenance = disease.name, disease.provenance
        for region in disease.regions:
            provenance.credit(region.source)
            if region.kind == UNSIZED:
                provenance.warn(region.label, _NO_SIZE, caution="")
        with explained(disease.job):
            self.drivers[name] = Drivers(
                disease.job, disease.regions, disease.timeline, disease.counts, provenance
            )
            setups = RegionBuilder(disease).build(self.drivers[name])
            units, self._failures[name], self._calm[name], blender, immunisation = units_of(
                disease, setups, self.scenarios, self.job
            )
        self._units[name] = {unit.labels: unit for unit in units}
        if blender:
            self._blenders[name] = blender
        if immunisation:
            self.immunisations.append(immunisation)
        return setups

    def _unit(self, disease: Disease, labels: tuple[str, ...]) -> Unit:
        unit = self._units[disease.name][labels]
        stored = {o.name.removesuffix(BY_DISEASE) if "disease" in o.axes else o.name for o in self.outputs}
        parts = tuple(each.only(stored) for each in unit.parts)
        outputs = tuple(output for output in unit.outputs if output.name in stored)
        unit = replace(unit, outputs=outputs, parts=parts, drawn=tuple(self.drawn[disease.name]))
        if disease.name not in self._blendings:
            return unit
        coupling = Coupling(self.job.base_seed) if len(self.diseases) > 1 else None
        blendings = (self._blendings[disease.name][label] for label in labels)
        return replace(unit, blendings=tuple(replace(each, coupling=coupling) for each in blendings))

    @cached_property
    def _blendings(self) -> dict[str, dict[str, Blending]]:
        """By disease and region."""
        labels = [label for group in self.groups for label in group]
        work = {
            disease.name: (self._blenders[disease.name], disease.corrected.counts.sel(region=labels))
            for disease in self.diseases
            if disease.corrected
        }
        with explained(self.job):
            return dict(zip(work, blendings_of(list(work.values())), strict=True))

    def _combine(self) -> None:
        diseases = self.diseases
        self.provenance = combined({disease.name: disease.provenance for disease in diseases})
        idle = [self.job.remark(path, cause) for path, cause in parts_without_effect(self.job, self.timeline)]
        self.provenance.warnings[:0] = [{"region": "", "message": message} for message in dict.fromkeys(idle)]
        units = {disease.name: self._first_unit(disease) for disease in diseases}
        self.outputs = units[diseases[0].name].all_outputs
        if self.job.diseases:
            self.outputs = summed_outputs(units, self.provenance)
        self.counts = summed_counts(diseases, [disease.counts for disease in diseases])
        self.adjusted = summed_counts(diseases, [disease.adjusted for disease in diseases])
        groups = self._units[diseases[0].name]
        self.failed = with_joined_failures(self._failed_regions(), groups)
        self.groups = [labels for labels in groups if labels[0] not in self.failed]
        if not self.groups:
            label, reason = next(iter(self.failed.items()))
            raise ModelError(f"no region can be run; for {label}, {reason}", ("data",))

    def _total(self) -> str | None:
        label = self.diseases[0].total
        if not (label and falls_short_of(label, self.regions, self.failed)):
            return label
        if len(self.regions) - len(self.failed) < 2:
            return None
        self.provenance.warn(
            "", f"The regions that are run are only part of {label}, so their sum is `{_SUM}`."
        )
        return _SUM

    def _unused(self, disease: Disease) -> list[str]:
        blender = self._blenders.get(disease.name)
        fitted = {name for problem in self.problems(disease).values() for name in problem.observations.series}
        watched = {threshold["variable"] for threshold in self.thresholds.descriptions}
        watched |= CHILDREN.keys() & {output.name for output in self.outputs}
        return unused_series(disease, fitted | watched, has_methods=bool(blender and blender.methods))

    def _failed_regions(self) -> dict[str, str]:
        """A region fails with any of its diseases, since a sum without one would be too low."""
        wanted, failed = dict.fromkeys(region.label for region in self.regions), dict[str, str]()
        for disease in self.diseases:
            own = dict.fromkeys(region.label for region in disease.regions)
            absent = {label: "the data have no rows for it" for label in wanted if label not in own}
            for label, reason in (absent | self._failures[disease.name]).items():
                if label in wanted:
                    failed.setdefault(label, disease.about(reason))
            if left := [label for label in own if label not in wanted]:
                lacking = f"{len(left):,} region(s) of {disease.name}, such as {left[0]}"
                self.provenance.warn("", f"Left out {lacking}, that other diseases lack.")
        return failed

    def _resolve_thresholds(self, setups: Mapping[str, RegionSetup]) -> None:
        doubtful = {
            (label, name)
            for label, bases in self.bases.items()
            for disease, own in zip(self.diseases, bases, strict=True)
            for name in disease.all_zeros - own.keys()
        }
        self.thresholds = thresholds = resolve_thresholds(
            self.job,
            self.diseases[0].all_regions,
            setups,
            self.outputs,
            self.adjusted,
            self.provenance,
            doubtful,
        )
        self.outputs += tuple(Output(name, name, "count") for name in thresholds.beds_in_use)
        self.adjusted = with_beds_in_use(self.adjusted, thresholds.beds_in_use)
        self.asked_for = asked_for(self.job, self.diseases, self.outputs, thresholds)
        behind = {each.name: sorted(each.outputs) for each in self.demands}
        for region, levels in zip(self.regions, thresholds.levels, strict=True):
            for threshold, level in zip(thresholds.descriptions, levels, strict=True):
                name = threshold["variable"]
                shown = np.isfinite(level) and name in self.asked_for and self.is_forecast
                bases = self.bases.get(region.label, ())
                lacking = [each for each in behind.get(name, [name]) if any(each not in own for own in bases)]
                if shown and lacking:
                    self.provenance.warn(
                        region.label,
                        f"No recent reports of {in_words(lacking)} were fitted, so the risk for "
                        f"{threshold['title']} rests on the model's own shares.",
                        f"The risk for {threshold['title']} is assumed, and not from recent reports.",
                    )


def _common_timeline(diseases: Sequence[Disease]) -> Timeline:
    """From the first day that any disease is simulated, with the days that all of them store."""
    (name, first), *others = ((disease.name, disease.timeline) for disease in diseases)
    for other, timeline in others:
        if (timeline.projected, timeline.last) != (first.projected, first.last):
            raise ModelError(
                f"{name} is projected from {first.projected} and {other} from {timeline.projected}; "
                "they must start on the same day",
                ("diseases",),
            )
    return replace(
        first,
        first=min(disease.timeline.first for disease in diseases),
        stored=max(disease.timeline.stored for disease in diseases),
    )
