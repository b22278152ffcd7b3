"""Corrects the last reports by how earlier ones grew from one release to the next.

This is the actuaries' chain ladder: each lag has a usual step to the next, and a report is scaled by the
steps that it has yet to take. A region's steps lean on all regions', and those on any stated completeness.
Neither one region nor one release can set them, since a fault that is later corrected looks like a step.
"""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from surgecast.ensemble.counts import fitted_series, of_series, releases_of
from surgecast.ensemble.forecasting.arrays import earlier, nanmedian
from surgecast.ensemble.forecasting.blend import student_errors
from surgecast.ensemble.forecasting.settings import Forecast
from surgecast.ensemble.scores import HUB_LEVELS

REVISED_DAYS = 28
"""A report older than this is taken as final."""

_FEW = 3.0  # added to both sides of a ratio, so that a patient or two is no revision
_HALF_WEIGHT = 30.0  # the count whose revision says half as much as a very large one's
_MEMORY_DAYS = 49.0  # the time scale on which earlier steps are forgotten
_ERROR_MEMORY_DAYS = 112.0  # errors are rare and large, so they are remembered for longer
# A region's step is clipped to within the first figure of the regions' median. Beyond the second, it is a
# fault and is left out.
_LARGEST_DEPARTURE, _FAULTY_DEPARTURE = 0.3, 0.7
# A release whose median step is further than this from that of the releases around it is taken to be faulty.
_ODD_RELEASE, _RELEASES_AROUND = 0.1, 4
_HALF_RELEASES = 2.0  # the number of earlier releases from which half of the measured correction is made
# Prior weights, in reports: a region shrinks towards all regions, and they towards the stated completeness.
_POOLED_WEIGHT, _STATED_WEIGHT = 5.0, 1.0
_STATED_ERROR = 0.6  # as a share of the correction, as in CDC's weekly admissions
# Errors are scaled up by this, since the reports that they are measured against are not all final themselves.
_NOT_YET_FINAL = 1.25
_FREEDOM = 3  # of Student's t: most revisions are small, and a few are very large


def release_lags(period_days: int) -> int:
    """How many lags, from 0, a figure is followed for."""
    return REVISED_DAYS // period_days + 1


def _fading_sums(values: np.ndarray, period_days: int) -> np.ndarray:
    """The exponentially weighted sums of values on [lag, report, ...], up to each report."""
    sums, kept = values.copy(), np.exp(-period_days / _MEMORY_DAYS)
    for report in range(1, values.shape[1]):
        sums[:, report] += kept * sums[:, report - 1]
    return sums


def _on_day_known(by_lag: np.ndarray) -> np.ndarray:
    """Steps on [lag, report, ...], dated by the release that showed them: `lag + 1` reports later."""
    moved = np.zeros_like(by_lag)
    for lag in range(min(len(by_lag), by_lag.shape[1] - 1)):
        moved[lag, lag + 1 :] = by_lag[lag, : -lag - 1]
    return moved


def _steps(released: np.ndarray) -> np.ndarray:
    """The log development factors: each report at one lag over the same report at the lag before."""
    return np.log((released[1:] + _FEW) / (released[:-1] + _FEW))


def _is_odd(steps: np.ndarray, stated: np.ndarray, stride: int) -> np.ndarray:
    """Which steps on [lag, report] are far from the median of their neighbours, `stride` reports apart.

    The `stated` step counts as a neighbour, so a large revision is believed only once two releases show it.
    """
    around = [earlier(steps.T, stride * n).T for n in range(-_RELEASES_AROUND, _RELEASES_AROUND + 1)]
    usual = nanmedian(np.stack([*around, np.broadcast_to(stated, steps.shape)], axis=-1))
    return np.abs(steps - usual) > _ODD_RELEASE


def _small_count_factor(counts: np.ndarray) -> np.ndarray:
    """The factor by which chance makes a small count's relative error larger than a very large count's."""
    return np.sqrt(1 + _HALF_WEIGHT / (counts + _FEW))


