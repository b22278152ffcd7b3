"""The method that sees furthest: this season goes on as similar stretches of earlier years did.

This is the method of analogues. A run is a stretch of an earlier year plus a departure from it, which
is a Gaussian process. The departures in the last weeks say how likely each stretch is, and carry on.
"""

import datetime as dt
import zlib
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.counts import marked
from surgecast.ensemble.forecasting.learner import Examples
from surgecast.ensemble.forecasting.levels import levels_of, sampled_regions
from surgecast.ensemble.forecasting.method import Method
from surgecast.ensemble.forecasting.waves import calmness
from surgecast.ensemble.forecasting.weeks import MOST_WEEKS, WEEKS
from surgecast.ensemble.reducers.statistics import quantiles

_MATCHED_WEEKS = 8  # A stretch has these weeks up to its own origin, and then `MOST_WEEKS`.
_YEAR, _YEAR_WEEKS = 52, 365.25 / 7
_FLOOR = 0.02  # of the usual peak, added before logs are taken, so that a quiet summer shows little growth
_PEAK_HALF_LIFE = 150  # weeks
_HALF_SIZE = 30.0  # the usual peak of a region whose counts say half as much as a very large one's
_SMOOTHING_WEEKS = 1.5
_SHIFT_WEEKS, _ANY_SHIFT = 4.0, 0.03  # A season is about this early or late, but may come at any time.
_KNOWN_WEEKS = 12  # after its origin, that a stretch needs
_SWING_WEEKS = 5 * _YEAR

_RUNS = 2000
_OWN_FADING, _BUNDLED_FADING = 0.8, 0.95  # the weight of a year against the next
_BUNDLED_YEARS = 6.0  # the years of the file's own that bundled seasons count as
_ENOUGH_YEARS = 3.0  # A shorter past cannot tell a season from a wave that came once.
_OWN_REGION = 0.4  # the share of a file's stretches that are the region's own
_UNLIKE = 4.0  # Earlier years say nothing of a count that is this many times their highest.

# Standard deviations of a departure, as shares of the swing. Two of its parts have a time scale in weeks.
_LASTING, _SLOW, _FAST, _NOISE = 0.2, (0.35, 7.0), (0.14, 1.5), 0.04
_FEW_YEARS = 2.0  # With this many years, the lasting and slow parts have twice their variance.
_UNKNOWN_SIZE = 1.0  # the lasting part, in a region that has no usual peak
_NEW_LEVEL, _NEW_LEVEL_CHANCE = 2.0, 0.05  # a further lasting part, as when more hospitals report
_LEAST_SWING = 0.01
_MATCH_FREEDOM, _FUTURE_FREEDOM = 6, 8  # the degrees of freedom of Student's t
_TEMPERING = 0.5  # Departures are not quite Gaussian, so a match says less than it seems to.
_POOLED = 0.5  # the weight of the match of all regions' mean, against a region's own
_SHARED = 0.5  # the share of a future departure's variance that all regions have in common


