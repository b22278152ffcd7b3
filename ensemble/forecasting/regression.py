"""The growth regression: each week's change in a series' log, as a weighted sum of its recent growth rates.

Each feature uses no day after its own, so that the same arrays give the regression's earlier errors.
"""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.lib.stride_tricks import sliding_window_view

from surgecast.ensemble.counts import fitted_series, marked
from surgecast.ensemble.forecasting.arrays import earlier, nanmean, or_else, without_faults, without_spikes
from surgecast.ensemble.forecasting.blend import in_people, student_errors
from surgecast.ensemble.forecasting.method import Method
from surgecast.ensemble.forecasting.reporting import pooled_weekdays
from surgecast.ensemble.forecasting.weeks import WEEKS
from surgecast.ensemble.reducers.trailing import trailing_mean

# The change in log(count + 1) for each unit of each of the `features`, on [week, feature].
# benchmarks/regression_weights.py fits them; docs/methods/forecasting.md says to what.
WEIGHTS = {
    "flow": np.array(
        [
            [-0.14, 0.37, 0.4, -0.28, 0.43, -0.1, 0.0, -0.46],
            [-0.15, 0.66, 0.75, -0.59, 0.6, -0.06, 0.0, -0.96],
            [-0.19, 0.86, 1.05, -0.84, 0.65, 0.07, 0.0, -1.22],
            [-0.19, 0.86, 1.32, -0.87, 0.61, 0.22, 0.0, -1.42],
        ]
    ),
    "count": np.array(
        [
            [0.13, 0.14, 0.13, -0.02, 0.14, -0.14, 0.15, -0.23],
            [0.26, 0.37, 0.34, -0.15, 0.47, -0.29, 0.49, -0.82],
            [0.33, 0.53, 0.53, -0.32, 0.8, -0.42, 0.83, -1.51],
            [0.36, 0.5, 0.7, -0.5, 1.2, -0.47, 1.18, -2.02],
        ]
    ),
}
# Each week's usual error is the root of the first figure squared plus the second over the daily count.
_USUAL_ERRORS = {
    "flow": (np.array([0.14, 0.25, 0.36, 0.47]), np.array([0.3, 0.3, 0.3, 0.3])),
    "count": (np.array([0.08, 0.2, 0.32, 0.42]), np.array([0.35, 0.7, 0.9, 1.0])),
}
_USUAL_WEEKS = 4.0  # the usual errors count as much as this many weeks of the data's own
_USUAL_SIZE = 0.8  # their mean size, in standard deviations
_HISTORY_DAYS = 728  # older reports have no weight left
_MEMORY_DAYS = 60.0  # the time scale on which earlier errors are forgotten
_LARGEST_ERROR = 4.0  # times the usual one, so that one fault does not set the spread
_FREEDOM = 5  # of Student's t, which errors follow

_FEW = 2.0  # added to both sides of a ratio, so that a handful of patients shows no growth
_POOLED_FEW = 15.0  # the same for the sum over regions, whose features weigh more
_LARGEST_FEATURE = 1.0
_CARRIED_DAYS = 3
# A highest level says little until the reports go back this far.
_RECORD_DAYS = 90


def _growth(now: np.ndarray, before: np.ndarray, few: float = _FEW) -> np.ndarray:
    return np.log((now + few) / (before + few))


def _pooled_growth(now: np.ndarray, before: np.ndarray) -> np.ndarray:
    """The growth of the sum over the regions that have both values, on [report, 1]."""
    both = np.isfinite(now + before)
    now_sum, before_sum = (np.where(both, values, 0).sum(axis=1, keepdims=True) for values in (now, before))
    return np.where(both.any(axis=1, keepdims=True), _growth(now_sum, before_sum, _POOLED_FEW), np.nan)


def _mean_of_known(arrays: Sequence[np.ndarray], default: np.ndarray) -> np.ndarray:
    return or_else(nanmean(np.array(arrays), axis=0), default) if arrays else default


