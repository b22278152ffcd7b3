"""One disease in one group of regions, and the sum of a group's diseases."""

import datetime as dt
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from surgecast.ensemble.forecasting.blend import Disagreement
from surgecast.ensemble.forecasting.other_patients import Beds
from surgecast.ensemble.forecasting.parts import AGE_BAND, Averted, Parts
from surgecast.ensemble.forecasting.trajectories import Blending, blended_simulation
from surgecast.ensemble.inference.problem import Problem
from surgecast.ensemble.models.agreement import Agreement
from surgecast.ensemble.models.distributions import Distribution
from surgecast.ensemble.models.model import ADDED
from surgecast.ensemble.models.names import BY_DISEASE, DRAWS
from surgecast.ensemble.models.outputs import Output
from surgecast.ensemble.models.protection import Protection
from surgecast.ensemble.models.scenario import Scenario
from surgecast.ensemble.models.scope import FROM_SCALE
from surgecast.ensemble.models.seeding import calibrated
from surgecast.ensemble.models.start import Start, Transmission
from surgecast.ensemble.models.system import System
from surgecast.ensemble.resources import Demand
from surgecast.ensemble.simulation import Simulation, Trajectories
from surgecast.ensemble.tape.program import State
from surgecast.jobs.files.fitting import Fit
from surgecast.jobs.work.fit_warnings import as_stored, disagreement_warning, model_alone_warning, of_disease
from surgecast.jobs.work.fitter import Fitter
from surgecast.jobs.work.region_fit import FitSummary, RegionFit

BLOCK_SEEDS = 1024  # enough to spread the cost of a block's files
# A task's scenarios share the days before they differ; the limit keeps a large grid spread over the cores.
SCENARIOS_PER_TASK = 6

Warnings = dict[str, list[dict[str, str]]]  # by region: the message, its caution and any disease


@dataclass(frozen=True)
class Runner:
    """Gives each region's outputs for a scenario and some seeds. `warnings` hold for all of them."""

    run: Callable[[Scenario, range], Trajectories]
    warnings: Warnings


class Immunised(NamedTuple):
    """What a scenario's immunisation does in one region: to the model, and to the parts of its totals."""

    protection: Protection
    averted: Averted


