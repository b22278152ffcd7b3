"""Whether the reports show an epidemic at all."""

import numpy as np
import xarray as xr

from surgecast.ensemble.counts import fitted_series, marked
from surgecast.ensemble.forecasting.arrays import nanmean, quantile, weekly

# The least ratio of a high week to a low one, by the weeks that are known. All-cause counts keep within it.
_WAVE = {6: 1.15, 26: 1.5}
_BY_CHANCE = 1.5  # standard deviations of a Poisson count
_DAYS = 364
_CALM_WEEKS = (4, 12)  # Calmness rises from 0 to 1 between so many weeks of reports with no wave.
_LEAST_COUNT = 10.0  # below which chance could hide a wave


def _last_year(pooled: xr.Dataset) -> np.ndarray:
    """The first fitted series on [week, region], as a flow's totals or a head count's means."""
    name, values = next(iter(fitted_series(pooled).items()), ("", np.empty((0, 1))))
    weeks = weekly(values[-_DAYS // pooled.period_days :], pooled.period_days)
    return weeks * (7 // pooled.period_days if name in marked(pooled, "flow") else 1)


def _has_wave(weeks: np.ndarray) -> np.ndarray:
    """Whether each region's counts rise or fall by more than a hospital's usual work and chance explain."""
    low, high = quantile(weeks, 0.1), quantile(weeks, 0.9)
    high = np.fmax(high, nanmean(weeks[-2:], axis=0))  # A wave that has just begun is only in the last weeks.
    ratio = np.interp(np.isfinite(weeks).sum(axis=0), list(_WAVE), list(_WAVE.values()))
    return high - _BY_CHANCE * np.sqrt(high) > ratio * (low + _BY_CHANCE * np.sqrt(low))


def has_epidemic(pooled: xr.Dataset) -> bool:
    """Whether regions with most of the first fitted series' counts have had a wave in the last year."""
    weeks = _last_year(pooled)
    return bool(len(weeks) and np.nansum(weeks[:, _has_wave(weeks)]) > np.nansum(weeks) / 2)


def calmness(pooled: xr.Dataset) -> float:
    """1 if the reports rule out an epidemic, and 0 if they show one or are too few to tell."""
    weeks = _last_year(pooled)
    telling = np.isfinite(weeks).sum(axis=0)[nanmean(weeks, axis=0) >= _LEAST_COUNT]
    return 0.0 if has_epidemic(pooled) else float(np.interp(telling.max(initial=0), _CALM_WEEKS, [0, 1]))
