"""The signs in recent reports that say where a series is heading. Each uses no day after its own."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from surgecast.ensemble.forecasting.reporting import pooled_weekdays
from surgecast.ensemble.forecasting.reports import (
    Reports,
    earlier,
    known_mean,
    or_else,
    without_faults,
    without_spikes,
)
from surgecast.ensemble.reducers.trailing import trailing_mean

_FEW = 2.0  # added to both sides of a ratio, so that a handful of patients shows no growth
_POOLED_FEW = 15.0  # the same for the sum over regions, whose signs weigh more
_LARGEST_SIGN = 1.0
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
    return or_else(known_mean(np.array(arrays), axis=0), default) if arrays else default


@dataclass(frozen=True, eq=False)
class Levels:
    """One series as daily figures on [report, region], and its means up to each report."""

    latest: np.ndarray  # where a forecast starts: a head count's last report, or a flow's weekly mean
    days: np.ndarray  # the last three days, or the last report if that is weekly
    week: np.ndarray
    month: np.ndarray
    steps: int  # reports in a week

    @classmethod
    def of(cls, reports: Reports, name: str, *, flow: bool) -> "Levels":
        values, period = reports.series[name], reports.period_days
        if period > 1:
            values = values / period if flow else values
        elif flow:
            values = without_spikes(values)
        else:
            sound = without_faults(values / pooled_weekdays(values, reports.last)[:, None])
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


def levels_of(reports: Reports, flows: Collection[str]) -> dict[str, Levels]:
    return {name: Levels.of(reports, name, flow=name in flows) for name in reports.series}


def pooled_signs(name: str, everywhere: dict[str, Levels], leaders: Sequence[str]) -> list[np.ndarray]:
    """The signs that all regions have in common, each on [report, 1]."""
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


def signs(
    name: str, here: dict[str, Levels], pooled: Sequence[np.ndarray], leaders: Sequence[str]
) -> np.ndarray:
    """The eight signs on [report, region, sign]; NaN where a region lacks the last two weeks.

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
    found = np.nan_to_num(found).clip(-_LARGEST_SIGN, _LARGEST_SIGN)
    return np.where(np.isfinite(growth)[..., None], found, np.nan)
