"""The public holidays on which hospitals admit fewer patients, and send more home."""

import datetime as dt
from functools import lru_cache

import numpy as np
import pandas as pd

from surgecast.ensemble.forecasting.weeks import WEEKS

KINDS = 4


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
def holiday_changes(origin: dt.date, weeks: int, *, from_last_day: bool) -> np.ndarray:
    """How much more of each week ahead is holiday than its origin's week, or than that week's last day.

    The result is on [kind, week, 1, week ahead], for the `weeks` up to the origin.
    """
    days = pd.date_range(end=origin + dt.timedelta(weeks=WEEKS), periods=7 * (weeks + WEEKS))
    by_week = _on_holiday(days).reshape(KINDS, weeks + WEEKS, 7)
    shares = by_week.mean(axis=-1)
    later = np.stack([shares[:, 1 + ahead : 1 + ahead + weeks] for ahead in range(WEEKS)], axis=-1)
    now = by_week[..., -1] if from_last_day else shares
    return (later - now[:, :weeks, None])[:, :, None]
