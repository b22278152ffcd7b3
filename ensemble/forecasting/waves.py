"""Whether the reports show an epidemic at all."""

import numpy as np
import xarray as xr

from surgecast.ensemble.counts import fitted_series, marked
from surgecast.ensemble.forecasting.arrays import weekly

_WAVE = 1.5  # the least ratio of a high week to a low one; all-cause counts keep within it
_DAYS = 364
_CALM_WEEKS = (4, 12)  # with no wave: the most that say nothing, and the fewest that rule an epidemic out
_LEAST_COUNT = 10.0  # below which chance could hide a wave


def _has_wave(weeks: np.ndarray) -> bool:
    """Whether weekly counts rise or fall by more than a hospital's usual work and chance explain."""
    low, high = np.quantile(weeks, [0.1, 0.9])
    high = max(high, weeks[-2:].mean())  # A wave that has just begun is only in the last weeks.
    return bool(high - np.sqrt(high) > _WAVE * (low + np.sqrt(low)))


def _last_year(pooled: xr.Dataset) -> list[np.ndarray]:
    """Each region's known weeks of the first fitted series, as a flow's totals or a head count's means."""
    name, values = next(iter(fitted_series(pooled).items()))
    weeks = weekly(values[-_DAYS // pooled.period_days :], pooled.period_days)
    weeks *= 7 // pooled.period_days if name in marked(pooled, "flow") else 1
    return [known for own in weeks.T if len(known := own[np.isfinite(own)])]


def has_epidemic(pooled: xr.Dataset) -> bool:
    """Whether regions with most of the first fitted series' counts have had a wave in the last year."""
    regions = _last_year(pooled)
    return sum(own.sum() for own in regions if _has_wave(own)) > sum(own.sum() for own in regions) / 2


def calmness(pooled: xr.Dataset) -> float:
    """1 if the reports rule out an epidemic, and 0 if they show one or are too few to tell."""
    telling = [len(own) for own in _last_year(pooled) if own.mean() >= _LEAST_COUNT]
    return 0.0 if has_epidemic(pooled) else float(np.interp(max(telling, default=0), _CALM_WEEKS, [0, 1]))
