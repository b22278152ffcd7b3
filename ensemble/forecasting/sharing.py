"""The growth that the data's regions have in common, which a model's transmission can follow."""

import datetime as dt
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from surgecast.ensemble.forecasting.arrays import nanmean
from surgecast.ensemble.forecasting.reporting import ReportingPattern, weekday_factors
from surgecast.ensemble.forecasting.settings import Forecast

_YEAR = 364  # whole weeks, so that weekly data line up
_WEIGHING_DAYS = 56
# Added to both sides of a ratio, so that a handful of patients shows no growth.
_FEW = 2.0
_ERRORS = 4096  # distinct draws, which further seeds repeat
_FREEDOM = 4  # heavy tails, since a new wave is no small surprise


def _log_index(counts: np.ndarray, period: int) -> np.ndarray:
    """The running sum of log changes in the pooled counts on [step, region]; NaN where nothing is reported.

    Each change compares the same regions, so a gap in one is no fall. Dividing by the root of a region's
    size keeps the largest from standing for all.
    """
    recent = counts[-_WEIGHING_DAYS // period :]
    weights = 1 / np.sqrt(1 + np.nan_to_num(nanmean(recent, axis=0)))
    index, last, level = np.full(len(counts), np.nan), np.full(counts.shape[1], np.nan), 0.0
    for step, row in enumerate(counts * weights):
        if np.isfinite(row).sum() >= max(1, np.isfinite(last).sum() / 2):
            both = np.isfinite(row + last)
            level += math.log((row[both].sum() + _FEW) / (last[both].sum() + _FEW))
            index[step], last = level, row
    return index


def _without_weekdays(index: np.ndarray, last: dt.date) -> np.ndarray:
    recent = np.array([math.exp(value) for value in index[-_WEIGHING_DAYS:]])
    factors = weekday_factors(recent, last - dt.timedelta(len(recent) - 1))
    logs = ReportingPattern(tuple(map(math.log, factors))).factors(
        last - dt.timedelta(len(index) - 1), len(index)
    )
    return index - logs


def _slopes(index: np.ndarray, scale: float) -> np.ndarray:
    """The change into each step of a Whittaker smoother with this time scale, in steps."""
    from scipy.linalg import solveh_banded  # Workers import this module, and do without SciPy.

    # Each second difference, (1, -2, 1), adds its products to the diagonal and the two bands below it.
    bends = np.full(len(index) - 2, scale**4)
    bands = np.array([np.convolve(bends, products) for products in ([1, 4, 1], [-2, -2, 0], [1, 0, 0])])
    bands[0] += np.isfinite(index)
    slopes = np.diff(solveh_banded(bands, np.nan_to_num(index), lower=True))
    return np.concatenate([slopes[:1], slopes])


@dataclass(frozen=True, eq=False)
class SharedGrowth:
    """The pooled regions' daily growth `rates`, on `days` that are counted from the last report."""

    days: np.ndarray
    rates: np.ndarray
    settings: Forecast

    def _in_earlier_years(self, day: float) -> float:
        earlier = [then for then in np.arange(day - _YEAR, self.days[0], -_YEAR) if then <= self.days[-1]]
        if not earlier:
            return 0.0
        return self.settings.seasonal * float(np.interp(earlier, self.days, self.rates).mean())

    def _on_day(self, day: float) -> float:
        last = self.days[-1]
        if day <= last:
            return float(np.interp(day, self.days, self.rates))
        kept = math.exp((last - day) / self.settings.damping_days)
        return self._in_earlier_years(day) + kept * (self.rates[-1] - self._in_earlier_years(last))

    def on(self, days: np.ndarray) -> np.ndarray:
        """The rates as measured, and after that fading to those of the same days in earlier years."""
        # Rounding keeps NumPy's last bits, which depend on the CPU, out of the results.
        return np.round([self._on_day(day) for day in days.tolist()], 4) + 0.0


def shared_growth(
    series: Sequence[np.ndarray], *, last: dt.date, period_days: int, settings: Forecast
) -> SharedGrowth | None:
    """The mean growth of some series on [report, region] that end on `last`; None with few recent reports."""
    slopes = []
    for counts in series:
        index = _log_index(np.where(counts >= 0, counts, np.nan), period_days)
        if np.isfinite(index[-28 // period_days :]).sum() >= max(14 // period_days, 3):
            index = _without_weekdays(index, last) if period_days == 1 else index
            slopes.append(_slopes(index, settings.smoothing_days / period_days) / period_days)
    if not slopes:
        return None
    rates = np.mean(slopes, axis=0)
    # A change between two totals belongs to the day between their periods.
    return SharedGrowth((np.arange(len(rates)) - len(rates)) * period_days + 1, rates, settings)


def shared_errors(base_seed: int) -> np.ndarray:
    """A heavy-tailed error in future transmission for each seed, which is the same in every region.

    Without it the regions' errors would cancel, and the intervals of their sum be far too narrow.
    """
    return np.random.default_rng(base_seed).standard_t(_FREEDOM, _ERRORS).clip(-6, 6).astype(np.float32)