@dataclass(frozen=True, eq=False)
class Unit:
    """All that it takes to fit and simulate one disease in one region, or in several that travel joins.

    Attributes
    ----------
    system
        The regions on every simulated day.
    agreements
        For each region, what must hold among its outputs.
    stored, last
        The first and last days of the runs that are kept.
    problems, blendings
        For each region: what is to be fitted, if there is a `fit`, and what a forecast is blended with.
    parts
        For each region, if a forecast's data report parts of the `outputs`.
    immunised
        For each region, in each scenario whose immunisation is not the job's.
    drawn
        The parameters whose draws are stored: those that are uncertain in any of the job's regions.
    """

    disease: str
    system: System
    starts: tuple[Start, ...]
    outputs: tuple[Output, ...]
    agreements: tuple[Agreement, ...]
    stored: dt.date
    last: dt.date
    transmission: Transmission | None
    base_seed: int
    deterministic: bool
    fit: Fit | None
    problems: tuple[Problem, ...]
    parts: tuple[Parts, ...] = ()
    immunised: Mapping[str, tuple[Immunised, ...]] = field(default_factory=dict)
    blendings: tuple[Blending, ...] = ()
    drawn: tuple[str, ...] = ()

    @property
    def labels(self) -> tuple[str, ...]:
        return self.system.labels

    @property
    def all_outputs(self) -> tuple[Output, ...]:
        """The model's, and then their parts."""
        return self.outputs + (self.parts[0].outputs if self.parts else ())

    def groups_of(self, output: Output) -> list[tuple[str, ...]]:
        """The labels on each of an output's axes."""
        place = self.system.places[0]
        labels = {"age": place.ages, "risk": place.risks, AGE_BAND: self.parts[0].bands if self.parts else ()}
        return [labels[axis] for axis in output.axes]

    def uncertain(self, index: int) -> dict[str, bool]:
        """The parameters that differ by seed in one region, and whether other regions have the same draw."""
        if self.deterministic:
            return {}
        system, method = self.system, self.fit.method if self.fit else None
        solved = ["beta"] if self.transmission else []
        # Each region's filter keeps the draws that suit its own data.
        found = {
            name: definition.shared and method in (None, "least-squares")
            for name, definition in {**system.model.parameters, **system.places[index].parameters}.items()
            if isinstance(definition, Distribution) and name not in (*system.estimated, *solved)
        }
        found |= dict.fromkeys(system.estimated if method == "pmcmc" else (), False)
        return {name: shared for name, shared in found.items() if not name.startswith(ADDED)}

    def _draws(self, index: int, state: State, seeds: range) -> np.ndarray:
        """One region's `drawn` parameters on [seed, parameter], with NaN for any that is certain there."""
        draws = np.full((len(seeds), len(self.drawn)), np.nan, np.float32)
        for name in self.uncertain(index):
            values: Any = state[index, name]
            if estimate := self.system.estimated.get(name):
                values = FROM_SCALE[estimate.scale](values.astype(float))
            draws[:, self.drawn.index(name)] = values
        return draws

    def fit_here(self) -> list[RegionFit]:
        """Each region's fit, made in this process; none if there is nothing to fit."""
        return [Fitter.of(problem, self.fit).fit_here() for problem in self.problems if self.fit]

    def runner(self, fits: Sequence[RegionFit] = ()) -> Runner:
        simulation, disagreements = self._simulation(fits)

        def run(scenario: Scenario, seeds: range) -> Trajectories:
            state: State = {}
            if self.deterministic:
                places = simulation.run_deterministic(scenario.for_disease(self.disease), seeds)
            else:
                places, state = simulation.run_with_state(scenario.for_disease(self.disease), seeds)
            for index, place in enumerate(places):
                averted = own[index].averted if (own := self.immunised.get(scenario.name)) else None
                if self.parts and averted:
                    self.parts[index].weigh_beds(place, seeds, averted)
                self.agreements[index].enforce(place, self.outputs)
                if self.parts:
                    self.parts[index].add_to(place, seeds, averted)
                if self.drawn:
                    place[DRAWS] = self._draws(index, state, seeds)
            return places

        warnings = {label: disagreement_warning(each) for label, each in disagreements.items()}
        for label, blending in zip(self.labels, self.blendings, strict=False):
            if (self.last - self.stored).days >= 7 * blending.weeks:
                warnings.setdefault(label, {}).update(model_alone_warning(blending))
        return Runner(run, {label: as_stored(own) for label, own in warnings.items()})

    def _simulation(self, fits: Sequence[RegionFit]) -> tuple[Simulation, dict[str, Disagreement]]:
        protections = {name: tuple(each.protection for each in own) for name, own in self.immunised.items()}
        frozen, starts = self.fit.freeze if self.fit else (), self.starts
        system = replace(self.system, frozen=frozen, scenario_protections=protections)
        if fits and fits[0].states:
            if "beta" not in system.estimated:
                system = calibrated(system, starts, self.transmission)
            future = _with_fitted_history(system.between(system.day(self.stored), system.days), fits)
            particles, seed = [fit.states for fit in fits], self.base_seed
            if self.blendings:
                blendings, days = self.blendings, (self.last - self.stored).days + 1
                return blended_simulation(
                    future, self.outputs, particles, blendings, days=days, base_seed=seed
                )
            return Simulation(future, self.outputs, base_seed=seed, particles=particles), {}
        system = calibrated(replace(system, estimated={}), starts, self.transmission)
        if fits:
            system = system.with_parameters([fit.estimates for fit in fits])
            starts = tuple(
                start.model_copy(update={"date": dt.date.fromisoformat(fit.start_date or "")})
                for start, fit in zip(starts, fits, strict=True)
            )
        return Simulation(system, self.outputs, base_seed=self.base_seed, starts=starts), {}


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
class Projection:
    """All that is stored for a group of regions, besides its fits: a unit for each disease, and their sum.

    `beds` has, for each region, the outputs for all patients: each with its head count and its beds.
    `demands` are the needs for staff and supplies.
    """

    units: tuple[Unit, ...]
    outputs: tuple[Output, ...]
    beds: tuple[Mapping[str, tuple[str, Beds]], ...]
    days: int
    base_seed: int
    demands: tuple[Demand, ...] = ()

    @property
    def labels(self) -> tuple[str, ...]:
        return self.units[0].labels

    def runner(self, fits: Mapping[str, Sequence[RegionFit]]) -> Runner:
        """`fits` are by disease."""
        runners = [unit.runner(fits.get(unit.disease, ())) for unit in self.units]
        warnings: Warnings = {label: [] for label in self.labels}
        for unit, own in zip(self.units, runners, strict=True):
            for label, found in own.warnings.items():
                warnings[label] += (
                    [of_disease(each, unit.disease) for each in found] if len(self.units) > 1 else found
                )

        def run(scenario: Scenario, seeds: range) -> Trajectories:
            places = [
                self._summed(each)
                for each in zip(*(own.run(scenario, seeds) for own in runners), strict=True)
            ]
            for label, place, beds in zip(self.labels, places, self.beds, strict=True):
                for name, (patients, usual) in beds.items():
                    place[name] = usual.in_use(place[patients], seeds, self.base_seed, f"{name} {label}")
                place |= {demand.name: demand.of(place) for demand in self.demands}
            return places

        return Runner(run, warnings)

    def run_here(
        self, scenarios: Sequence[Scenario], seeds: int, thresholds: Sequence[Mapping[str, Any]]
    ) -> tuple[dict[str, dict[str, FitSummary]], dict[str, np.ndarray], Warnings]:
        """The fits by disease and region, the outputs on [region, scenario, seed, day], and warnings."""
        fits = {unit.disease: unit.fit_here() for unit in self.units if unit.fit}
        runner, arrays = self.runner(fits), dict[str, np.ndarray]()
        for first in range(0, seeds, BLOCK_SEEDS):
            block = slice(first, first + BLOCK_SEEDS)
            for number, scenario in enumerate(scenarios):
                for index, place in enumerate(runner.run(scenario, range(seeds)[block])):
                    for name, values in place.items():
                        if name not in arrays:
                            shape = len(self.labels), len(scenarios), seeds, *values.shape[1:]
                            arrays[name] = np.empty(shape, values.dtype)
                        arrays[name][index, number, block] = values
        summaries = {
            name: {label: fit.summary(thresholds) for label, fit in zip(self.labels, own, strict=True)}
            for name, own in fits.items()
        }
        return summaries, arrays, runner.warnings

    def _summed(self, diseases: Sequence[dict[str, np.ndarray]]) -> dict[str, np.ndarray]:
        """One region's outputs. A disease that was fitted by least squares has earlier days too."""
        arrays = {}
        for output in self.outputs:
            apart = "disease" in output.axes
            name = output.name.removesuffix(BY_DISEASE) if apart else output.name
            if name in diseases[0]:
                parts = [own[name][:, -self.days :] for own in diseases]
                arrays[output.name] = np.stack(parts, axis=-1) if apart else sum(parts[1:], parts[0])
        if draws := [own[DRAWS] for own in diseases if DRAWS in own]:
            arrays[DRAWS] = np.hstack(draws)
        return arrays


def with_joined_failures(failed: Mapping[str, str], groups: Iterable[Sequence[str]]) -> dict[str, str]:
    """The reason for each failed region, and for each that travel joins to one."""
    joined: dict[str, str] = {}
    for labels in groups:
        if broken := next((label for label in labels if label in failed), None):
            joined |= dict.fromkeys(labels, f"travel joins it to {broken}, which failed")
    return joined | dict(failed)
