"""Trailing means of daily counts, on plain arrays. Every threshold is judged by these."""

import numpy as np


def trailing_mean(values: np.ndarray, days: int) -> np.ndarray:
    """Along the last axis, the mean of each run of `days` days, over those that are known.

    The result is ``days - 1`` shorter. It is NaN unless more than half are known: one noisy day would
    otherwise pass for a week's mean.

    Examples
    --------
    >>> trailing_mean(np.array([np.nan, np.nan, 3, 5, 10]), 3).tolist()
    [nan, 4.0, 6.0]
    """

    def window_sums(daily: np.ndarray) -> np.ndarray:
        sums = daily.cumsum(axis=-1, dtype=float)
        sums[..., days:] -= sums[..., :-days].copy()
        return sums[..., days - 1 :]

    known = window_sums(np.isfinite(values))
    return window_sums(np.nan_to_num(values)) / np.where(2 * known > days, known, np.nan)


def spread_over_days(totals: np.ndarray, period_days: int) -> np.ndarray:
    """Daily values from totals that stand on the last day of their periods, along the last axis."""
    daily = totals.astype(float)
    for earlier in range(1, period_days):
        gaps = daily[..., :-earlier]
        np.copyto(gaps, totals[..., earlier:], where=np.isnan(gaps))
    return daily / period_days