def _usual_peaks(people: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each region's usual highest week in a year, and its years of reports. Both are 0 under a year."""
    highest = pd.DataFrame(people).rolling(_YEAR, min_periods=_YEAR // 2).max().to_numpy()
    weeks = np.arange(len(people))[:, None]
    whole = (highest > 0) & (weeks >= np.isfinite(people).argmax(axis=0) + _YEAR - 1)
    weights = whole * 0.5 ** (weeks[::-1] / _PEAK_HALF_LIFE)
    peaks = np.nansum(weights * highest, axis=0) / np.maximum(weights.sum(axis=0), 1e-9)
    return peaks, np.where(whole.any(axis=0), 1 + whole.sum(axis=0) / _YEAR, 0)


def _floors(peaks: np.ndarray, *, counted: bool = True) -> np.ndarray:
    """What is added to a week's figure. Its level is then the log of its ratio to the usual peak."""
    return _FLOOR * peaks + counted


def _sizes(peaks: np.ndarray) -> np.ndarray:
    """Each region's weight, from 0 to 1. Small counts are noisy, and weigh less."""
    return peaks / (peaks + _HALF_SIZE)


def _pooled(levels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Levels on [week, region] as their weighted mean over the regions that are known."""
    total = (np.isfinite(levels) * weights).sum(axis=1)
    return np.nansum(levels * weights, axis=1) / np.where(total > 0, total, np.nan)


class _PastSeasons:
    """One source's stretches: there is one from each earlier week of each region.

    `values` are on [week, region] and end `weeks_ago` before the forecast's origin. They are `counted`
    people, or else rates. Each region must have a usual peak.

    Attributes
    ----------
    chances
        On [stretch, region], before this season is seen. Those from the same time of recent years are
        likeliest. They add up to 1, unless all are 0.
    recent, pooled_recent
        The levels of the matched weeks, on [stretch, region, week] and on [stretch, week].
    swing
        The standard deviation of the levels over the years, which is about 1 for influenza.
    """

    def __init__(self, values: np.ndarray, weeks_ago: int, *, counted: bool, yearly_fading: float) -> None:
        from scipy.ndimage import gaussian_filter1d  # Workers import this module, and do without SciPy.

        peaks, years = _usual_peaks(values)
        levels = np.log((values + _floors(peaks, counted=counted)) / peaks)
        weights = _sizes(peaks) if counted else np.ones(len(peaks))
        bridged = pd.DataFrame(levels).interpolate(limit_direction="both").to_numpy()
        self._smooth = gaussian_filter1d(bridged, _SMOOTHING_WEEKS, axis=0, mode="nearest")
        swings = pd.DataFrame(self._smooth).where(np.isfinite(levels)).tail(_SWING_WEEKS).std().to_numpy()
        self.swing, self.years = float(np.nan_to_num(_pooled(swings[None], weights)[0])), float(years.max())

        origins = np.arange(len(values) - _KNOWN_WEEKS)
        ages = weeks_ago + len(values) - 1 - origins
        origins, ages = origins[ages > _YEAR / 2], ages[ages > _YEAR / 2]
        years_ago = np.round(ages / _YEAR_WEEKS)
        shifts = np.round(ages - years_ago * _YEAR_WEEKS)
        weeks = origins[:, None] + np.arange(1 - _MATCHED_WEEKS, MOST_WEEKS + 1)
        # A stretch that reaches the end of the data goes on as the year before did.
        self._weeks = np.where(weeks < len(values), weeks, weeks - _YEAR).clip(min=0)

        known = np.isfinite(levels)[self._weeks] & (weeks >= 0)[..., None]
        before = known[:, _MATCHED_WEEKS // 2 : _MATCHED_WEEKS].mean(axis=1)
        after = known[:, _MATCHED_WEEKS : _MATCHED_WEEKS + _KNOWN_WEEKS].mean(axis=1)
        timely = (np.exp(-((shifts / _SHIFT_WEEKS) ** 2) / 2) + _ANY_SHIFT) * yearly_fading**years_ago
        chances = timely[:, None] * (0.1 + 0.9 * before) * after**2 * weights
        self.chances = chances / max(chances.sum(), 1e-12)

        # Holidays keep their dates when a season is early or late. Their mean is shrunk as if by half a year.
        bumps = np.nan_to_num(_pooled(levels - self._smooth, weights))[self._weeks[shifts == 0]]
        self._holidays = bumps.sum(axis=0) / (len(bumps) + 0.5) * len(peaks) / (len(peaks) + 1)
        recent = self._smooth[self._weeks[:, :_MATCHED_WEEKS]] + self._holidays[:_MATCHED_WEEKS, None]
        self.recent, self.pooled_recent = recent.swapaxes(1, 2).copy(), recent @ weights / weights.sum()

    def stretches(self, chosen: np.ndarray) -> np.ndarray:
        """The levels on [chosen, week], for positions in the flattened `chances`."""
        origins, regions = np.unravel_index(chosen, self.chances.shape)
        return self._smooth[self._weeks[origins], regions[:, None]] + self._holidays


def _weekly_people(counts: xr.Dataset) -> dict[str, np.ndarray]:
    """Each fitted series on [week, region], as a flow's totals or a head count's means.

    Only the matched weeks stay rescaled for a break. It may be the end of a short lapse in reporting, which
    says nothing of earlier years.
    """
    if "fault_factor" in counts:
        is_older = counts["date"] <= np.datetime64(counts.as_of - dt.timedelta(weeks=_MATCHED_WEEKS))
        counts = counts.assign(value=counts["value"] / counts["fault_factor"].where(is_older, 1))
    flows = marked(counts, "flow")
    return {name: levels.week * (7 if name in flows else 1) for name, levels in levels_of(counts).items()}


def _last_weeks(people: np.ndarray) -> np.ndarray:
    return np.concatenate([np.full((_MATCHED_WEEKS, *people.shape[1:]), np.nan), people])[-_MATCHED_WEEKS:]


def _covariance(swing: float, years: float, ahead: int = 0) -> np.ndarray:
    """The departures' covariance between a stretch's weeks: constant + Matérn 3/2 + exponential + noise."""
    weeks = np.arange(_MATCHED_WEEKS + ahead)
    apart = np.abs(weeks[:, None] - weeks)
    slow = np.sqrt(3) * apart / _SLOW[1]
    lasting = (_LASTING**2 + _SLOW[0] ** 2 * (1 + slow) * np.exp(-slow)) * (1 + _FEW_YEARS / max(years, 1))
    passing = _FAST[0] ** 2 * np.exp(-apart / _FAST[1]) + _NOISE**2 * (apart == 0)
    return swing**2 * (lasting + passing) + (0 if years else _UNKNOWN_SIZE**2)


def _distances(departures: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Squared Mahalanobis distances, along the last axis."""
    return np.einsum("...w,...w->...", departures @ np.linalg.inv(covariance), departures)


def _likelihoods(distances: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """The tempered density of a multivariate Student's t, up to a constant."""
    logs = (_MATCH_FREEDOM + len(covariance)) * np.log1p(distances / _MATCH_FREEDOM)
    return np.exp(-_TEMPERING * (logs + np.linalg.slogdet(covariance)[1]) / 2)


class _Draws:
    """One region's random numbers. The runs of all regions pick their stretches in the same order."""

    def __init__(self, label: str, weeks: int) -> None:
        everywhere, here = np.random.default_rng(0), np.random.default_rng([1, zlib.crc32(label.encode())])
        self.places = (everywhere.permutation(_RUNS) + 0.5) / _RUNS
        tails = np.sqrt(_FUTURE_FREEDOM / everywhere.chisquare(_FUTURE_FREEDOM, (_RUNS, 1)))
        # Weeks are drawn in turn, so that later ones change no earlier one.
        shared = everywhere.standard_normal((weeks, _RUNS)).T
        own, self.counting = here.standard_normal((weeks, 2, _RUNS)).transpose(1, 2, 0)
        self.departures = tails * (np.sqrt(_SHARED) * shared + np.sqrt(1 - _SHARED) * own)


class _Match(NamedTuple):
    """A source's stretches beside one region's `known` weeks, under one `covariance` of the departures."""

    source: _PastSeasons
    known: np.ndarray
    levels: np.ndarray
    covariance: np.ndarray
    seen: np.ndarray  # that of the known weeks alone, with the noise of counting
    distances: np.ndarray  # of each stretch

    def futures(self, chosen: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """The chosen stretches' coming levels, with departures that are conditioned on the known ones."""
        known, ahead = self.known, slice(_MATCHED_WEEKS, len(self.covariance))
        stretches, gain = (
            self.source.stretches(chosen),
            np.linalg.solve(self.seen, self.covariance[known, ahead]),
        )
        expected = stretches[:, ahead] + (self.levels - stretches[:, known]) @ gain
        left = np.linalg.cholesky(self.covariance[ahead, ahead] - self.covariance[ahead, known] @ gain)
        # As in a conditional Student's t, a stretch that has matched badly has a wider spread.
        misfit = (_MATCH_FREEDOM + self.distances.ravel()[chosen]) / (_MATCH_FREEDOM + len(known))
        return expected + misfit[:, None] ** (_TEMPERING / 2) * draws @ left.T


class _Series:
    """The stretches for one series, from the file's `people` on [week, region] and from bundled seasons."""

    def __init__(self, people: np.ndarray, labels: np.ndarray, bundled: Sequence[_PastSeasons]) -> None:
        peaks, years = _usual_peaks(people)
        self._labels, own = labels[peaks > 0], []
        if peaks.any():
            own = [_PastSeasons(people[:, peaks > 0], 0, counted=True, yearly_fading=_OWN_FADING)]
        worth = {each: each.years for each in own} | {each: _BUNDLED_YEARS / len(bundled) for each in bundled}
        self._worth = {each: years for each, years in worth.items() if each.chances.any()}
        self._own, self._has_bundled = next(iter(own), None), bool(bundled)
        self.years = sum(self._worth.values())
        if self._worth:
            swing = sum(each.swing * years for each, years in self._worth.items()) / self.years
            self._swing = max(swing, _LEAST_SWING)
            usual = sum(n * np.tensordot(each.chances, each.recent) for each, n in self._worth.items())
            self._usual_shares = np.exp(usual / self.years)  # of the peak, in the matched weeks
            self._chances = self._pooled_likelihoods(
                people, self._peaks_or_guesses(peaks, people), years.max()
            )

    def _peaks_or_guesses(self, peaks: np.ndarray, people: np.ndarray) -> np.ndarray:
        """The usual peaks. With no earlier year, the last weeks are taken to be their usual share of one."""
        recent = _last_weeks(people)
        shares = self._usual_shares @ np.isfinite(recent)
        return np.where(peaks > 0, peaks, np.maximum(np.nansum(recent, axis=0) / np.maximum(shares, 1e-9), 1))

    def _pooled_likelihoods(
        self, people: np.ndarray, peaks: np.ndarray, years: float
    ) -> dict[_PastSeasons, np.ndarray]:
        """Each source's weight times the likelihood of all regions' mean level, on [stretch, 1]."""
        levels = _pooled(np.log((_last_weeks(people) + _floors(peaks)) / peaks), _sizes(peaks))
        known, found = np.flatnonzero(np.isfinite(levels)), {}
        covariance = _covariance(self._swing, years)[np.ix_(known, known)]
        for each, worth in self._worth.items():
            match = _likelihoods(_distances((levels - each.pooled_recent)[:, known], covariance), covariance)
            found[each] = worth * match[:, None] ** (_POOLED * (1 - 1 / len(peaks)))
        return found

    def _chances_in(self, source: _PastSeasons, label: str) -> np.ndarray:
        """The stretches' probabilities for one region, before its own last weeks are matched."""
        chances = source.chances
        if source is self._own and (own := chances * (self._labels == label)).any():
            chances = (1 - _OWN_REGION) * chances + _OWN_REGION * own / own.sum()
        return chances * self._chances[source]

    def _has_say(self, people: np.ndarray, years: float) -> bool:
        if not self._worth or np.isnan(people[-WEEKS:]).all():
            return False
        highest = np.nanmax(people[: -MOST_WEEKS // 2], initial=0)
        is_new = years and np.nanmax(people[-WEEKS:]) > _UNLIKE * (highest + 1)
        return self._has_bundled or not is_new

    def runs(self, people: np.ndarray, label: str, weeks: int) -> np.ndarray | None:
        """A region's people on [run, week ahead], given its own on [week, 1]."""
        peaks, (years,) = _usual_peaks(people)
        if not self._has_say(people, years):
            return None
        (peak,), recent = self._peaks_or_guesses(peaks, people), _last_weeks(people)[:, 0]
        known, floor, draws = np.flatnonzero(np.isfinite(recent)), _floors(peak), _Draws(label, weeks)
        levels = np.log((recent[known] + floor) / peak)
        counting = np.diag((recent[known] + 0.5) / (recent[known] + floor) ** 2)

        matches, chances = [], []
        for new_level, chance in ((0, 1 - _NEW_LEVEL_CHANCE), (_NEW_LEVEL, _NEW_LEVEL_CHANCE)):
            covariance = _covariance(self._swing, years, weeks) + (new_level * self._swing) ** 2
            seen = covariance[np.ix_(known, known)] + counting
            for source in self._worth:
                distances = _distances(levels - source.recent[..., known], seen)
                matches.append(_Match(source, known, levels, covariance, seen, distances))
                chances.append(chance * self._chances_in(source, label) * _likelihoods(distances, seen))

        cumulative, future = np.concatenate(chances, axis=None).cumsum(), np.empty((_RUNS, weeks))
        picked = np.searchsorted(cumulative, draws.places * cumulative[-1])
        for match in matches:
            runs = (picked >= 0) & (picked < match.distances.size)
            future[runs] = match.futures(picked[runs], draws.departures[runs])
            picked -= match.distances.size
        means = (peak * np.exp(future.clip(max=10)) - floor).clip(min=0)
        # Rounding keeps NumPy's last bits, which depend on the CPU, out of the results.
        return (means + np.sqrt(means) * draws.counting).clip(min=0).round(2)


class SimilarSeasons(Method):
    """Forecasts so many `weeks`, from the file's earlier years and any `bundled` seasons of the disease.

    In an epidemic, it speaks past the fourth week of the first series alone. The model makes the others of
    that, since today's length of stay and share in intensive care say more than an earlier year's.
    """

    title = "similar seasons"
    record_weeks = 0

    def __init__(self, weeks: int, bundled: Sequence[Examples] = ()) -> None:
        self._weeks, self._bundled = weeks, bundled

    def fit(self, counts: xr.Dataset) -> None:
        bundled = []
        for each in self._bundled:
            if (usable := _usual_peaks(each.values)[0] > 0).any():
                values, weeks_ago = each.values[:, usable], round((counts.as_of - each.last).days / 7)
                bundled.append(_PastSeasons(values, weeks_ago, counted=False, yearly_fading=_BUNDLED_FADING))
        columns = sampled_regions(counts)
        labels = counts.indexes["region"].to_numpy()[columns]
        self._series = {
            name: _Series(people[:, columns], labels, bundled)
            for name, people in _weekly_people(counts).items()
        }
        years = max((each.years for each in self._series.values()), default=0)
        self._is_calm = calmness(counts) == 1
        self.weight = round(min(years / _ENOUGH_YEARS, 1), 2)

    def _runs(self, counts: xr.Dataset) -> Iterator[tuple[str, np.ndarray]]:
        weeks = self._weeks
        for name, people in _weekly_people(counts).items():
            if (runs := self._series[name].runs(people, counts["region"].item(), weeks)) is not None:
                yield name, runs
                weeks = weeks if self._is_calm else WEEKS

    def predict(self, counts: xr.Dataset, levels: np.ndarray) -> dict[str, np.ndarray]:
        return {name: quantiles(runs, levels) for name, runs in self._runs(counts)}

    def runs(self, counts: xr.Dataset) -> np.ndarray | None:
        return next((runs for _, runs in self._runs(counts)), None)
