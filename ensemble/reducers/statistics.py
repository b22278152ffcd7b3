"""Quantiles over seeds and their Monte Carlo errors, on plain arrays."""

import numpy as np
from numpy.typing import ArrayLike

from surgecast.ensemble.errors import ModelError

BOUNDS = ("median", "lower", "upper")
_Z95 = 1.959964


def interval_levels(interval: float) -> np.ndarray:
    """The levels of the median and of the two ends of a central interval, given in percent."""
    if not 1 < interval <= 100:
        raise ModelError(f"interval is a percentage above 1 and at most 100, such as 80; got {interval:g}")
    return np.array([100, 100 - interval, 100 + interval]) / 200


def quantiles(values: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """`numpy.quantile` along the first axis. Sorting, which is vectorised, is several times as fast."""
    ordered = np.array(values.T, order="C")
    ordered.sort()
    ranks = (len(values) - 1) * levels
    below = ranks.astype(int)
    low, high = (ordered[..., at].astype(float) for at in (below, np.minimum(below + 1, len(values) - 1)))
    share = ranks - below
    between = np.where(share < 0.5, low + (high - low) * share, high - (high - low) * (1 - share))
    return np.where(np.isnan(ordered[..., -1:]), np.nan, between).T


def order_statistics(values: np.ndarray, levels: ArrayLike) -> np.ndarray:
    """Quantiles that are values of the sample, so that days stay whole and infinity is never averaged."""
    # Rounding keeps a product such as 100 * 0.07 from passing its whole number.
    ranks = np.ceil(np.round(len(values) * np.asarray(levels), 9)).astype(int)
    return np.sort(values)[np.clip(ranks - 1, 0, len(values) - 1)]


def quantile_errors(values: np.ndarray, levels: np.ndarray, groups: np.ndarray | None = None) -> np.ndarray:
    """Standard errors of quantiles, from the order statistics that bound each with 95% confidence.

    NaN where the sample is too small to hold both bounds, or one of them is infinite. See `mean_error` for
    `groups`.
    """
    errors = np.sqrt(levels * (1 - levels) / len(values))
    if groups is not None:
        errors = np.fmax(
            errors,
            [_error_between_groups(values <= value, groups) for value in order_statistics(values, levels)],
        )
    reach = _Z95 * errors
    low, high = order_statistics(values, np.array([levels - reach, levels + reach]))
    known = np.isfinite(high) & (levels - reach > 0) & (levels + reach < 1)
    return (np.where(known, high, np.nan) - low) / (2 * _Z95)


def mean_error(values: np.ndarray, groups: np.ndarray | None = None) -> float:
    """The standard error of a mean, or of a probability when the values are booleans.

    Values with the same number in `groups` may err together. The spread between the groups then gives the
    error, unless that is less than independent values would have.
    """
    if len(values) < 2:
        return np.nan
    error = float(np.std(values, ddof=1) / np.sqrt(len(values)))
    return error if groups is None else max(error, _error_between_groups(values, groups))


def _error_between_groups(values: np.ndarray, groups: np.ndarray) -> float:
    """The standard error of the mean if whole groups, and not single values, are independent."""
    count, excess = len(np.unique(groups)), np.bincount(groups, values - values.mean())
    return float(np.sqrt((excess**2).sum() * count / (count - 1)) / len(values)) if count > 1 else 0.0


def percent(probability: float, decimals: int = 0) -> str:
    """A chance in percent. No number of runs shows that something is impossible, or certain."""
    least = 0.01 / 10**decimals
    if probability < least:
        return f"<{least:.{decimals}%}"
    return f">{1 - least:.{decimals}%}" if probability > 1 - least else f"{probability:.{decimals}%}"
