"""Says in plain words when a fit should not be trusted."""

import datetime as dt
import statistics

import numpy as np

from surgecast.ensemble.inference.problem import Problem
from surgecast.ensemble.inference.smoothing import Smoothed

_SPREAD_LIMIT = 2.0
_COLLAPSE = 0.01  # of the particles
_RECENT_DAYS = 7
_MISFIT = 0.25


def _misfit(problem: Problem, history: dict[str, np.ndarray]) -> list[str]:
    """Compare the last week's totals, allowing for Poisson noise."""
    period, warnings = problem.observations.period_days, []
    for name, observed in problem.observations.series.items():
        recent = np.flatnonzero(np.isfinite(observed))
        recent = recent[recent >= len(observed) - _RECENT_DAYS]
        if period == 1 and len(recent):
            seen, fitted = observed[recent].sum(), history[name][:, recent].sum(axis=1).mean()
            if abs(fitted - seen) > max(_MISFIT * seen, 4 * np.sqrt(seen + 1), len(recent) * 2):
                warnings.append(
                    f"The fit misses the last week's {name}: {fitted / len(recent):,.0f} a day against "
                    f"{seen / len(recent):,.0f} reported. "
                    f"The projection starts too {'high' if fitted > seen else 'low'}."
                )
    return warnings


def filter_warnings(problem: Problem, smoothed: Smoothed, particles: int) -> list[str]:
    warnings = _misfit(problem, smoothed.history)
    if (spread := statistics.stdev(smoothed.log_likelihoods)) > _SPREAD_LIMIT:
        warnings.append(
            f"The fit is unsteady: repeated filters disagree (log-likelihood sd {spread:.1f}, above "
            f"{_SPREAD_LIMIT:g}). Look for faulty data, or raise the fit's effort."
        )
    if len(collapsed := np.flatnonzero(smoothed.ess < _COLLAPSE * particles)):
        last = problem.system.first_date + dt.timedelta(int(collapsed[-1]))
        days = f"{len(collapsed)} days, most recently {last}" if len(collapsed) > 1 else str(last)
        warnings.append(f"Almost no simulated path could explain the data on {days}. Check those reports.")
    return warnings
