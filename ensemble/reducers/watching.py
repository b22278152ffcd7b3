"""What each threshold compares with its level."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from surgecast.ensemble.reducers.reported_days import observed_daily
from surgecast.ensemble.reducers.trailing import days_before_minimum, trailing_mean, trailing_minimum
from surgecast.ensemble.reducers.view import StoreView


class Watch:
    """One threshold of a store.

    Attributes
    ----------
    levels
        By region, for those that have one.
    """

    def __init__(self, view: StoreView, threshold: Mapping[str, Any]) -> None:
        self.name, self.variable, self.threshold = threshold["name"], threshold["variable"], threshold
        self.mean_days = threshold.get("mean_days") or 1
        self.days_running = threshold.get("days_running") or 1
        levels = view.by_region(view.dataset["threshold_level"].sel(threshold=self.name))
        self.levels = {region: float(level) for region, level in levels.items() if not np.isnan(level)}
        self._window = view.window
        self._lead = days_before_minimum(self.days_running)
        self._before = _days_before(view, self.variable, self.mean_days - 1 + self._lead)

    def _with_days_before(self, paths: np.ndarray, region: str) -> np.ndarray:
        """The output or its trailing mean, from `_lead` days before the dataset's first."""
        if not len(before := self._before[region]):
            return paths
        # Only the first means take in reports, which may have gaps and so need the slower way.
        first = np.hstack([np.tile(before, (len(paths), 1)), paths[:, : self.mean_days - 1]])
        return np.hstack([trailing_mean(first, self.mean_days), trailing_mean(paths, self.mean_days)])

    def values(self, paths: np.ndarray, region: str) -> np.ndarray:
        """The output or its trailing mean, on [seed, day of the reporting window]."""
        return self._with_days_before(paths, region)[:, self._lead :][:, self._window]

    def is_crossed(self, paths: np.ndarray, region: str) -> np.ndarray:
        """On the same axes, whether that has been above the level for `days_running` days."""
        lowest = trailing_minimum(self._with_days_before(paths, region), self.days_running)
        return lowest[:, -paths.shape[1] :][:, self._window] > self.levels[region]


def watches(view: StoreView) -> list[Watch]:
    """Each threshold whose variable is in the dataset."""
    dataset = view.dataset
    if "threshold_level" not in dataset:
        return []
    return [
        Watch(view, threshold)
        for threshold in dataset.attrs.get("thresholds") or []
        if threshold["variable"] in dataset and threshold["name"] in dataset["threshold"].values
    ]


def _days_before(view: StoreView, variable: str, days: int) -> dict[str, np.ndarray]:
    """Each region's reports on the days before the dataset's. Fitted values stand in for any missing."""
    dates = pd.date_range(end=view.dates[0], periods=days + 1)[:-1]
    found = observed_daily(view, variable, dates)
    recent = view.dataset.attrs.get("fitted_recent") or {}
    if not days or variable not in recent.get("values", ()):
        return found
    fitted = {}
    for region in view.regions:
        values = recent["values"][variable].get(region, [])
        series = pd.Series(values, pd.date_range(end=recent["last"], periods=len(values)), dtype=float)
        fitted[region] = series.reindex(dates).to_numpy()
    if view.total:
        fitted[view.total] = np.sum(list(fitted.values()), axis=0)
    return {region: np.where(np.isnan(own), fitted[region], own) for region, own in found.items()}
