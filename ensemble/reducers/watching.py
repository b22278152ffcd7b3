"""What each threshold compares with its level."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from surgecast.ensemble.reducers.reported_days import observed_daily
from surgecast.ensemble.reducers.trailing import days_before_minimum, trailing_mean, trailing_minimum
from surgecast.ensemble.reducers.view import StoreView

# Measures that are made from one view get the same `Watch`, and so share its work.
_of_view: WeakKeyDictionary[StoreView, list["Watch"]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Watch:
    """One threshold of a store. It is the `SharedStep` of that threshold's measures.

    Attributes
    ----------
    levels
        By region, for those that have one.
    window
        The positions of the reporting window among the dataset's dates.
    before
        Each region's values on the days before the dataset's that the first means and minima need.
    """

    threshold: Mapping[str, Any]
    levels: dict[str, float]
    window: slice
    before: Mapping[str, np.ndarray]

    @classmethod
    def of(cls, view: StoreView, threshold: Mapping[str, Any]) -> Self:
        levels = view.by_region(view.dataset["threshold_level"].sel(threshold=threshold["name"]))
        known = {region: float(level) for region, level in levels.items() if not np.isnan(level)}
        watch = cls(threshold, known, view.window, {})
        days = watch.mean_days - 1 + days_before_minimum(watch.days_running)
        return replace(watch, before=_days_before(view, watch.variable, days))

    @property
    def name(self) -> str:
        return self.threshold["name"]

    @property
    def variable(self) -> str:
        return self.threshold["variable"]

    @property
    def mean_days(self) -> int:
        return self.threshold.get("mean_days") or 1

    @property
    def days_running(self) -> int:
        return self.threshold.get("days_running") or 1

    def only_in(self, regions: Collection[str]) -> Self:
        levels = {region: self.levels[region] for region in regions if region in self.levels}
        return replace(self, levels=levels, before={region: self.before[region] for region in levels})

    def __call__(self, paths: np.ndarray, region: str) -> "Exceedance":
        return Exceedance(self, paths, region)


class Exceedance:
    """Some runs of one region, on all the dataset's days, against a threshold's level."""

    def __init__(self, watch: Watch, paths: np.ndarray, region: str) -> None:
        self._watch, self._level, before = watch, watch.levels[region], watch.before[region]
        self._runs, self._days = paths.shape
        # No mean is above the highest of its days, but for rounding. So most runs need no more work.
        nearly = self._level - 1e-6 * (1 + abs(self._level))
        if (before >= nearly).any():
            self._near = np.arange(self._runs)
        else:
            self._near = np.flatnonzero(paths.max(axis=1) >= nearly if paths.max() >= nearly else [])
        self._values = paths[self._near] if len(self._near) < self._runs else paths
        if len(before) and len(self._near):
            # Only the first means take in reports, which may have gaps and so need the slower way.
            days, own = watch.mean_days, self._values
            first = np.hstack([np.tile(before, (len(own), 1)), own[:, : days - 1]])
            self._values = np.hstack([trailing_mean(first, days), trailing_mean(own, days)])

    def first_days(self) -> np.ndarray:
        """Each run's first day of the window that ends `days_running` days above the level, or infinity."""
        found = np.full(self._runs, np.inf)
        if len(self._near):
            crossed = self._in_window(trailing_minimum(self._values, self._watch.days_running)) > self._level
            found[self._near] = np.where(crossed.any(axis=1), crossed.argmax(axis=1), np.inf)
        return found

    def of_excess(self, measure: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """A function of the excess on [seed, day of the window]; 0 for a run that has none."""
        (over, excess), found = self._excess, np.zeros(self._runs)
        if len(over):
            found[over] = measure(excess)
        return found

    @cached_property
    def _excess(self) -> tuple[np.ndarray, np.ndarray]:
        """The runs that go above the level, and by how much each day."""
        values = self._in_window(self._values)
        is_over = (values > self._level).any(axis=1)
        excess = np.fmax(values[is_over] - self._level, 0)
        if self._watch.threshold.get("stock"):  # The output is the use so far, so a day lacks what it adds.
            excess = np.diff(excess, axis=1, prepend=0)
        return self._near[is_over], excess

    def _in_window(self, values: np.ndarray) -> np.ndarray:
        return values[:, -self._days :][:, self._watch.window]


def watches(view: StoreView) -> list[Watch]:
    """Each threshold whose variable is in the dataset."""
    dataset = view.dataset
    if view not in _of_view:
        _of_view[view] = [
            Watch.of(view, threshold)
            for threshold in dataset.attrs.get("thresholds") or []
            if "threshold_level" in dataset
            and threshold["variable"] in dataset
            and threshold["name"] in dataset["threshold"].values
        ]
    return _of_view[view]


def _days_before(view: StoreView, variable: str, days: int) -> dict[str, np.ndarray]:
    """Each region's reports on the days before the dataset's. Fitted values stand in for any missing."""
    dates = pd.date_range(end=view.dates[0], periods=days + 1)[:-1]
    found = observed_daily(view, variable, dates)
    recent = view.dataset.attrs.get("fitted_recent") or {}
    if not days or variable not in recent.get("values", ()):
        return found
    fitted, days_back = {}, (pd.Timestamp(recent["last"]) - dates).days.to_numpy()
    for region in view.regions:
        newest_first = np.array([*recent["values"][variable].get(region, [])[::-1], np.nan], dtype=float)
        fitted[region] = newest_first[np.where(days_back < len(newest_first), days_back.clip(-1), -1)]
    if view.total:
        fitted[view.total] = np.sum(list(fitted.values()), axis=0)
    return {region: np.where(np.isnan(own), fitted[region], own) for region, own in found.items()}
