"""Uses a series that may move before the counts do, such as emergency visits, positivity or wastewater."""

import copy

import numpy as np
import xarray as xr

from surgecast.ensemble.counts import of_series
from surgecast.ensemble.forecasting.arrays import earlier, nanmean, or_else, weekly
from surgecast.ensemble.forecasting.levels import Levels, levels_of, sampled_regions
from surgecast.ensemble.forecasting.regression import Features, Regression, Series, fitted_copy
from surgecast.ensemble.forecasting.weeks import WEEKS

LEAD_OF = "the lead of "

# The starting coefficients of a region's four `_gaps`, and then of all regions'. So at first, the counts are
# expected to make up half of the last week's gap.
_START = np.array([0.25, 0, 0, 0, 0.25, 0, 0, 0])
_PRIOR_SD = 0.4
_SIZE = 50.0  # It is scaled to this mean, so that log(x + 1) ignores only its quietest weeks.
_MOST_LATE = 2  # the weeks by which it may be published after the counts
_HELPS = 0.97  # the most that errors with it may be, as a share of those without it
_LEAST_FORECASTS = 4  # from earlier weeks, by which to tell


def _gaps(lead: Levels, own: Levels) -> Features:
    """How much faster it grew than the counts did: in each of the last three weeks, and over the month."""
    gap = lead.growth - own.growth
    return [gap, earlier(gap, 1), earlier(gap, 2), lead.above_mean(4) - own.above_mean(4)]


class LeadingSeries(Regression):
    """Another regression, with further features from a leading series.

    It forecasts a series only if its earlier errors were smaller than those of two controls: that regression,
    and itself with a constant leading series. `others` are the regressions for an epidemic, and for none.
    A region that lacks the leading series takes the features of all regions.
    """

    def __init__(
        self, weights: tuple[float, float], column: str, others: tuple[Regression, Regression]
    ) -> None:
        super().__init__(weights)
        self.title = LEAD_OF + column.replace("_", " ")
        self._column, self._others, self._moves = column, others, True

    def series(self, counts: xr.Dataset) -> dict[str, Levels]:
        found = levels_of(counts)
        weeks = len(next(iter(found.values())).week)
        values = weekly(of_series(counts, self._column), counts.period_days)
        values = earlier(np.pad(values, [(weeks, 0), (0, 0)], constant_values=np.nan), self._late)[-weeks:]
        usual = nanmean(values, axis=0)
        values = _SIZE * (values / np.where(usual > 0, usual, np.nan) if self._moves else values * 0)
        return found | {self._column: Levels(values, values, values, values)}

    def pooled_features(self, name: str, everywhere: Series) -> Features:
        own = everywhere[name]
        self._pooled_gaps[name] = [own.pooled(gap) for gap in _gaps(everywhere[self._column], own)]
        return self._other.pooled_features(name, everywhere)

    def own_features(self, name: str, here: Series) -> Features:
        pooled = self._pooled_gaps[name]
        gaps = zip(_gaps(here[self._column], here[name]), pooled, strict=True)
        return [
            *(or_else(own[..., None], all_) for own, all_ in gaps),
            *pooled,
            *self._other.own_features(name, here),
        ]

    def start(self, name: str) -> np.ndarray:
        return np.hstack([np.tile(_START, (WEEKS, 1)), self._other.start(name)])

    def prior_sd(self, name: str) -> np.ndarray:
        theirs = np.full(self._other.start(name).shape[1], self._other.prior_sd(name))
        return np.concatenate([np.full(len(_START), _PRIOR_SD), theirs])

    def _learn_from(self, counts: xr.Dataset) -> Series:
        """Fit the regression, and give the series of the regions on which it is judged."""
        self._pooled_gaps: dict[str, Features] = {}
        super().fit(counts)
        return self.series(counts.isel(region=sampled_regions(counts)))

    def fit(self, counts: xr.Dataset) -> None:
        # A series that is published late is moved by as much in every earlier week, to be judged fairly.
        last_weeks = weekly(of_series(counts, self._column), counts.period_days)[::-1][: _MOST_LATE + 1]
        self._late = int(np.isfinite(last_weeks).any(axis=1).argmax()) if len(last_weeks) else 0
        self._other = fitted_copy(self._others, counts)
        unmoving = copy.copy(self)
        unmoving._moves = False
        here, still = self._learn_from(counts), unmoving._learn_from(counts)
        for name in list(self._learnt):
            rivals = (self, here), (self._other, here), (unmoving, still)
            errors = np.array([method.past_errors(name, series) for method, series in rivals])
            judged = np.isfinite(errors).all(axis=0)
            own, *without = (errors * here[name].sizes[..., None])[:, judged].sum(axis=1)
            if judged.any(axis=(1, 2)).sum() < _LEAST_FORECASTS or own > _HELPS * min(without):
                del self._learnt[name]
