"""Arithmetic on series that have gaps and faults. The first axis is time."""

import warnings

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_CHECKED_DAYS, _RANGE_DAYS = 7, 14
_FAULTY = 4.0  # standard deviations from the days before
_LEAST_NOISE = 0.04


def earlier(values: np.ndarray, steps: int) -> np.ndarray:
    """Each report's value of so many steps before it, or after it if `steps` is negative."""
    padding = np.full((abs(steps), *values.shape[1:]), np.nan)
    if steps < 0:
        return np.concatenate([values, padding])[-steps:]
    return np.concatenate([padding, values])[: len(values)]


def or_else(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The values, with `others` in place of those that are missing."""
    return np.where(np.isfinite(values), values, others)


def nanmean(values: np.ndarray, axis: int = -1) -> np.ndarray:
    """NumPy's, with no warning where nothing is known."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        return np.nanmean(values, axis=axis)


def quantile(values: np.ndarray, level: float) -> np.ndarray:
    """For each region, the least of its known values that this share of them do not exceed."""
    at = np.maximum(np.ceil(level * np.isfinite(values).sum(axis=0)).astype(int) - 1, 0)
    return np.take_along_axis(np.sort(values, axis=0), at[None], axis=0)[0]


def weekly(values: np.ndarray, period_days: int) -> np.ndarray:
    """Values on [report, region] as the mean report of each whole week up to the last report."""
    steps = 7 // period_days
    return nanmean(values[len(values) % steps :].reshape(-1, steps, values.shape[1]), axis=1)


def nanmedian(values: np.ndarray) -> np.ndarray:
    """The median of the known values along the last axis. NumPy's own is slow for a short axis, and warns."""
    ordered = np.sort(np.concatenate([values, np.full((*values.shape[:-1], 1), np.nan)], axis=-1))
    known = (~np.isnan(values)).sum(axis=-1, keepdims=True)
    low, high = (np.take_along_axis(ordered, at, axis=-1)[..., 0] for at in ((known - 1) // 2, known // 2))
    return (low + high) / 2


def without_faults(counts: np.ndarray) -> np.ndarray:
    """Daily head counts on [day, ...] with NaN for each day that is far off the line of the week up to it.

    Only earlier days are used, so every day is judged as it was when it was the last. A true step in the
    level is accepted once it has lasted three days.
    """
    padding = np.full((_CHECKED_DAYS - 1, *counts.shape[1:]), np.nan)
    weeks = sliding_window_view(np.concatenate([padding, counts]), _CHECKED_DAYS, axis=0)
    slope = np.nan_to_num(nanmedian(np.diff(weeks, axis=-1)))
    expected = np.maximum(nanmedian(weeks[..., -5:] + slope[..., None] * np.arange(4, -1, -1)), 0)
    spread = np.sqrt(expected / 2 + 1 + (_LEAST_NOISE * expected) ** 2)
    return np.where(np.abs(counts - expected) > _FAULTY * spread, np.nan, counts)


def without_spikes(flows: np.ndarray) -> np.ndarray:
    """Daily flows on [day, ...] with NaN for each that is far outside the two weeks before it."""
    padding = np.full((_RANGE_DAYS, *flows.shape[1:]), np.nan)
    before = sliding_window_view(np.concatenate([padding, flows[:-1]]), _RANGE_DAYS, axis=0)
    highest, lowest = np.fmax.reduce(before, axis=-1), np.fmin.reduce(before, axis=-1)
    judged = np.isfinite(before).sum(axis=-1) > _RANGE_DAYS / 2
    return np.where(judged & ((flows > 3 * highest + 10) | (flows < lowest / 3 - 5)), np.nan, flows)
