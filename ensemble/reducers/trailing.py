"""Trailing means of daily counts, on plain arrays. Every threshold is judged by these."""

import numpy as np


def trailing_mean(values: np.ndarray, days: int) -> np.ndarray:
    """Along the last axis, the mean of each run of `days` days, over those that are known.

    The result is ``days - 1`` shorter. It is NaN unless more than half are known: one noisy day would
    otherwise pass for a week's mean.

    Examples
    --------
    >>> import numpy as np
    >>> from surgecast.ensemble.reducers.trailing import trailing_mean
    >>> trailing_mean(np.array([np.nan, np.nan, 3, 5, 10]), 3).tolist()
    [nan, 4.0, 6.0]
    """

    def window_sums(daily: np.ndarray) -> np.ndarray:
        running = daily.cumsum(axis=-1, dtype=float if daily.dtype.kind == "f" else np.int64)
        sums = running[..., days - 1 :].copy(order="K")
        sums[..., 1:] -= running[..., :-days]
        return sums

    if values.dtype.kind == "i":
        return (values if days == 1 else window_sums(values)) / days
    known = window_sums(np.isfinite(values))
    return window_sums(np.nan_to_num(values)) / np.where(2 * known > days, known, np.nan)


def trailing_minimum(values: np.ndarray, days: int) -> np.ndarray:
    """Along the last axis, the lowest of each run of `days` days. The result is ``days - 1`` shorter.

    In a run of several days, one with no value has the last that is known.

    Examples
    --------
    >>> import numpy as np
    >>> from surgecast.ensemble.reducers.trailing import trailing_minimum
    >>> trailing_minimum(np.array([np.nan, 3, np.nan, 5, 10]), 2).tolist()
    [nan, 3.0, 3.0, 5.0]
    """
    if days == 1:
        return values
    last_known = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(values.shape[-1])), axis=-1)
    held = np.take_along_axis(values, last_known, axis=-1)
    return np.lib.stride_tricks.sliding_window_view(held, days, axis=-1).min(axis=-1)


def days_before_minimum(days: int) -> int:
    """The earlier days that `trailing_minimum` needs. A further week holds a report for any that has none."""
    return days + 6 if days > 1 else 0


def spread_over_days(totals: np.ndarray, days: np.ndarray | int) -> np.ndarray:
    """Daily values from totals that each stand on the last of their `days`, along the last axis.

    Examples
    --------
    >>> import numpy as np
    >>> from surgecast.ensemble.reducers.trailing import spread_over_days
    >>> spread_over_days(np.array([4, np.nan, np.nan, 9]), np.array([1, np.nan, np.nan, 3])).tolist()
    [4.0, 3.0, 3.0, 3.0]
    """
    days = np.broadcast_to(days, totals.shape)
    means = totals / days
    daily = means.copy()
    for earlier in range(1, int(np.nanmax(days, initial=1))):
        gaps = daily[..., :-earlier]
        np.copyto(gaps, means[..., earlier:], where=np.isnan(gaps) & (days[..., earlier:] > earlier))
    return daily
