"""Each series by the week, counted back from the origin. No figure uses a day after its own week."""

import datetime as dt
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.counts import fitted_series, marked
from surgecast.ensemble.forecasting.arrays import earlier, or_else, without_faults, without_spikes
from surgecast.ensemble.forecasting.reporting import pooled_weekdays
from surgecast.ensemble.forecasting.weeks import WEEKS
from surgecast.ensemble.reducers.trailing import trailing_mean

_HISTORY_WEEKS = 530  # ten years and a forecast's length
_CARRIED_DAYS = 3
_MOST_REGIONS = 60  # that a method learns from, and is judged on


@dataclass(frozen=True, eq=False)
class Levels:
    """One series as daily figures on [week, region], and its means up to the end of each week."""

    latest: np.ndarray  # where a forecast starts: a head count's last report, or a flow's weekly mean
    days: np.ndarray  # the last three days, or the last report if that is weekly
    week: np.ndarray
    month: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, last: dt.date, period: int, *, flow: bool) -> "Levels":
        """`values` are on [report, region]."""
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

        week_ends = slice((len(values) - 1) % (7 // period), None, 7 // period)
        return cls(*(each[week_ends] for each in (mean(7) if flow else values, mean(3), mean(7), mean(28))))

    def of_regions(self, columns: np.ndarray) -> "Levels":
        return Levels(*(getattr(self, field.name)[:, columns] for field in fields(self)))

    @cached_property
    def logs(self) -> np.ndarray:
        """The weekly means on the blend's scale."""
        return np.log1p(self.week)

    @cached_property
    def outcomes(self) -> np.ndarray:
        """What a forecast from each week should have said, on [week, region, week ahead]."""
        return np.stack([earlier(self.logs, -1 - ahead) for ahead in range(WEEKS)], axis=-1)

    @cached_property
    def sizes(self) -> np.ndarray:
        """The weight of each week and region: the root of its count, scaled to a mean of 1; 0 if unknown."""
        roots = np.nan_to_num(np.sqrt(self.week + 1))
        return roots * np.count_nonzero(roots) / max(roots.sum(), 1)

    @property
    def growth(self) -> np.ndarray:
        return self.logs - earlier(self.logs, 1)

    def above_mean(self, weeks: int, least: int = 1) -> np.ndarray:
        """How far each week's log is above its mean over so many weeks, if the `least` of them are known."""
        return self.logs - pd.DataFrame(self.logs).rolling(weeks, min_periods=least).mean().to_numpy()

    def pooled(self, feature: np.ndarray) -> np.ndarray:
        """A feature's mean over the regions, in which larger ones count for more."""
        weights = np.isfinite(np.atleast_3d(feature)) * self.sizes[..., None]
        total = weights.sum(axis=1, keepdims=True)
        weighted = np.nansum(weights * np.atleast_3d(feature), axis=1, keepdims=True)
        return weighted / np.where(total > 0, total, np.nan)


@lru_cache(maxsize=12)
def _cached_levels(values: bytes, regions: int, last: dt.date, period: int, flow: bool) -> Levels:
    """Cached by value, since each method gets its own copy of the counts."""
    return Levels.of(np.frombuffer(values).reshape(-1, regions), last, period, flow=flow)


def levels_of(counts: xr.Dataset) -> dict[str, Levels]:
    """Those of each fitted series."""
    last, period, flows, found = (
        counts.attrs["as_of"],
        counts.attrs["period_days"],
        marked(counts, "flow"),
        {},
    )
    for name, values in fitted_series(counts).items():
        recent = values[-_HISTORY_WEEKS * 7 // period :].astype(float).tobytes()
        found[name] = _cached_levels(recent, values.shape[1], last, period, name in flows)
    return found


def sampled_regions(counts: xr.Dataset) -> np.ndarray:
    """The positions of enough regions to learn from, from the largest to the smallest."""
    totals = sum(np.nansum(values, axis=0) for values in fitted_series(counts).values())
    by_size = np.argsort(-np.asarray(totals), kind="stable")
    return by_size[np.linspace(0, len(by_size) - 1, min(len(by_size), _MOST_REGIONS)).round().astype(int)]


def evidence(known: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Each known error's weight: its size over the root of the number of regions, since they err together."""
    return known * sizes[..., None] / np.sqrt(np.maximum(known.sum(axis=1, keepdims=True), 1))


def known_sums(by_origin: np.ndarray, memory: float) -> np.ndarray:
    """In each week, the sum over the earlier forecasts whose outcome is in by then.

    Both are on [week, ..., week ahead]. A forecast fades from the sum on a time scale of `memory` weeks.
    """
    sums = np.zeros(by_origin.shape)
    for ahead in range(WEEKS):
        sums[ahead + 1 :, ..., ahead] = by_origin[: -1 - ahead, ..., ahead]
    recency = np.exp(np.arange(len(sums)) / memory).reshape(-1, *[1] * (sums.ndim - 1))
    return (recency * sums).cumsum(axis=0) / recency


def in_earlier_years(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The weighted sum of the same week's values in earlier years, and the sum of the weights, which fade."""
    total, years = np.zeros(values.shape), np.zeros(values.shape)
    for year in range(1, len(values) // 52 + 1):
        then, weight = earlier(values, round(year * 365.25 / 7)), 0.85 ** (year - 1)
        total += weight * np.nan_to_num(then)
        years += weight * np.isfinite(then)
    return total, years