@dataclass(frozen=True, eq=False)
class Levels:
    """One series as daily figures on [report, region], and its means up to each report."""

    latest: np.ndarray  # where a forecast starts: a head count's last report, or a flow's weekly mean
    days: np.ndarray  # the last three days, or the last report if that is weekly
    week: np.ndarray
    month: np.ndarray
    steps: int  # reports in a week

    @classmethod
    def of(cls, values: np.ndarray, last: dt.date, period: int, *, flow: bool) -> "Levels":
        if period > 1:
            values = values / period if flow else values
        elif flow:
            values = without_spikes(values)
        else:
            sound = without_faults(values / pooled_weekdays(values, last)[:, None])
            values = sound
            for days in range(1, _CARRIED_DAYS + 1):
                values = or_else(values, earlier(sound, days))

        def mean(days: int) -> np.ndarray:
            steps = max(days // period, 1)
            padded = np.concatenate([np.full((steps - 1, values.shape[1]), np.nan), values])
            return trailing_mean(padded.T, steps).T

        return cls(mean(7) if flow else values, mean(3), mean(7), mean(28), 7 // period)

    def pooled_growth(self) -> np.ndarray:
        return _pooled_growth(self.week, earlier(self.week, self.steps))

    def pooled_recent_growth(self) -> np.ndarray:
        return or_else(_pooled_growth(self.days, earlier(self.days, self.steps)), self.pooled_growth())

    def share_of_highest(self) -> np.ndarray:
        total, year = np.nansum(self.week, axis=1), 52 * self.steps
        highest = sliding_window_view(np.concatenate([np.zeros(year - 1), total]), year).max(axis=1)
        history = np.minimum((total > 0).cumsum() * 7 / self.steps / _RECORD_DAYS, 1)
        return (history * total / np.maximum(highest, 1e-9))[:, None]


def levels_of(counts: xr.Dataset, days: int | None = _HISTORY_DAYS) -> dict[str, Levels]:
    """Each fitted series over its last so many days."""
    period, flows = counts.period_days, marked(counts, "flow")
    recent = slice(days and -days // period, None)
    return {
        name: Levels.of(values[recent], counts.as_of, period, flow=name in flows)
        for name, values in fitted_series(counts).items()
    }


def pooled_features(name: str, everywhere: dict[str, Levels], leaders: Sequence[str]) -> list[np.ndarray]:
    """The features that all regions have in common, each on [report, 1]."""
    levels = everywhere[name]
    growth, recent = levels.pooled_growth(), levels.pooled_recent_growth()
    return [
        growth,
        recent,
        or_else(earlier(growth, 2 * levels.steps), growth),
        _mean_of_known(
            [everywhere[other].pooled_recent_growth() for other in leaders if other != name], recent
        ),
        _pooled_growth(levels.latest, levels.week),
        np.maximum(growth, 0) * levels.share_of_highest(),
    ]


def features(
    name: str, here: dict[str, Levels], pooled: Sequence[np.ndarray], leaders: Sequence[str]
) -> np.ndarray:
    """The eight features on [report, region, feature]; NaN where a region lacks the last two weeks.

    1. The region's growth over the last week.
    2. All regions' growth over the last week.
    3. All regions' growth in the last three days, against a week earlier.
    4. All regions' weekly growth two weeks ago.
    5. The leading series' growth in the last three days, in all regions.
    6. How far the region's count has run ahead of its leading series, over four weeks.
    7. How far all regions' last head count is above its weekly mean.
    8. All regions' growth, if they are rising, times their level as a share of the year's highest.
    """
    levels = here[name]
    growth = _growth(levels.week, earlier(levels.week, levels.steps))
    rises = [_growth(here[other].week, here[other].month) for other in leaders if other != name]
    ahead = _growth(levels.latest, levels.month) - _mean_of_known(rises, _growth(levels.week, levels.month))
    found = np.stack(np.broadcast_arrays(growth, *pooled[:4], ahead, *pooled[4:]), axis=-1)
    found = np.nan_to_num(found).clip(-_LARGEST_FEATURE, _LARGEST_FEATURE)
    return np.where(np.isfinite(growth)[..., None], found, np.nan)


def changes(levels: Levels) -> np.ndarray:
    """What a forecast from each report should have said, on [report, region, week]."""
    later = np.stack([earlier(levels.week, -levels.steps * (week + 1)) for week in range(WEEKS)], axis=-1)
    return np.log1p(later) - np.log1p(levels.latest)[..., None]


def usual_errors(levels: Levels, kind: str) -> np.ndarray:
    """The usual size of an error in `changes`, which is larger where counts are small."""
    lasting, by_chance = _USUAL_ERRORS[kind]
    return np.sqrt(lasting**2 + by_chance / (levels.week[..., None] + 1))


def _shifted(by_week: np.ndarray, weeks: float) -> np.ndarray:
    """Weekly values as they are up to a week later. The last goes on as it was going."""
    steps = np.diff(by_week)
    return by_week + weeks * np.append(steps, steps[-1])


class GrowthRegression(Method):
    """Carries on the recent growth of a region and of all regions, less and less, and least near a record.

    `leaders` are the series that lead the others. The spread is that of its earlier errors in all regions.
    """

    title = "the growth regression"

    def __init__(self, weight: float, leaders: Sequence[str]) -> None:
        self.weight, self._leaders = weight, leaders

    def fit(self, counts: xr.Dataset) -> None:
        self._flows, self._period = marked(counts, "flow"), counts.period_days
        everywhere = levels_of(counts)
        self._pooled = {name: pooled_features(name, everywhere, self._leaders) for name in everywhere}
        self._error_factors = {name: self._error_factor(name, everywhere) for name in everywhere}

    def _kind(self, name: str) -> str:
        return "flow" if name in self._flows else "count"

    def _expected(self, name: str, here: dict[str, Levels]) -> np.ndarray:
        return features(name, here, self._pooled[name], self._leaders) @ WEIGHTS[self._kind(name)].T

    def _error_factor(self, name: str, everywhere: dict[str, Levels]) -> np.ndarray:
        """For each week ahead, the size of the errors from earlier origins, over the usual size."""
        levels = everywhere[name]
        errors = np.abs(changes(levels) - self._expected(name, everywhere)) / usual_errors(
            levels, self._kind(name)
        )
        reports, regions, _ = errors.shape
        days_ago = np.arange(reports)[::-1, None, None] * self._period - 7 * np.arange(1, WEEKS + 1)
        # A week of reports is about one error, and regions err together, so many count as their root.
        weights = np.isfinite(errors) * np.exp(-days_ago / _MEMORY_DAYS) / levels.steps / np.sqrt(regions)
        total = np.nansum(weights * np.minimum(errors, _LARGEST_ERROR), axis=(0, 1))
        return (total + _USUAL_WEEKS * _USUAL_SIZE) / (weights.sum(axis=(0, 1)) + _USUAL_WEEKS)

    def _from_last_report(
        self, name: str, levels: Levels, expected: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each week's centre and mean error. If the last days are missing, an earlier forecast goes on."""
        centres = np.log1p(levels.latest) + expected
        late = int(np.isfinite(centres[::-1][: levels.steps + 1]).all(axis=1).argmax())
        spread = usual_errors(levels, self._kind(name))[-1 - late, 0] * self._error_factors[name]
        return _shifted(centres[-1 - late], late / levels.steps), _shifted(spread, late / levels.steps)

    def predict(self, counts: xr.Dataset, levels: np.ndarray) -> dict[str, np.ndarray]:
        """Each series that the region has reported lately."""
        here, errors, found = levels_of(counts), student_errors(_FREEDOM, levels)[:, None], {}
        for name, own in here.items():
            centre, spread = self._from_last_report(name, own, self._expected(name, here)[:, 0])
            if np.isfinite(centre + spread).all():
                # Rounding keeps NumPy's last bits, which depend on the CPU, out of the results.
                logs = np.maximum(centre.round(4) + spread.round(4) * errors, 0)
                found[name] = in_people(logs, flow=name in self._flows)
        return found
