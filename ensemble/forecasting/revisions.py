"""Corrects the last reports by how earlier ones grew from one release to the next.

This is the actuaries' chain ladder: each age has a usual step to the next, and a report is scaled by the
steps that it has yet to take. A region's steps lean on all regions', and those on any stated completeness.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from surgecast.ensemble.forecasting.blend import student_errors
from surgecast.ensemble.forecasting.reports import Reports, known_median
from surgecast.ensemble.forecasting.settings import Forecast
from surgecast.ensemble.scores import HUB_LEVELS

REVISED_DAYS = 28
"""A report older than this is taken as final."""

_FEW = 3.0  # added to both sides of a ratio, so that a patient or two is no revision
_HALF_WEIGHT = 30.0  # the count whose revision says half as much as a very large one's
_MEMORY_DAYS = 49.0  # the time scale on which earlier steps are forgotten
_ERROR_MEMORY_DAYS = 112.0  # errors are rare and large, so they are remembered for longer
# A step counts as no further than this from that week's median over regions, so that one fault sets nothing.
_LARGEST_DEPARTURE = 0.3
# In reports: the weight of all regions for a region, and of the stated completeness for all regions.
_POOLED_WEIGHT, _STATED_WEIGHT = 5.0, 1.0
_STATED_ERROR = 0.6  # as a share of the correction, as in CDC's weekly admissions
# Errors are scaled up by this, since the reports that they are measured against are not all final themselves.
_NOT_YET_FINAL = 1.25
_FREEDOM = 3  # of Student's t: most revisions are small, and a few are very large


@dataclass(frozen=True, eq=False)
class Revised:
    """One region's last reports of a series, oldest first, and what is expected of them.

    `errors` has the mean size of the error in the log of each expected count.
    """

    factors: np.ndarray
    expected: np.ndarray
    errors: np.ndarray

    @property
    def doubt(self) -> float:
        """The standard deviation of the log of the newest report's final count."""
        known = self.errors[np.isfinite(self.expected)]
        return float(known[-1] * student_errors(_FREEDOM, np.array(0.84))) if len(known) else 0.0

    def quantiles(self) -> np.ndarray:
        """The final counts on [report, level], at the hubs' levels."""
        ratios = np.exp(self.errors[:, None] * student_errors(_FREEDOM, np.array(HUB_LEVELS)))
        return np.maximum((self.expected[:, None] + 1) * ratios - 1, 0).round(2)


def _remembered(values: np.ndarray, period_days: int) -> np.ndarray:
    """Values on [age, report, ...] as their fading sum up to each report."""
    sums, kept = values.copy(), np.exp(-period_days / _MEMORY_DAYS)
    for report in range(1, values.shape[1]):
        sums[:, report] += kept * sums[:, report - 1]
    return sums


def _on_day_known(by_age: np.ndarray) -> np.ndarray:
    """Each step on [age, report, ...], moved to the report that was the last when the step was taken."""
    moved = np.zeros_like(by_age)
    for age in range(min(len(by_age), by_age.shape[1] - 1)):
        moved[age, age + 1 :] = by_age[age, : -age - 1]
    return moved


def _steps(released: np.ndarray) -> np.ndarray:
    return np.log((released[1:] + _FEW) / (released[:-1] + _FEW))


def _usual_errors(counts: np.ndarray) -> np.ndarray:
    """How many times a large count's error a count has."""
    return np.sqrt(1 + _HALF_WEIGHT / (counts + _FEW))


