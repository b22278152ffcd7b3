"""What a worker needs to simulate regions that run together: each disease, and then their sum."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from surgecast.ensemble.forecasting.other_patients import Beds
from surgecast.ensemble.forecasting.trajectories import blended_simulation
from surgecast.ensemble.models.names import BY_DISEASE
from surgecast.ensemble.models.outputs import Output
from surgecast.ensemble.models.scenario import Scenario
from surgecast.ensemble.models.seeding import calibrated
from surgecast.ensemble.models.start import Transmission
from surgecast.ensemble.models.system import System
from surgecast.ensemble.simulation import Simulation, Trajectories
from surgecast.jobs.planning.group import Group
from surgecast.jobs.planning.sizes import stored_days
from surgecast.jobs.running.region_fit import RegionFit

if TYPE_CHECKING:  # Workers do without these, and so without xarray and the readers.
    from surgecast.jobs.planning.disease_plan import DiseasePlan
    from surgecast.jobs.planning.plan import Plan

Run = Callable[[Scenario, range], Trajectories]


@dataclass(frozen=True, eq=False)
class Projection:
    """One disease in a group of regions."""

    group: Group
    outputs: tuple[Output, ...]
    stored: dt.date
    last: dt.date
    transmission: Transmission | None
    frozen: tuple[str, ...]
    base_seed: int
    deterministic: bool

    @classmethod
    def of(cls, plan: "DiseasePlan", group: Group, outputs: Sequence[Output]) -> "Projection":
        job = plan.job
        frozen = job.fit.freeze if job.fit else ()
        return cls(
            group,
            tuple(outputs),
            plan.timeline.stored,
            plan.timeline.last,
            job.transmission,
            frozen,
            job.base_seed,
            job.deterministic,
        )

    def runner(self, fits: Sequence[RegionFit]) -> Run:
        simulation = self._simulation(fits)
        return simulation.run_deterministic if self.deterministic else simulation.run

    def _simulation(self, fits: Sequence[RegionFit]) -> Simulation:
        system, starts = replace(self.group.system, frozen=self.frozen), self.group.starts
        if fits and fits[0].states:
            if "beta" not in system.estimated:
                system = calibrated(system, starts, self.transmission)
            future = _with_fitted_history(system.between(system.day(self.stored), system.days), fits)
            particles, seed = [fit.states for fit in fits], self.base_seed
            if self.group.blendings:
                blendings, days = self.group.blendings, (self.last - self.stored).days + 1
                return blended_simulation(
                    future, self.outputs, particles, blendings, days=days, base_seed=seed
                )
            return Simulation(future, self.outputs, base_seed=seed, particles=particles)
        system = calibrated(replace(system, estimated={}), starts, self.transmission)
        if fits:
            system = system.with_parameters([fit.estimates for fit in fits])
            starts = tuple(
                start.model_copy(update={"date": dt.date.fromisoformat(fit.start_date or "")})
                for start, fit in zip(starts, fits, strict=True)
            )
        return Simulation(system, self.outputs, base_seed=self.base_seed, starts=starts)


def _with_fitted_history(system: System, fits: Sequence[RegionFit]) -> System:
    """A policy that watches an output which the data lack starts from its fitted values."""
    places = []
    for place, fit in zip(system.places, fits, strict=True):
        unreported = [
            name for name, days in place.history.items() if np.isnan(days).all() and name in fit.history
        ]
        fitted = {name: fit.recent(name, len(place.history[name])) for name in unreported}
        places.append(replace(place, history={**place.history, **fitted}))
    return replace(system, places=tuple(places))


@dataclass(frozen=True, eq=False)
class GroupProjection:
    """All that is stored for a group, besides its fits.

    `beds` has, for each region, the outputs for all patients: each with its head count and its beds.
    """

    diseases: Mapping[str, Projection]
    outputs: tuple[Output, ...]
    beds: tuple[Mapping[str, tuple[str, Beds]], ...]
    days: int
    base_seed: int

    @classmethod
    def of(cls, plan: "Plan", labels: tuple[str, ...]) -> "GroupProjection":
        stored = {output.name.removesuffix(BY_DISEASE) for output in plan.outputs}
        diseases = {
            name: Projection.of(own, own.group_of[labels], [o for o in own.outputs if o.name in stored])
            for name, own in plan.diseases.items()
        }
        beds = tuple(plan.thresholds.beds_of(label) for label in labels)
        return cls(diseases, plan.outputs, beds, stored_days(plan), plan.job.base_seed)

    @property
    def labels(self) -> tuple[str, ...]:
        return next(iter(self.diseases.values())).group.system.labels

    def runner(self, fits: Mapping[str, Sequence[RegionFit]]) -> Run:
        """A function that gives each region's outputs, given each disease's fits."""
        runs = {name: projection.runner(fits[name]) for name, projection in self.diseases.items()}

        def run(scenario: Scenario, seeds: range) -> Trajectories:
            by_disease = [own(scenario.for_disease(name), seeds) for name, own in runs.items()]
            if "" in runs:  # A job with one model has nothing to add up.
                places = by_disease[0]
            else:
                places = [self._summed(diseases) for diseases in zip(*by_disease, strict=True)]
            for label, place, beds in zip(self.labels, places, self.beds, strict=True):
                for name, (patients, usual) in beds.items():
                    place[name] = usual.in_use(place[patients], seeds, self.base_seed, f"{name} {label}")
            return places

        return run

    def _summed(self, diseases: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
        """One region's outputs. A disease that was fitted by least squares has earlier days too."""
        arrays: dict[str, np.ndarray] = {}
        for name in diseases[0]:
            parts = np.stack([own[name][:, -self.days :] for own in diseases], axis=-1)
            arrays |= {name + BY_DISEASE: parts, name: parts.sum(axis=-1, dtype=parts.dtype)}
        return {output.name: arrays[output.name] for output in self.outputs if output.name in arrays}
