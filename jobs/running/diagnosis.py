"""Says in plain words when a fit should not be trusted."""

import datetime as dt
import statistics

import numpy as np

from surgecast.ensemble.inference.problem import Problem
from surgecast.ensemble.inference.smoothing import Smoothed
from surgecast.ensemble.models.scope import Scope

_SPREAD_LIMIT = 2.0
_COLLAPSE = 0.01  # of the particles
_RECENT_DAYS = 7
_MISFIT = 0.25


def _misfit(problem: Problem, history: dict[str, np.ndarray]) -> list[str]:
    """Compare the last week's totals, allowing for Poisson noise."""
    scope, warnings = Scope(problem.system), []
    for name, observed in problem.observations.series.items():
        recent = np.flatnonzero(np.isfinite(observed))
        recent = recent[recent >= len(observed) - _RECENT_DAYS]
        spans = problem.observations.days_covered(name, flow=scope.is_flow(name))
        days = [last - earlier for last in recent for earlier in range(spans[last])]
        seen, fitted = observed[recent].sum(), history[name][:, days].sum(axis=1).mean()
        if abs(fitted - seen) > max(_MISFIT * seen, 4 * np.sqrt(seen + 1), len(days) * 2):
            warnings.append(
                f"The fit misses the last week's {name}: {fitted / len(days):,.0f} a day against "
                f"{seen / len(days):,.0f} reported. "
                f"The projection may start too {'high' if fitted > seen else 'low'}."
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
