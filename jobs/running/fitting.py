"""Fits every region on Dask. Each task keeps its result as a checkpoint, so a rerun does only the rest."""

import dataclasses
import datetime as dt
import json
import statistics
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from distributed import Client

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.inference.iterated import Search, search
from surgecast.ensemble.inference.least_squares import least_squares, plausible_values
from surgecast.ensemble.inference.problem import Estimates, Problem
from surgecast.ensemble.inference.smoothing import smooth
from surgecast.jobs.compute import run_tasks
from surgecast.jobs.files.fitting import Fit
from surgecast.jobs.planning.provenance import digest
from surgecast.jobs.running.diagnosis import filter_warnings
from surgecast.jobs.running.region_fit import RegionFit
from surgecast.storage import Target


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
        resolved = settings.model_copy(update={"freeze": (), "effort": settings.work})
        return cls(problem, settings, previous, digest(problem, resolved, previous))

    @property
    def restarts(self) -> range:
        return range(self.settings.work.restarts if self.settings.method == "particle-filter" else 0)

    def search(self, restart: int) -> Search:
        effort = self.settings.work
        return search(
            self.problem,
            restart=restart,
            particles=effort.particles,
            iterations=effort.iterations,
            cooling=effort.cooling,
            previous=self.previous,
            scored=effort.restarts > 1,
        )

    def finish(self, searches: Sequence[Search]) -> RegionFit:
        """The fit, given every restart in order."""
        fit = self._smoothed(searches) if self.restarts else self._least_squares()
        return dataclasses.replace(fit, previous=dict(self.previous) if self.previous else None)

    def _smoothed(self, searches: Sequence[Search]) -> RegionFit:
        effort, usable = self.settings.work, [s for s in searches if np.isfinite(s.log_likelihood)]
        if not usable:
            raise ModelError("no restart of the fit gave a finite likelihood")
        best = max(usable, key=lambda found: found.log_likelihood).estimates
        result = smooth(
            self.problem,
            [best],
            particles=effort.filter_particles,
            filters=effort.filters,
            paths=effort.paths,
        )
        scores = {
            "log_likelihood": statistics.fmean(result.log_likelihoods),
            "log_likelihood_sd": statistics.stdev(result.log_likelihoods),
        }
        warnings = filter_warnings(self.problem, result, effort.filter_particles)
        return RegionFit(
            self.key,
            dict(best),
            scores,
            result.history | {"ess": result.ess},
            result.states,
            filters=result.filters,
            warnings=warnings,
        )

    def _least_squares(self) -> RegionFit:
        first, last = self.settings.start_dates or (self.problem.system.first_date,) * 2
        found = least_squares(
            self.problem, [first + dt.timedelta(day) for day in range((last - first).days + 1)]
        )
        history = {name: values[None].astype(np.float32) for name, values in found.history.items()}
        scores = {"sum_of_squares": round(found.sum_of_squares, 6)}
        fit = RegionFit(self.key, dict(found.estimates), scores, history, start_date=str(found.start_date))
        if first < last and found.start_date in (first, last):
            fit.warnings.append(f"The best start date, {found.start_date}, is at the edge of start_dates.")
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
                fit.warnings.append(
                    f"At no value of {interval.parameter} do the data look like a run of the model."
                )
        return fit


def _checkpointed(target: Target, key: str, work: Callable[[], bytes]) -> bytes | ModelError:
    """A fault in one region's fit is its result, so that it does not stop the others."""
    if (data := target.get_checkpoint(key)) is None:
        try:
            data = work()
        except (ValueError, ArithmeticError) as error:
            return error if isinstance(error, ModelError) else ModelError(f"the fit broke down ({error})")
        target.put_checkpoint(key, data)
    return data


def _search_task(target: Target, fitter: Fitter, restart: int) -> tuple[str, int, Search | ModelError]:
    found = _checkpointed(
        target, f"{fitter.key}-{restart}", lambda: json.dumps(vars(fitter.search(restart))).encode()
    )
    return fitter.key, restart, Search(**json.loads(found)) if isinstance(found, bytes) else found


def _finish_task(target: Target, fitter: Fitter, searches: Sequence[Search]) -> tuple[str, ModelError | None]:
    result = _checkpointed(target, fitter.key, lambda: fitter.finish(searches).to_bytes())
    return fitter.key, None if isinstance(result, bytes) else result


def fit_regions(client: Client, target: Target, fitters: Sequence[Fitter]) -> dict[str, str]:
    """Leave each region's fit in the checkpoint named by its key. Returns each failure's reason by key."""
    failed: dict[str, str] = {}
    searches: dict[str, dict[int, Search]] = defaultdict(dict)
    if restarts := [(target, fitter, restart) for fitter in fitters for restart in fitter.restarts]:
        for key, restart, found in run_tasks(
            client, _search_task, restarts, total=len(restarts), label="Fitting"
        ):
            if isinstance(found, Search):
                searches[key][restart] = found
            else:
                failed[key] = min(str(found), failed.get(key, str(found)))
    last = [(target, f, [searches[f.key][n] for n in f.restarts]) for f in fitters if f.key not in failed]
    for key, error in run_tasks(
        client, _finish_task, last, total=len(last), label="Smoothing" if restarts else "Fitting"
    ):
        if error:
            failed[key] = str(error)
    return failed
