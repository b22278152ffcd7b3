"""Methods that know nothing of epidemics: a flat line, the usual level, and earlier years."""

import datetime as dt
from functools import lru_cache

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.forecasting.levels import Levels, in_earlier_years
from surgecast.ensemble.forecasting.regression import Features, Regression, Series
from surgecast.ensemble.forecasting.starting_coefficients import COEFFICIENTS
from surgecast.ensemble.forecasting.weeks import WEEKS

HOLIDAY_KINDS = 4
_SEASONAL_DAYS = 3 * 365  # A shorter past cannot tell a season from a wave that came once.
_HOLIDAY = 0.1  # about what one takes off a count's log, which makes it a feature of the usual size
_HOLIDAY_PRIOR_SD = 1.0


def _on_holiday(days: pd.DatetimeIndex) -> np.ndarray:
    """On [kind, day]: Christmas to New Year, Thanksgiving, Easter, and the other US federal holidays."""
    from pandas.tseries.holiday import GoodFriday, USFederalHolidayCalendar, USThanksgivingDay

    def around(holidays: pd.DatetimeIndex, before: int, after: int) -> np.ndarray:
        return np.any([days.isin(holidays + pd.Timedelta(days=n)) for n in range(-before, after + 1)], axis=0)

    years = days[0] - pd.Timedelta(days=365), days[-1] + pd.Timedelta(days=365)
    christmas = around(pd.date_range(*years, freq="YS"), 9, 1)
    thanksgiving = around(USThanksgivingDay.dates(*years), 1, 3)
    others = around(USFederalHolidayCalendar().holidays(*years), 1, 1) & ~christmas & ~thanksgiving
    return np.array([christmas, thanksgiving, around(GoodFriday.dates(*years), 0, 3), others])


@lru_cache(maxsize=8)
def _holiday_changes(origin: dt.date, weeks: int, *, from_last_day: bool) -> np.ndarray:
    """How much more of each week ahead is holiday than its origin's week, or than that week's last day.

    The result is on [kind, week, 1, week ahead], for the `weeks` up to the origin.
    """
    days = pd.date_range(end=origin + dt.timedelta(weeks=WEEKS), periods=7 * (weeks + WEEKS))
    by_week = _on_holiday(days).reshape(HOLIDAY_KINDS, weeks + WEEKS, 7)
    shares = by_week.mean(axis=-1)
    later = np.stack([shares[:, 1 + ahead : 1 + ahead + weeks] for ahead in range(WEEKS)], axis=-1)
    now = by_week[..., -1] if from_last_day else shares
    return (later - now[:, :weeks, None])[:, :, None]


def _recent_course(levels: Levels) -> Features:
    """The log of the last week's mean against the last report, the week before, and the last four weeks."""
    return [levels.logs - np.log1p(levels.latest), levels.growth, levels.above_mean(4)]


class FlatLine(Regression):
    """Carries on the last report, or a flow's last week."""

    title = "the flat line"


class _ByCalm(Regression):
    """Starts from one set of coefficients in an epidemic, and from another with none."""

    def start(self, name: str) -> np.ndarray:
        epidemic, calm = np.array(COEFFICIENTS[type(self).__name__])
        return epidemic + self.calm * (calm - epidemic)


class UsualLevel(_ByCalm):
    """Goes back towards the mean of the last month, quarter and year, and dips over public holidays."""

    title = "the usual level"

    def fit(self, counts: xr.Dataset) -> None:
        self._daily = counts.period_days == 1
        super().fit(counts)

    def prior_sd(self, name: str) -> np.ndarray:
        """Hospitals differ most in their holidays. In an epidemic, those are hard to tell from its course."""
        found = np.full(self.start(name).shape[1], super().prior_sd(name))
        found[-HOLIDAY_KINDS:] += self.calm * _HOLIDAY_PRIOR_SD
        return found

    def own_features(self, name: str, here: Series) -> Features:
        levels = here[name]
        return [*_recent_course(levels), levels.above_mean(13), levels.above_mean(52, least=26)]

    def pooled_features(self, name: str, everywhere: Series) -> Features:
        levels, one_day = everywhere[name], self._daily and name not in self.flows
        holidays = _holiday_changes(self.origin, len(levels.week), from_last_day=one_day)
        return [levels.pooled(levels.above_mean(4)), *(_HOLIDAY * holidays)]


def _mean_in_earlier_years(values: np.ndarray) -> np.ndarray:
    """The mean change in the same weeks of earlier years. It is shrunk towards 0 as if by one year more."""
    total, years = in_earlier_years(values)
    return np.where(years > 0, total / (years + 1), np.nan)


def _usual_change(levels: Levels) -> np.ndarray:
    return _mean_in_earlier_years(levels.outcomes - levels.logs[..., None])


class EarlierYears(_ByCalm):
    """Changes as the same weeks of earlier years did. The season is the data's own, in either hemisphere."""

    title = "earlier years"

    def fit(self, counts: xr.Dataset) -> None:
        super().fit(counts)
        self.weight *= min((counts.as_of - counts.first_date).days / _SEASONAL_DAYS, 1)

    def own_features(self, name: str, here: Series) -> Features:
        levels = here[name]
        total, years = in_earlier_years(levels.logs)
        above_usual = levels.logs - total / np.where(years > 0, years, np.nan)
        return [
            _usual_change(levels),
            _mean_in_earlier_years(levels.growth),
            above_usual,
            *_recent_course(levels),
        ]

    def pooled_features(self, name: str, everywhere: Series) -> Features:
        levels = everywhere[name]
        return [levels.pooled(_usual_change(levels)), levels.pooled(levels.above_mean(4))]
