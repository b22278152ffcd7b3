"""Forecasts the census from the coming admissions, and the rate at which the region's patients leave."""

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.counts import fitted_series
from surgecast.ensemble.forecasting.levels import Levels
from surgecast.ensemble.forecasting.regression import Features, Regression, Series, fitted_copy
from surgecast.ensemble.forecasting.weeks import WEEKS

_STAY_WEEKS = 12  # over which the length of stay is measured
_PRIOR_SD = 0.1
_BALANCED = 0.9  # the least share of reports that must add up


def _counts_add_up(counts: xr.Dataset) -> bool:
    """Whether the census changes by the admissions less the discharges, as it does in a list of stays.

    Other files often leave out deaths or transfers, and their discharges would give the wrong length of stay.
    """
    series = fitted_series(counts)
    if not {"admissions", "census", "discharges"} <= series.keys():
        return False
    gaps = np.diff(series["census"], axis=0) - (series["admissions"] - series["discharges"])[1:]
    judged = np.isfinite(gaps) & (series["admissions"][1:] > 0)
    return bool(judged.any() and (np.abs(gaps[judged]) < 0.5).mean() >= _BALANCED)


def _daily_share_leaving(census: Levels, discharges: Levels) -> np.ndarray:
    """Discharges for each patient-day, on [week, region]. That is 1 over the mean length of stay."""
    both = np.isfinite(census.week + discharges.week)
    left, present = (
        pd.DataFrame(np.where(both, each.week, np.nan)).rolling(_STAY_WEEKS, min_periods=1).sum().to_numpy()
        for each in (discharges, census)
    )
    return left / np.where((left > 0) & (present >= left), present, np.nan)


def _weekly_census(census: np.ndarray, admissions: np.ndarray, leaving: np.ndarray) -> np.ndarray:
    """The mean census of each week ahead, from its daily `admissions` on [week, region, week ahead]."""
    means = np.zeros(admissions.shape)
    for day in range(7 * WEEKS):
        census = census * (1 - leaving) + admissions[..., day // 7]
        means[..., day // 7] += census / 7
    return means


class LengthOfStay(Regression):
    """Today's patients leave at the local rate, and those whom another regression expects are admitted.

    `others` are the regressions for admissions in an epidemic, and with none.
    """

    title = "the local length of stay"

    def __init__(self, weights: tuple[float, float], others: tuple[Regression, Regression]) -> None:
        super().__init__(weights)
        self._others = others

    def targets(self, counts: xr.Dataset) -> list[str]:
        return ["census"]

    def fit(self, counts: xr.Dataset) -> None:
        if not _counts_add_up(counts):
            self.weight = 0.0
            return
        self._other = fitted_copy(self._others, counts)
        super().fit(counts)

    def own_features(self, name: str, here: Series) -> Features:
        census, admissions = here[name], np.expm1(self._other.centres("admissions", here)).clip(min=0)
        expected = _weekly_census(census.latest, admissions, _daily_share_leaving(census, here["discharges"]))
        return [np.log1p(expected) - np.log1p(census.latest)[..., None]]

    def start(self, name: str) -> np.ndarray:
        return np.ones((WEEKS, 1))

    def prior_sd(self, name: str) -> float:
        return _PRIOR_SD
