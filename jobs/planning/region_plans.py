"""Gives each region its model, start, fit and warnings. Batches of regions are planned side by side."""

import datetime as dt
import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from surgecast.ensemble.errors import located
from surgecast.ensemble.forecasting.forecaster import Forecaster
from surgecast.ensemble.inference.observations import Observations
from surgecast.ensemble.inference.priors import check_priors
from surgecast.ensemble.inference.problem import Problem
from surgecast.ensemble.inference.profile import check_limits
from surgecast.ensemble.models.agreement import Agreement
from surgecast.ensemble.models.scope import Scope
from surgecast.ensemble.models.start import Start, Transmission
from surgecast.ensemble.models.system import System
from surgecast.ensemble.side_by_side import in_batches, side_by_side
from surgecast.jobs.files.fitting import Fit
from surgecast.jobs.planning.data_regions import suitable_size
from surgecast.jobs.planning.data_warnings import RegionCounts, Warned, warnings_of_region
from surgecast.jobs.planning.diseases import Disease
from surgecast.jobs.planning.region_setup import RegionSetup

_SECONDS = 0.004  # for one region that is fitted


class RegionPlan(NamedTuple):
    """One disease in one region. `is_calm` says that a forecast's reports rule out an epidemic."""

    system: System
    start: Start
    agreement: Agreement
    problem: Problem | None = None
    is_calm: bool = False
    warnings: tuple[Warned, ...] = ()


def _with_enough_people(system: System, observations: Observations) -> System:
    """A model that only carries the runs of a series with no epidemic must not run out of people."""
    (place,), scope = system.places, Scope(system.between(0, 1))
    highest = {
        name: np.nanmax(reports / (observations.days_covered(name, flow=True) if scope.is_flow(name) else 1))
        for name, reports in observations.series.items()
    }
    times = max(int(suitable_size(highest) / place.population.sum()), 1)
    return replace(system, places=(replace(place, population=place.population * times, enlarged=times),))


@dataclass(frozen=True, eq=False)
class _Planner:
    """What the plans of a fitted disease have in common. `agreement` is that of the model as stated."""

    fit: Fit
    transmission: Transmission | None
    base_seed: int
    forecaster: Forecaster | None
    agreement: Agreement

    def _problem(self, setup: RegionSetup, observations: Observations, as_of: dt.date | None) -> Problem:
        fit, system = self.fit, setup.system
        fitted = system.between(0, system.day(as_of) + 1)
        (place,) = fitted.places
        parameters = {
            name: value for name, value in place.parameters.items() if name not in setup.scenario_figures
        }
        fitted = replace(fitted, places=(replace(place, parameters=parameters),))
        outliers = fit.forecast_settings.outliers if fit.forecast_settings else 0.0
        problem = Problem(fitted, setup.start, observations, self.transmission, self.base_seed, outliers)
        with located("fit"):
            problem.check()
        check_limits(system.estimated, fit.profiled)
        if fit.method == "pmcmc":
            check_priors(problem)
        return problem

    def _plan(self, counts: RegionCounts, setup: RegionSetup, observations: Observations) -> RegionPlan:
        (label,), agreement, is_calm = setup.system.labels, self.agreement, False
        if self.forecaster and counts.corrected is not None:
            corrected = counts.corrected.sel(region=[label])
            is_calm = self.forecaster.needs_no_epidemic(corrected)
            system, start, agreement = self.forecaster.region(
                _with_enough_people(setup.system, observations) if is_calm else setup.system,
                setup.start,
                corrected,
                from_data=setup.starts_from_data,
                level=setup.starts_from_data and self.transmission is None,
            )
            setup = replace(setup, system=system, start=start)
        problem = self._problem(setup, observations, counts.timeline.as_of)
        warnings = tuple(warnings_of_region(counts, label, observations.series, agreement))
        return RegionPlan(setup.system, setup.start, agreement, problem, is_calm, warnings)

    def plans(
        self, counts: RegionCounts, regions: list[tuple[RegionSetup, Observations]]
    ) -> list[RegionPlan]:
        return [self._plan(counts, *region) for region in regions]


def region_plans(
    disease: Disease,
    setups: Mapping[str, RegionSetup],
    observations: Mapping[str, Observations],
    forecaster: Forecaster | None,
) -> dict[str, RegionPlan]:
    """The plan of each region that has a setup. With no fit, there are no `observations`."""
    job, agreement = disease.job, Agreement.of_model(Scope(next(iter(setups.values())).system.between(0, 1)))
    if not job.fit:
        return {label: RegionPlan(setup.system, setup.start, agreement) for label, setup in setups.items()}
    planner = _Planner(job.fit, job.transmission, job.base_seed, forecaster, agreement)
    tasks = [
        (RegionCounts.of(disease, labels), [(setups[label], observations[label]) for label in labels])
        for labels in in_batches(list(setups))
    ]
    batches = side_by_side(planner.plans, tasks, label="Planning", seconds=_SECONDS * len(setups))
    return dict(zip(setups, itertools.chain.from_iterable(batches), strict=True))