class _ChainLadder:
    """How one series is revised in all regions, as that was known at each report.

    `series` is on [report, region], and `releases` on [lag, report, region] or None.
    """

    def __init__(
        self, series: np.ndarray, releases: np.ndarray | None, period: int, completeness: Sequence[float]
    ) -> None:
        self._period, self._lags = period, max(REVISED_DAYS // period, len(completeness))
        released = self._at_every_lag(series, releases)
        stated = np.zeros(self._lags + 1)
        stated[: len(completeness)] = -np.log(completeness)
        self._stated_steps = -np.diff(stated)[:, None, None]
        medians = nanmedian(_steps(released))
        # In weekly downloads of daily counts, only the same weekday's steps are alike.
        odd = [_is_odd(medians, self._stated_steps[..., 0], stride) for stride in (1, 7 // period)]
        self._usual_steps, self._odd = medians[..., None], np.logical_and(*odd)[..., None]
        earlier_releases = _on_day_known(np.isfinite(medians))[0].cumsum()[:, None]
        # The weight of the measured steps against the stated ones.
        self._credibility = earlier_releases**2 / (earlier_releases**2 + _HALF_RELEASES**2)
        # The order matters: `_scaled` needs the pooled steps, and the pooled errors need `_scaled`.
        sums, weights = (part.sum(axis=2, keepdims=True) for part in self._seen_steps(released))
        self._pooled = (sums + _STATED_WEIGHT * self._stated_steps) / (weights + _STATED_WEIGHT)
        corrected = self._scaled(series, released)[1:]
        sums, weights = (part.sum(axis=1, keepdims=True) for part in self._seen_errors(*corrected))
        stated_errors = _STATED_ERROR * np.abs(stated[:-1, None])
        self._pooled_errors = (sums + _STATED_WEIGHT * stated_errors) / (weights + _STATED_WEIGHT)

    def _at_every_lag(self, series: np.ndarray, releases: np.ndarray | None) -> np.ndarray:
        """The releases, padded with NaN to every lag that is corrected."""
        known = series[None, -self._lags :] * np.nan if releases is None else releases
        return np.concatenate([known, np.full((self._lags + 1 - len(known), *known.shape[1:]), np.nan)])

    def _seen_steps(self, released: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weighted sum of the steps seen so far, and the sum of their weights."""
        steps = _steps(released)
        steps[self._odd | (np.abs(steps - self._usual_steps) > _FAULTY_DEPARTURE)] = np.nan
        limits = self._usual_steps - _LARGEST_DEPARTURE, self._usual_steps + _LARGEST_DEPARTURE
        steps = np.where(np.isfinite(self._usual_steps), steps.clip(*limits), steps)
        weights = np.where(np.isfinite(steps), released[1:] / (released[1:] + _HALF_WEIGHT), 0)
        sums = _fading_sums(_on_day_known(weights * np.nan_to_num(steps)), self._period)
        return sums, _fading_sums(_on_day_known(weights), self._period)

    def _scaled(self, series: np.ndarray, released: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The correction factors, the corrected series, and each earlier release as it was corrected then.

        A report's factor is exp(the sum of the expected steps from its lag on), and is NaN once it is final.
        """
        sums, weights = self._seen_steps(released)
        measured = (sums + _POOLED_WEIGHT * self._pooled) / (weights + _POOLED_WEIGHT)
        steps = self._stated_steps + self._credibility * (measured - self._stated_steps)
        # Rounding keeps NumPy's last bits, which depend on the CPU, out of the results.
        by_lag = np.exp(steps[::-1].cumsum(axis=0)[::-1]).round(3)
        factors, released, length = np.full_like(series, np.nan), released.copy(), released.shape[1]
        for lag in range(min(self._lags, length)):
            factors[-1 - lag] = by_lag[lag, -1]
            released[lag, : length - lag] *= by_lag[lag, lag:]
        return factors, series * np.nan_to_num(factors, nan=1), released

    def _seen_errors(self, series: np.ndarray, released: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weighted sum of earlier corrections' errors and the sum of their weights, on [lag, region]."""
        corrected, length = released[:-1], released.shape[1]
        errors = (
            _NOT_YET_FINAL
            * np.abs(np.log1p(series[-length:]) - np.log1p(corrected))
            / _small_count_factor(corrected)
        )
        errors[self._odd.any(axis=0) & (errors > _FAULTY_DEPARTURE)] = np.nan
        # A report that has not been released again has had no chance to be revised.
        releases_since = np.arange(length)[::-1, None] - np.arange(self._lags)[:, None, None]
        fading = np.exp(-releases_since * self._period / _ERROR_MEMORY_DAYS)
        weights = np.where(np.isfinite(errors) & (releases_since > 0), fading, 0)
        return (weights * np.nan_to_num(errors).clip(max=1)).sum(axis=1), weights.sum(axis=1)

    def corrected(self, series: np.ndarray, releases: np.ndarray | None) -> dict[str, np.ndarray]:
        """Any regions' variables of the counts, as they are expected to end up."""
        factors, expected, released = self._scaled(series, self._at_every_lag(series, releases))
        sums, weights = self._seen_errors(expected, released)
        by_lag = (sums + _POOLED_WEIGHT * self._pooled_errors) / (weights + _POOLED_WEIGHT)
        errors = np.full_like(series, np.nan)
        errors[-self._lags :] = by_lag[: len(series)][::-1]
        errors = (errors * _small_count_factor(expected)).round(3)
        return {"value": expected, "revision_factor": factors, "revision_error": errors, "released": released}


class Revisions:
    """Learns from all the regions in `counts` how each series is revised.

    A series whose releases never differed, and for which no completeness is stated, is left as it is.
    """

    def __init__(self, counts: xr.Dataset, settings: Forecast) -> None:
        self._ladders = {}
        for name, series in fitted_series(counts).items():
            releases, completeness = releases_of(counts, name), settings.completeness_of(name)
            if completeness or (releases is not None and np.nan_to_num(_steps(releases)).any()):
                self._ladders[name] = _ChainLadder(series, releases, counts.period_days, completeness)

    def corrected(self, counts: xr.Dataset) -> xr.Dataset:
        """Any regions' counts as they are expected to end up. Only revised series keep their releases."""
        if "released" in counts:
            counts = counts.sel(released_series=counts["released_series"].isin(list(self._ladders)))
        if not self._ladders:
            return counts
        unknown = xr.full_like(counts["value"], np.nan)
        result = counts.assign(revision_factor=unknown, revision_error=unknown).copy(deep=True)
        series = fitted_series(counts)
        for name, ladder in self._ladders.items():
            corrected = ladder.corrected(series[name], releases_of(counts, name))
            released = corrected.pop("released")
            for variable, values in corrected.items():
                of_series(result, name, variable)[-len(values) :] = values
            if (releases := releases_of(result, name)) is not None:
                releases[:] = released[: len(releases)]
        return result


def revised_series(counts: xr.Dataset) -> list[str]:
    """The series of corrected counts whose last reports are expected to change."""
    names = counts.indexes["series"] if "revision_factor" in counts else ()
    return [name for name in names if np.isfinite(of_series(counts, name, "revision_factor")[-1]).any()]


def revision_sd(counts: xr.Dataset, name: str) -> float:
    """The standard deviation of the log of what one region's newest report will finally be."""
    errors = of_series(counts, name, "revision_error")[:, 0]
    known = errors[np.isfinite(errors)]
    return float(known[-1] * student_errors(_FREEDOM, np.array(0.84))) if len(known) else 0.0


def expected_quantiles(counts: xr.Dataset, name: str) -> np.ndarray:
    """A revised series' final counts on [report, region, level] at the hubs' levels, for its last reports."""
    revisable = np.isfinite(of_series(counts, name, "revision_factor")[:, 0])
    expected, errors = (
        of_series(counts, name, part)[revisable, :, None] for part in ("value", "revision_error")
    )
    ratios = np.exp(errors * student_errors(_FREEDOM, np.array(HUB_LEVELS)))
    return np.maximum((expected + 1) * ratios - 1, 0).round(2)
