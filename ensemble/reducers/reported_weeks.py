"""A store's reports by whole weeks, which go back years, and how far each may yet be revised."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from surgecast.ensemble.forecasting.arrays import earlier, nanmean, or_else
from surgecast.ensemble.models.names import BY_DISEASE
from surgecast.ensemble.reducers.needs import diseases_in
from surgecast.ensemble.reducers.view import StoreView

WEEK = "week_ending"

_LEAST_SHARE = 0.8  # of a sum's usual counts: fewer say too little of the regions that are missing


def weekly_name(variable: str) -> str:
    """Where a store keeps an output's reports by week."""
    return f"weekly_{variable}"


def unadjusted_name(variable: str) -> str:
    """Where a store keeps those weeks as the file has them, if it has them whole."""
    return f"unadjusted_weekly_{variable}"


def error_name(variable: str) -> str:
    """Where a store keeps the mean size of the error in the log of each of those, if reports are revised."""
    return f"revision_error_of_weekly_{variable}"


class WeeklyReports(NamedTuple):
    """One region's figure for each week, NaN if unknown, and its revision error, 0 if it is final."""

    values: np.ndarray
    errors: np.ndarray


def has_weeks(view: StoreView, variable: str) -> bool:
    return weekly_name(variable) in view.dataset and WEEK in view.dataset[weekly_name(variable)].dims


def weekly_reports(view: StoreView, variable: str, weeks: pd.DatetimeIndex) -> dict[str, WeeklyReports]:
    """Each region's reports, and their sum's, for the weeks that end on these days."""
    if not has_weeks(view, variable):
        return dict.fromkeys(view.labels, WeeklyReports(np.full(len(weeks), np.nan), np.zeros(len(weeks))))

    def read(name: str) -> np.ndarray:
        """On [region, week, ...]. Rounding undoes single precision."""
        stored = view.dataset[name].compute().sel(region=view.regions).transpose("region", WEEK, ...)
        return stored.values.astype(float).round(4)

    values = read(weekly_name(variable))
    has_all = len(diseases_in(view.dataset)) == len(view.dataset.attrs.get("diseases") or ()) > 1
    if has_all and has_weeks(view, variable + BY_DISEASE):
        values = or_else(values, _sum_of_diseases(read(weekly_name(variable + BY_DISEASE))))
    errors = read(error_name(variable)) if error_name(variable) in view.dataset else np.zeros_like(values)
    if view.total:
        errors = np.vstack([errors, error_of_sum(values, errors)])
        values = np.vstack([values, sum_of_regions(values)])
    # A week that the store lacks has the position -1.
    at = view.dataset.indexes[WEEK].get_indexer(weeks)
    values, errors = (np.where(at < 0, np.nan, each[:, at]) for each in (values, errors))
    return dict(zip(view.labels, map(WeeklyReports, values, np.nan_to_num(errors)), strict=True))


def _sum_of_diseases(parts: np.ndarray) -> np.ndarray:
    """The sum of counts on [region, week, disease]. One that lacks a week has the mean of those beside it.

    Otherwise the sum would pass over that week, and could peak lower than a disease that has it.
    """
    weeks = parts.swapaxes(0, 1)
    beside = nanmean(np.stack([earlier(weeks, 1), earlier(weeks, -1)]), axis=0)
    return np.where(np.isfinite(weeks).any(axis=2), or_else(weeks, beside).sum(axis=2), np.nan).T


def sum_of_regions(values: np.ndarray) -> np.ndarray:
    """The sum of counts on [region, week], scaled up for the usual share of any few that are missing.

    It is unknown throughout if a region has never reported.
    """
    known = np.isfinite(values)
    if not known.any(axis=1).all():
        return np.full(values.shape[1], np.nan)
    usual = np.nanmean(values, axis=1, keepdims=True) + 0.01  # Regions with only zeros have a share too.
    share = (known * usual).sum(axis=0) / usual.sum()
    return (np.nansum(values, axis=0) / np.where(share >= _LEAST_SHARE, share, np.nan)).round(2)


def error_of_sum(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The revision error of a sum over the first axis, whose parts are taken to be revised together."""
    return np.nansum(errors * (values + 1), axis=0) / np.maximum(np.nansum(values + 1, axis=0), 1)
