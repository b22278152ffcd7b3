"""Whether the reports show an epidemic at all."""

import numpy as np
import xarray as xr

from surgecast.ensemble.counts import fitted_series, marked
from surgecast.ensemble.forecasting.arrays import nanmean

_WAVE = 1.5  # the least ratio of a high week to a low one; all-cause counts keep within it
_DAYS = 364


def _has_wave(weeks: np.ndarray) -> bool:
    """Whether weekly counts rise or fall by more than a hospital's usual work and chance explain."""
    low, high = np.quantile(weeks, [0.1, 0.9])
    return bool(high - np.sqrt(high) > _WAVE * (low + np.sqrt(low)))


def has_epidemic(pooled: xr.Dataset) -> bool:
    """Whether regions with most of the first fitted series' counts have had a wave in the last year."""
    name, values = next(iter(fitted_series(pooled).items()))
    steps = 7 // pooled.period_days
    recent = values[-_DAYS // pooled.period_days :]
    weeks = nanmean(recent[len(recent) % steps :].reshape(-1, steps, recent.shape[1]), axis=1)
    weeks *= steps if name in marked(pooled, "flow") else 1
    regions = [known for own in weeks.T if len(known := own[np.isfinite(own)])]
    return sum(own.sum() for own in regions if _has_wave(own)) > np.nansum(weeks) / 2
