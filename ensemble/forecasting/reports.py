"""The counts that were known at a forecast's origin."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

_CHECKED_DAYS, _RANGE_DAYS = 7, 14
_FAULTY = 4.0  # standard deviations from the days before
_LEAST_NOISE = 0.04


@dataclass(frozen=True, eq=False)
class Reports:
    """Each series on [report, region], evenly spaced and ending on `last`; NaN where missing.

    With `period_days` above 1, a flow's report is its sum over the period that ends on that day. In daily
    data, a total over several days is shared evenly among them. One region's `spans` then give each total's
    length on its last day, and NaN on the others. A weekly head count is for the day that is `days_early`
    days before its period's last.

    `released` has a series' last reports as they stood in earlier releases, on [age, report, region]. The
    last report is now of age 0, the one before it of age 1, and so on. `visits` is the share of emergency
    visits that are for the disease, on [report, region]. Both end on `last`, and may start on any report.
    """

    series: Mapping[str, np.ndarray]
    last: dt.date
    period_days: int = 1
    spans: Mapping[str, np.ndarray] = field(default_factory=dict)
    released: Mapping[str, np.ndarray] = field(default_factory=dict)
    visits: np.ndarray | None = None
    days_early: int = 0

    def since(self, days: int) -> "Reports":
        """The reports of the last so many days."""
        return replace(self, series={name: v[-days // self.period_days :] for name, v in self.series.items()})

    def on_last_days(self, values: np.ndarray, days: int, *, flow: bool = True) -> np.ndarray:
        """The first region's series or spans on each of the last so many days, with NaN between them."""
        daily = np.full(days, np.nan)
        newest_first = daily[::-1][0 if flow else self.days_early :: self.period_days]
        known = values[::-1, 0][: len(newest_first)]
        newest_first[: len(known)] = known
        return daily


def earlier(values: np.ndarray, steps: int) -> np.ndarray:
    """Each report's value of so many steps before it, or after it if `steps` is negative."""
    padding = np.full((abs(steps), *values.shape[1:]), np.nan)
    if steps < 0:
        return np.concatenate([values, padding])[-steps:]
    return np.concatenate([padding, values])[: len(values)]


def or_else(values: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The values, with `others` in place of those that are missing."""
    return np.where(np.isfinite(values), values, others)


def known_mean(values: np.ndarray, axis: int = -1) -> np.ndarray:
    """The mean of the known values along an axis, and NaN where there is none."""
    count = np.isfinite(values).sum(axis=axis)
    return np.where(count > 0, np.nansum(values, axis=axis) / np.maximum(count, 1), np.nan)


def known_median(values: np.ndarray) -> np.ndarray:
    """The median of the known values along the last axis, and NaN where there is none."""
    ordered, count = np.sort(values, axis=-1), np.isfinite(values).sum(axis=-1, keepdims=True)
    middle = [
        np.take_along_axis(ordered, np.maximum(at, 0), axis=-1) for at in ((count - 1) // 2, count // 2)
    ]
    return (middle[0] + middle[1])[..., 0] / 2


def without_faults(counts: np.ndarray) -> np.ndarray:
    """Daily head counts on [day, ...] with NaN for each day that is far off the line of the week up to it.

    Only earlier days are used, so every day is judged as it was when it was the last. A true step in the
    level is accepted once it has lasted three days.
    """
    padding = np.full((_CHECKED_DAYS - 1, *counts.shape[1:]), np.nan)
    weeks = sliding_window_view(np.concatenate([padding, counts]), _CHECKED_DAYS, axis=0)
    slope = np.nan_to_num(known_median(np.diff(weeks, axis=-1)))
    expected = np.maximum(known_median(weeks[..., -5:] + slope[..., None] * np.arange(4, -1, -1)), 0)
    spread = np.sqrt(expected / 2 + 1 + (_LEAST_NOISE * expected) ** 2)
    return np.where(np.abs(counts - expected) > _FAULTY * spread, np.nan, counts)


def without_spikes(flows: np.ndarray) -> np.ndarray:
    """Daily flows on [day, ...] with NaN for each that is far outside the two weeks before it."""
    padding = np.full((_RANGE_DAYS, *flows.shape[1:]), np.nan)
    before = sliding_window_view(np.concatenate([padding, flows[:-1]]), _RANGE_DAYS, axis=0)
    highest, lowest = np.fmax.reduce(before, axis=-1), np.fmin.reduce(before, axis=-1)
    judged = np.isfinite(before).sum(axis=-1) > _RANGE_DAYS / 2
    return np.where(judged & ((flows > 3 * highest + 10) | (flows < lowest / 3 - 5)), np.nan, flows)