class _SeriesRevisions:
    """How one series is revised in all regions, as that was known at each report."""

    def __init__(self, reports: Reports, name: str, completeness: Sequence[float]) -> None:
        self._name, self._period = name, reports.period_days
        self._ages = max(REVISED_DAYS // self._period, len(completeness))
        released = self._released(reports)
        stated = np.zeros(self._ages + 1)
        stated[: len(completeness)] = -np.log(completeness)
        # Each of these three is worked out with those before it.
        self._usual_steps = known_median(_steps(released))[..., None]
        sums, weights = (part.sum(axis=2, keepdims=True) for part in self._seen_steps(released))
        self._pooled = (sums - _STATED_WEIGHT * np.diff(stated)[:, None, None]) / (weights + _STATED_WEIGHT)
        sums, weights = (part.sum(axis=1, keepdims=True) for part in self._seen_errors(reports))
        stated_errors = _STATED_ERROR * np.abs(stated[:-1, None])
        self._pooled_errors = (sums + _STATED_WEIGHT * stated_errors) / (weights + _STATED_WEIGHT)

    def _released(self, reports: Reports) -> np.ndarray:
        """The releases on [age, report, region], with NaN for what is not known."""
        now = reports.series[self._name]
        known = reports.released.get(self._name, now[None, -self._ages :] * np.nan)
        unknown = np.full((self._ages + 1 - len(known), *known.shape[1:]), np.nan)
        return np.concatenate([known, unknown])

    def _seen_steps(self, released: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weighted sum of the steps seen so far, and the sum of their weights."""
        steps = _steps(released)
        limits = self._usual_steps - _LARGEST_DEPARTURE, self._usual_steps + _LARGEST_DEPARTURE
        steps = np.where(np.isfinite(self._usual_steps), steps.clip(*limits), steps)
        weights = np.where(np.isfinite(steps), released[1:] / (released[1:] + _HALF_WEIGHT), 0)
        sums = _remembered(_on_day_known(weights * np.nan_to_num(steps)), self._period)
        return sums, _remembered(_on_day_known(weights), self._period)

    def _factors(self, reports: Reports) -> np.ndarray:
        """The factor for a report of each age when each report was the last, on [age, report, region]."""
        sums, weights = self._seen_steps(self._released(reports))
        steps = (sums + _POOLED_WEIGHT * self._pooled) / (weights + _POOLED_WEIGHT)
        # Rounding keeps NumPy's last bits, which depend on the CPU, out of the results.
        return np.exp(steps[::-1].cumsum(axis=0)[::-1]).round(3)

    def corrected(self, reports: Reports) -> tuple[np.ndarray, np.ndarray]:
        """The series as it is expected to end up, and its releases as each was corrected at the time."""
        factors, released = self._factors(reports), self._released(reports)
        series = reports.series[self._name].copy()
        length = released.shape[1]
        for age in range(min(self._ages, length)):
            series[-1 - age] *= factors[age, -1]
            released[age, : length - age] *= factors[age, age:]
        return series, released

    def _seen_errors(self, reports: Reports) -> tuple[np.ndarray, np.ndarray]:
        """The weighted sum of earlier corrections' errors and the sum of their weights, on [age, region]."""
        series, released = self.corrected(reports)
        corrected, length = released[:-1], released.shape[1]
        errors = (
            _NOT_YET_FINAL
            * np.abs(np.log1p(series[-length:]) - np.log1p(corrected))
            / _usual_errors(corrected)
        )
        # A report that has not been released again has had no chance to be revised.
        releases_since = np.arange(length)[::-1, None] - np.arange(self._ages)[:, None, None]
        fading = np.exp(-releases_since * self._period / _ERROR_MEMORY_DAYS)
        weights = np.where(np.isfinite(errors) & (releases_since > 0), fading, 0)
        return (weights * np.nan_to_num(errors).clip(max=1)).sum(axis=1), weights.sum(axis=1)

    def revised(self, reports: Reports) -> Revised:
        """The first region's last reports."""
        reported = reports.series[self._name][-self._ages :, 0]
        ages = np.arange(len(reported))[::-1]
        factors = self._factors(reports)[ages, -1, 0]
        sums, weights = self._seen_errors(reports)
        errors = (sums + _POOLED_WEIGHT * self._pooled_errors) / (weights + _POOLED_WEIGHT)
        expected = reported * factors
        return Revised(factors, expected, (errors[ages, 0] * _usual_errors(expected)).round(3))


class Revisions:
    """Learns from all the regions in `reports` how each series is revised.

    A series whose releases never differed, and for which no completeness is stated, is left as it is.
    """

    def __init__(self, reports: Reports, settings: Forecast) -> None:
        self._series = {
            name: _SeriesRevisions(reports, name, settings.completeness_of(name))
            for name in reports.series
            if settings.completeness_of(name)
            or (name in reports.released and np.nan_to_num(_steps(reports.released[name])).any())
        }

    def corrected(self, reports: Reports) -> Reports:
        """Any regions' reports as they are expected to end up."""
        series, released = dict(reports.series), {}
        for name, revisions in self._series.items():
            series[name], released[name] = revisions.corrected(reports)
        return replace(reports, series=series, released=released)

    def revised(self, reports: Reports) -> dict[str, Revised]:
        """One region's last reports of each series that is revised."""
        return {name: revisions.revised(reports) for name, revisions in self._series.items()}
