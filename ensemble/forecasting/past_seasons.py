"""Earlier years of a series, cut into stretches that this season may turn out to follow."""

import numpy as np
import pandas as pd

from surgecast.ensemble.forecasting.weeks import MOST_WEEKS

MATCHED_WEEKS = 8
"""A stretch has these weeks up to its own origin, and then `MOST_WEEKS`."""

_YEAR, _YEAR_WEEKS = 52, 365.25 / 7
_FLOOR = 0.02  # of the usual peak, added before logs are taken, so that a quiet summer shows little growth
_PEAK_HALF_LIFE = 150  # weeks
_HALF_SIZE = 30.0  # the usual peak of a region whose counts say half as much as a very large one's
_SMOOTHING_WEEKS = 1.5
_SHIFT_WEEKS, _ANY_SHIFT = 4.0, 0.03  # A season is about this early or late, but may come at any time.
_KNOWN_WEEKS = 12  # after its origin, that a stretch needs
_SWING_WEEKS = 5 * _YEAR


def usual_peaks(people: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each region's usual highest week in a year, and its years of reports. Both are 0 under a year."""
    highest = pd.DataFrame(people).rolling(_YEAR, min_periods=_YEAR // 2).max().to_numpy()
    weeks = np.arange(len(people))[:, None]
    whole = (highest > 0) & (weeks >= np.isfinite(people).argmax(axis=0) + _YEAR - 1)
    weights = whole * 0.5 ** (weeks[::-1] / _PEAK_HALF_LIFE)
    peaks = np.nansum(weights * highest, axis=0) / np.maximum(weights.sum(axis=0), 1e-9)
    return peaks, np.where(whole.any(axis=0), 1 + whole.sum(axis=0) / _YEAR, 0)


def floors(peaks: np.ndarray, *, counted: bool = True) -> np.ndarray:
    """What is added to a week's figure. Its level is then the log of its ratio to the usual peak."""
    return _FLOOR * peaks + counted


def sizes(peaks: np.ndarray) -> np.ndarray:
    """How much each region's counts say, from 0 to 1."""
    return peaks / (peaks + _HALF_SIZE)


def pooled(levels: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Levels on [week, region] as their weighted mean over the regions that are known."""
    total = (np.isfinite(levels) * weights).sum(axis=1)
    return np.nansum(levels * weights, axis=1) / np.where(total > 0, total, np.nan)


class PastSeasons:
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

        peaks, years = usual_peaks(values)
        levels = np.log((values + floors(peaks, counted=counted)) / peaks)
        weights = sizes(peaks) if counted else np.ones(len(peaks))
        bridged = pd.DataFrame(levels).interpolate(limit_direction="both").to_numpy()
        self._smooth = gaussian_filter1d(bridged, _SMOOTHING_WEEKS, axis=0, mode="nearest")
        swings = pd.DataFrame(self._smooth).where(np.isfinite(levels)).tail(_SWING_WEEKS).std().to_numpy()
        self.swing, self.years = float(np.nan_to_num(pooled(swings[None], weights)[0])), float(years.max())

        origins = np.arange(len(values) - _KNOWN_WEEKS)
        ages = weeks_ago + len(values) - 1 - origins
        origins, ages = origins[ages > _YEAR / 2], ages[ages > _YEAR / 2]
        years_ago = np.round(ages / _YEAR_WEEKS)
        shifts = np.round(ages - years_ago * _YEAR_WEEKS)
        weeks = origins[:, None] + np.arange(1 - MATCHED_WEEKS, MOST_WEEKS + 1)
        # A stretch that reaches the end of the data goes on as the year before did.
        self._weeks = np.where(weeks < len(values), weeks, weeks - _YEAR).clip(min=0)

        known = np.isfinite(levels)[self._weeks] & (weeks >= 0)[..., None]
        before = known[:, MATCHED_WEEKS // 2 : MATCHED_WEEKS].mean(axis=1)
        after = known[:, MATCHED_WEEKS : MATCHED_WEEKS + _KNOWN_WEEKS].mean(axis=1)
        timely = (np.exp(-((shifts / _SHIFT_WEEKS) ** 2) / 2) + _ANY_SHIFT) * yearly_fading**years_ago
        chances = timely[:, None] * (0.1 + 0.9 * before) * after**2 * weights
        self.chances = chances / max(chances.sum(), 1e-12)

        # Holidays keep their dates when a season is early or late. Their mean is shrunk as if by half a year.
        bumps = np.nan_to_num(pooled(levels - self._smooth, weights))[self._weeks[shifts == 0]]
        self._holidays = bumps.sum(axis=0) / (len(bumps) + 0.5) * len(peaks) / (len(peaks) + 1)
        recent = self._smooth[self._weeks[:, :MATCHED_WEEKS]] + self._holidays[:MATCHED_WEEKS, None]
        self.recent, self.pooled_recent = recent.swapaxes(1, 2).copy(), recent @ weights / weights.sum()

    def stretches(self, chosen: np.ndarray) -> np.ndarray:
        """The levels on [chosen, week], for positions in the flattened `chances`."""
        origins, regions = np.unravel_index(chosen, self.chances.shape)
        return self._smooth[self._weeks[origins], regions[:, None]] + self._holidays
