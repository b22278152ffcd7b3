"""Least squares on the deterministic solution, with an interval from stochastic runs."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from surgecast.ensemble.errors import ModelError
from surgecast.ensemble.inference.problem import Estimates, Problem
from surgecast.ensemble.models.dynamics import Dynamics
from surgecast.ensemble.models.outputs import Recording, named_outputs
from surgecast.ensemble.models.scenario import Scenario
from surgecast.ensemble.models.seeding import Seeding
from surgecast.ensemble.simulation import Simulation

# How far the search may go on a log or logit scale. It keeps an unidentified parameter from overflowing.
_REACH = 20.0
_BAND, _COVERAGE, _SIGNIFICANCE = (0.025, 0.975), 0.95, 0.05


@dataclass
class LeastSquares:
    estimates: Estimates
    start_date: dt.date
    sum_of_squares: float
    history: dict[str, np.ndarray]  # [day]


def _before(values: np.ndarray, days: int, fill: float) -> np.ndarray:
    """Each day's value of so many days earlier, along the last axis."""
    padding = np.full((*values.shape[:-1], days), fill)
    return np.concatenate([padding, values], axis=-1)[..., : values.shape[-1]]


def _as_reported(values: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """Each day's sum over the span of days that ends then, along the last axis."""
    return np.sum([_before(values, days, 0) * (days < spans) for days in range(max(spans.max(), 1))], axis=0)


def least_squares(problem: Problem, start_dates: Sequence[dt.date]) -> LeastSquares:
    """The best of the fits that start on each of these dates."""
    from scipy import optimize

    system, starting_values = problem.starting_point
    dynamics, observations = Dynamics(system), problem.observations
    recording = Recording(dynamics, named_outputs(system, system.model.outputs))
    program, initial = dynamics.program(handed_on=()), problem.on_search_scale(starting_values)
    reach = np.array([np.inf if system.estimated[name].scale == "linear" else _REACH for name in initial])

    def fit_from(date: dt.date) -> LeastSquares:
        first = system.day(date)
        seeding = Seeding(system.between(first, system.days), [problem.start])

        def solution(x: np.ndarray) -> dict[str, np.ndarray]:
            state = seeding.central({(0, name): value for name, value in zip(initial, x, strict=True)})
            _, record = program.solve(state, first)
            return recording.read(lambda number: record[:, number])[0]

        def residuals(x: np.ndarray) -> np.ndarray:
            model, parts = solution(x), []
            for name, data in observations.series.items():
                expected = _as_reported(
                    model[name], observations.days_covered(name, flow=dynamics.is_flow(name))
                )
                parts.append((expected - data)[np.isfinite(data)])
            return np.concatenate(parts)

        x = np.array(list(initial.values()))
        if initial:
            bounds = x - reach, x + reach
            found = optimize.least_squares(residuals, x, bounds=bounds, xtol=1e-12, ftol=1e-12)
            # Rounding keeps the last bits of the linear algebra library out of the store.
            x = np.array([_rounded(*pair) for pair in zip(found.x, np.isinf(reach), strict=True)])
        estimates = problem.on_own_scale(dict(zip(initial, x.tolist(), strict=True)))
        return LeastSquares(estimates, date, math.fsum(residuals(x) ** 2), solution(x))

    return min(map(fit_from, start_dates), key=lambda fit: fit.sum_of_squares)


def _rounded(searched: float, linear: bool) -> float:
    """The parameter to about one part in 10,000, whatever its size."""
    return float(f"{searched:.4e}") if linear else round(searched, 4)


def plausible_values(
    problem: Problem,
    fit: LeastSquares,
    *,
    parameter: str,
    values: Sequence[float],
    statistic: Literal["level", "change"],
    since: dt.date | None,
    runs: int,
) -> list[float]:
    """The values of one parameter at which the data look like a run of the model.

    A value is rejected if the data fall inside the runs' 95% band on fewer days than chance allows, by a
    one-sided binomial test at 5%. A change is from one report to the next.
    """
    from scipy.special import bdtr

    system = replace(problem.starting_point[0], estimated={})
    start, first = problem.start.model_copy(update={"date": fit.start_date}), max(system.day(since), 0)
    period = problem.observations.period_days
    outputs = named_outputs(system, problem.observations.series)

    def measured(reports: np.ndarray) -> np.ndarray:
        reports = reports[..., first:]
        return reports - _before(reports, period, np.nan) if statistic == "change" else reports

    data = {name: measured(reports) for name, reports in problem.observations.series.items()}
    known = {name: np.isfinite(reports) for name, reports in data.items()}
    days = sum(map(np.count_nonzero, known.values()))
    if not days:
        raise ModelError(f"the data give no {statistic} to compare the runs with", ("fit", "interval"))

    def plausible(value: float) -> bool:
        tried = system.with_parameters([{**fit.estimates, parameter: value}])
        simulation = Simulation(tried, outputs, base_seed=problem.base_seed, starts=[start])
        (paths,) = simulation.run(Scenario(name="fit"), range(runs))
        inside = 0
        for output in outputs:
            spans = problem.observations.days_covered(output.name, flow=output.kind == "flow")
            reported = _as_reported(paths[output.name], spans)
            use = known[output.name]
            low, high = np.quantile(measured(reported)[:, use], _BAND, axis=0)
            seen = data[output.name][use]
            inside += int(np.count_nonzero((low <= seen) & (seen <= high)))
        return bdtr(inside, days, _COVERAGE) >= _SIGNIFICANCE

    return [value for value in values if plausible(value)]
