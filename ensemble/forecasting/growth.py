"""The growth regression: a series' coming change, as a weighted sum of its recent growth rates."""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from surgecast.ensemble.forecasting.arrays import earlier, nanmean, or_else
from surgecast.ensemble.forecasting.levels import Levels
from surgecast.ensemble.forecasting.regression import Features, Regression, Series

# The change in log(count + 1) for each unit of each feature, at the start, on [week, feature].
# benchmarks/regression_weights.py fits them; docs/methods/forecasting.md says to what.
WEIGHTS = {
    "flow": np.array(
        [
            [-0.14, -0.1, 0.37, 0.4, -0.29, 0.42, 0.0, -0.44],
            [-0.14, -0.08, 0.65, 0.75, -0.6, 0.6, 0.0, -0.93],
            [-0.18, 0.05, 0.86, 1.04, -0.85, 0.65, 0.0, -1.19],
            [-0.18, 0.19, 0.86, 1.31, -0.88, 0.62, 0.0, -1.4],
        ]
    ),
    "count": np.array(
        [
            [0.13, -0.14, 0.14, 0.14, -0.02, 0.14, 0.11, -0.23],
            [0.26, -0.29, 0.37, 0.36, -0.15, 0.47, 0.43, -0.81],
            [0.33, -0.42, 0.53, 0.56, -0.32, 0.81, 0.74, -1.49],
            [0.36, -0.47, 0.51, 0.74, -0.5, 1.2, 1.05, -2.01],
        ]
    ),
}

_FEW = 2.0  # added to both sides of a ratio, so that a handful of patients shows no growth
_POOLED_FEW = 15.0  # the same for the sum over regions, whose features weigh more
_LARGEST_FEATURE = 1.0
_PRIOR_SD = 0.05  # A wave's rise says little about its fall, so the weights learn slowly.
_RECORD_WEEKS = 13  # a highest level says little until the reports go back this far


def _growth(now: np.ndarray, before: np.ndarray, few: float = _FEW) -> np.ndarray:
    return np.log((now + few) / (before + few))


def _pooled_growth(now: np.ndarray, before: np.ndarray) -> np.ndarray:
    """The growth of the sum over the regions that have both values, on [report, 1]."""
    both = np.isfinite(now + before)
    now_sum, before_sum = (np.where(both, values, 0).sum(axis=1, keepdims=True) for values in (now, before))
    return np.where(both.any(axis=1, keepdims=True), _growth(now_sum, before_sum, _POOLED_FEW), np.nan)


def _mean_of_known(arrays: Sequence[np.ndarray], default: np.ndarray) -> np.ndarray:
    return or_else(nanmean(np.array(arrays), axis=0), default) if arrays else default


def _weekly_growth(levels: Levels) -> np.ndarray:
    return _pooled_growth(levels.week, earlier(levels.week, 1))


def _recent_growth(levels: Levels) -> np.ndarray:
    return or_else(_pooled_growth(levels.days, earlier(levels.days, 1)), _weekly_growth(levels))


def _share_of_highest(levels: Levels) -> np.ndarray:
    """The regions' sum over its highest of the last 52 weeks, on [week, 1]. A short file gets less."""
    total = np.nansum(levels.week, axis=1)
    highest = sliding_window_view(np.concatenate([np.zeros(51), total]), 52).max(axis=1)
    history = np.minimum((total > 0).cumsum() / _RECORD_WEEKS, 1)
    return (history * total / np.maximum(highest, 1e-9))[:, None]


def _bounded(*features: np.ndarray) -> Features:
    return [each.clip(-_LARGEST_FEATURE, _LARGEST_FEATURE) for each in features]


class GrowthRegression(Regression):
    """Carries on the recent growth of a region and of all regions, less and less, and least near a record.

    `leaders` are the series that lead the others.
    """

    title = "the growth regression"

    def __init__(self, weights: tuple[float, float], leaders: Sequence[str]) -> None:
        super().__init__(weights)
        self._leaders = leaders

    def start(self, name: str) -> np.ndarray:
        return WEIGHTS["flow" if name in self.flows else "count"]

    def prior_sd(self, name: str) -> float:
        return _PRIOR_SD

    def own_features(self, name: str, here: Series) -> Features:
        """The last week's growth, and how far the count has run ahead of its leaders over four weeks."""
        levels = here[name]
        rises = [_growth(here[other].week, here[other].month) for other in self._leaders if other != name]
        theirs = _mean_of_known(rises, _growth(levels.week, levels.month))
        return _bounded(
            _growth(levels.week, earlier(levels.week, 1)), _growth(levels.latest, levels.month) - theirs
        )

    def pooled_features(self, name: str, everywhere: Series) -> Features:
        levels = everywhere[name]
        growth, recent = _weekly_growth(levels), _recent_growth(levels)
        leaders = [_recent_growth(everywhere[other]) for other in self._leaders if other != name]
        return _bounded(
            growth,
            recent,  # the last three days, against a week earlier
            or_else(earlier(growth, 2), growth),
            _mean_of_known(leaders, recent),
            _pooled_growth(levels.latest, levels.week),  # a last head count, against its weekly mean
            np.maximum(growth, 0) * _share_of_highest(levels),  # growth near the year's record
        )
