"""Forecasts the share that a part, such as the children, has of a count.

The log odds of the share in all of a file's regions wander from week to week, and so does each region's
difference from them. Both are followed by a Bayes filter on a grid, since small counts are far from normal.
The shared log odds then go on as they did a year before, if the file has that year.
"""

from functools import cache

import numpy as np
import pandas as pd

from surgecast.ensemble.forecasting.parts import Share

# Variances of log odds. docs/methods/forecasting.md has the evidence for these settings.
_STEP = 0.02  # in a week, as the filters take it
_BETWEEN_REGIONS = 1.0
_AHEAD = 0.015  # for each week ahead
_BREAK, _BREAK_VARIANCE = 0.003, 2.0  # the weekly chance of a change in who reports, and its size

_TREND, _TREND_WEEKS, _DAMPING, _STEEPEST = 0.15, 3, 0.8, 0.5
_AGEING = 0.15  # A wave reaches the young first, so their log odds fall by this much of its recent growth.
_FEW = 5  # added to a count before its growth is taken
_LIKE_LAST_YEAR = 0.5  # the share of last year's change that comes again
_RETURN_WEEKS = 8.0  # in which the share goes most of the way back to last year's

# A region has no such part if it had none in so many weeks, when the shared odds would have given so many.
_MISSING_PEOPLE, _MISSING_WEEKS = 30, 8
_NEVER = -20.0

_YEAR = 52
_OWN_WEEKS = 26  # that a region's filter looks back
_GRID = np.linspace(-8, 8, 321)


@cache
def _transition() -> np.ndarray:
    """A week's transition matrix on the grid: a small normal step or, rarely, a large one."""
    apart = (_GRID[:, None] - _GRID) ** 2
    usual, broken = (np.exp(-apart / (2 * each)) for each in (_STEP, _BREAK_VARIANCE))
    return (1 - _BREAK) * usual / usual.sum(axis=1)[:, None] + _BREAK * broken / broken.sum(axis=1)[:, None]


def _filtered(
    part: np.ndarray, whole: np.ndarray, base: np.ndarray, first: float
) -> tuple[np.ndarray, np.ndarray]:
    """A grid filter for the log odds less each week's `base`, with a binomial likelihood.

    It gives the posterior means on [week, region], and the last week's variances. `first` is the prior's.
    """
    belief, means = np.tile(np.exp(-(_GRID**2) / (2 * first)), (part.shape[1], 1)), []
    for inside, everyone, log_odds in zip(part, whole, base[:, None] + _GRID, strict=True):
        fit = np.outer(inside, log_odds) - np.outer(everyone, np.logaddexp(0, log_odds))
        belief = (belief @ _transition() + 1e-200) * np.exp(fit - fit.max(axis=1, keepdims=True))
        belief /= belief.sum(axis=1, keepdims=True)
        means.append(belief @ _GRID)
    return np.array(means), (belief @ _GRID**2 - means[-1] ** 2).clip(min=0)


def _expected_change(path: np.ndarray, totals: np.ndarray, weeks: int) -> np.ndarray:
    """The change in the shared log odds' `path` at 0 to `weeks` weeks ahead, given the whole's `totals`."""
    ahead = np.arange(weeks + 1)
    past = pd.DataFrame({"log_odds": path, "size": np.log(totals + _FEW)}).where(
        pd.Series(totals > 0), axis=0
    )
    trend, growth = (past.diff(_TREND_WEEKS).iloc[-1].fillna(0) / _TREND_WEEKS).clip(-_STEEPEST, _STEEPEST)
    course = (_TREND * trend - _AGEING * growth) * (1 - _DAMPING**ahead) / (1 - _DAMPING)
    smooth = past["log_odds"].rolling(5, center=True, min_periods=3).mean()
    last_year = smooth.reindex(len(path) - 1 - _YEAR + ahead).bfill(limit=_TREND_WEEKS).ffill().to_numpy()
    if np.isnan(last_year[0]):
        return course
    returned = -np.expm1(-ahead / _RETURN_WEEKS)
    course += _LIKE_LAST_YEAR * (last_year - last_year[0])
    return (1 - returned) * course + returned * (last_year - path[-1])


def forecast_shares(here: np.ndarray, everywhere: np.ndarray, weeks: int) -> list[Share]:
    """The share in each region `here`, given the regions `everywhere` in the file.

    Each has the part and its whole, on [2, week, region], and 0 for both in a week with no report.
    """
    part, whole = everywhere[:, -_YEAR - _OWN_WEEKS :].sum(axis=2, keepdims=True)
    path = _filtered(part, whole, np.zeros(len(part)), _GRID[-1])[0][:, 0]
    shared = path[-1] + _expected_change(path, whole[:, 0], weeks)
    part, whole = here[:, -_OWN_WEEKS:]
    means, variances = _filtered(part, whole, path[-_OWN_WEEKS:], _BETWEEN_REGIONS)
    # A hospital for adults is not one in which no child has happened to come.
    expected, weeks_seen = 1 / (1 + np.exp(-path[-_OWN_WEEKS:])) @ whole, (whole > 0).sum(axis=0)
    means[-1, (part.sum(axis=0) == 0) & (expected > _MISSING_PEOPLE) & (weeks_seen >= _MISSING_WEEKS)] = (
        _NEVER
    )
    return [
        Share((shared + mean).round(4), (variance + _AHEAD * np.arange(weeks + 1)).round(4))
        for mean, variance in zip(means[-1], variances, strict=True)
    ]
