"""One region's fit by the method that its job names."""

import dataclasses
import datetime as dt
import statistics
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.inference.iterated import Search, search
from surgecast.ensemble.inference.least_squares import least_squares, plausible_values
from surgecast.ensemble.inference.posterior import Posterior, sample
from surgecast.ensemble.inference.priors import with_priors
from surgecast.ensemble.inference.problem import Estimates, Problem
from surgecast.ensemble.inference.profile import Profile, profiles
from surgecast.ensemble.inference.smoothing import Smoothed, replay, smooth
from surgecast.ensemble.inference.stages import FitStage, FitStages, run_here
from surgecast.jobs.files.fitting import Fit
from surgecast.jobs.work.digests import digest
from surgecast.jobs.work.fit_warnings import (
    UNDETERMINED,
    filter_warnings,
    posterior_warnings,
    profile_warnings,
)
from surgecast.jobs.work.region_fit import RegionFit

FAULTS = (ValueError, ArithmeticError)
"""What a fit may raise. A fault in one region's fit is its result, so that it does not stop the others."""


def as_model_error(error: Exception) -> ModelError:
    return error if isinstance(error, ModelError) else ModelError(f"the fit broke down ({error})")


@dataclasses.dataclass(frozen=True, eq=False)
class Fitter:
    """One region's fit, in the steps that tasks take."""

    problem: Problem
    settings: Fit
    previous: Estimates | None
    key: str

    @classmethod
    def of(cls, problem: Problem, settings: Fit, previous: Estimates | None = None) -> "Fitter":
        # What only the projection uses stays out of the key, so that other scenarios can reuse the fit.
        changes = tuple(
            c for c in problem.system.changes if problem.system.day(c.first) < problem.system.days
        )
        places = tuple(dataclasses.replace(place, history={}) for place in problem.system.places)
        problem = dataclasses.replace(
            problem, system=dataclasses.replace(problem.system, places=places, changes=changes)
        )
        resolved = settings.model_copy(update={"freeze": (), "effort": settings.resolved_effort})
        return cls(problem, settings, previous, digest(problem, resolved, previous))

    def stages(self) -> FitStages[Callable[[], RegionFit]]:
        """Yield each stage of calls that can run side by side, and return the last step, which
        makes the fit.
        """
        if self.settings.method == "least-squares":
            return self._least_squares
        effort, sampled = self.settings.resolved_effort, self.settings.method == "pmcmc"
        problem = with_priors(self.problem) if sampled else self.problem
        searcher = partial(
            search, particles=effort.particles, iterations=effort.iterations, cooling=effort.cooling
        )
        restart = partial(searcher, problem, previous=self.previous, scored=effort.restarts > 1)
        searches = yield FitStage(
            "Fitting", Search, [partial(restart, restart=n) for n in range(effort.restarts)]
        )
        usable = [found for found in searches if np.isfinite(found.log_likelihood)]
        if not usable:
            raise ModelError("no restart of the fit gave a finite likelihood")
        ranked = [found.estimates for found in sorted(usable, key=lambda found: -found.log_likelihood)]
        found = yield from profiles(
            problem, ranked[0], self.settings.profiled, search=searcher, points=effort.profile_points
        )
        if not sampled:
            return partial(self._at_estimates, ranked[0], found)
        posterior = yield from sample(
            problem,
            ranked,
            chains=effort.chains,
            warm_up=effort.warm_up,
            draws=effort.draws,
            rounds=effort.rounds,
            most_particles=effort.most_particles,
        )
        smoothed = yield from replay(posterior, paths=effort.paths)
        return partial(self._from_posterior, posterior, smoothed, found)

    def fit_here(self) -> RegionFit:
        """The whole fit, in this process."""
        return run_here(self.stages())()

    def _filtered(
        self, estimates: Estimates, smoothed: Smoothed, particles: int, found: Mapping[str, Profile]
    ) -> RegionFit:
        scores = {
            "log_likelihood": statistics.fmean(smoothed.log_likelihoods),
            "log_likelihood_sd": statistics.stdev(smoothed.log_likelihoods),
        }
        return RegionFit(
            self.key,
            dict(estimates),
            scores,
            smoothed.history | {"ess": smoothed.ess},
            smoothed.states,
            filters=smoothed.filters,
            previous=dict(self.previous) if self.previous else None,
            warnings=filter_warnings(self.problem, smoothed, particles) | profile_warnings(found),
            profiles={name: vars(profile) for name, profile in found.items()},
        )

    def _at_estimates(self, best: Estimates, found: Mapping[str, Profile]) -> RegionFit:
        effort = self.settings.resolved_effort
        smoothed = smooth(
            self.problem,
            [best],
            particles=effort.filter_particles,
            filters=effort.filters,
            paths=effort.paths,
        )
        return self._filtered(best, smoothed, effort.filter_particles, found)

    def _from_posterior(
        self, posterior: Posterior, smoothed: Smoothed, found: Mapping[str, Profile]
    ) -> RegionFit:
        names, particles = list(self.problem.system.estimated), posterior.tuning.particles
        medians, *ends = np.quantile(posterior.draws, [0.5, 0.025, 0.975], axis=(0, 1)).tolist()
        fit = self._filtered(dict(zip(names, medians, strict=True)), smoothed, particles, found)
        fit.scores |= {"chain_particles": particles, "thinning": posterior.thinning}
        fit.intervals = {name: [lower, upper] for name, lower, upper in zip(names, *ends, strict=True)}
        fit.draws = dict(zip(names, np.moveaxis(posterior.draws, -1, 0), strict=True))
        fit.mixing = {
            measure: dict(zip(names, values.tolist(), strict=True))
            for measure, values in posterior.mixing.items()
        }
        fit.warnings = posterior_warnings(self.problem, posterior) | fit.warnings
        return fit

    def _least_squares(self) -> RegionFit:
        first, last = self.settings.start_dates or (self.problem.system.first_date,) * 2
        found = least_squares(
            self.problem, [first + dt.timedelta(day) for day in range((last - first).days + 1)]
        )
        history = {name: values[None].astype(np.float32) for name, values in found.history.items()}
        scores = {"sum_of_squares": round(found.sum_of_squares, 6)}
        fit = RegionFit(self.key, dict(found.estimates), scores, history, start_date=str(found.start_date))
        fit.previous = dict(self.previous) if self.previous else None
        if first < last and found.start_date in (first, last):
            fit.warnings[f"The best start date, {found.start_date}, is at the edge of start_dates."] = (
                UNDETERMINED
            )
        if interval := self.settings.interval:
            kept = plausible_values(
                self.problem,
                found,
                parameter=interval.parameter,
                values=np.arange(interval.low, interval.high + interval.step / 2, interval.step)
                .round(10)
                .tolist(),
                statistic=interval.statistic,
                since=interval.first,
                runs=interval.runs,
            )
            if kept:
                fit.intervals[interval.parameter] = [kept[0], kept[-1]]
            else:
                message = f"At no value of {interval.parameter} do the data look like a run of the model."
                fit.warnings[message] = "The reports do not look like what the model gives."
        return fit
