"""The summary's rows on the season's peak, and the earlier seasons that it is set against."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from surgecast.ensemble.models.names import BY_DISEASE
from surgecast.ensemble.reducers.needs import diseases_in, is_pediatric, part_name
from surgecast.ensemble.reducers.reported_weeks import weekly_reports
from surgecast.ensemble.reducers.season import (
    Peaks,
    disease_view,
    forecast_weeks,
    origin_of,
    season_peaks,
    weeks_between,
)
from surgecast.ensemble.reducers.statistics import order_statistics, quantiles
from surgecast.ensemble.reducers.view import StoreView

EARLY_WEEKS = 3  # So many of a season's first weeks may lack reports, and no peak is feared missed.

_OUTPUTS = {
    "admissions": "admissions",
    "census": "census",
    "icu_census": "icu",
    "pediatric_census": "pediatric-census",
    "pediatric_icu_census": "pediatric-icu-census",
}
_LONG_DAYS = 56  # A shorter run says too little of a season, unless it reaches the end.
_BESIDE_GAP = 2 / 3  # of a season's highest report: a gap beside more than this may hide its peak


class SeasonQuantity(NamedTuple):
    """An output of one disease, or else of the whole job, whose peak the summary gives."""

    output: str
    disease: str = ""

    @property
    def variable(self) -> str:
        """Its name in `disease_view`."""
        return part_name(self.output, self.disease) if self.disease else self.output

    @property
    def size(self) -> str:
        return (self.disease and f"{self.disease}-") + f"season-peak-{_OUTPUTS[self.output]}"

    @property
    def week(self) -> str:
        return f"{self.size}-week"


def season_weeks(view: StoreView, years_ago: int = 0) -> pd.DatetimeIndex:
    """The last day of each week that holds a day of the store's season, or those of an earlier one."""
    first, last = map(pd.Timestamp, view.dataset.attrs["season"])
    weeks = weeks_between(view, first, last + pd.Timedelta(days=6))
    return weeks - pd.Timedelta(weeks=round(years_ago * 365.25 / 7))


def season_quantities(view: StoreView) -> list[SeasonQuantity]:
    """There are none unless the runs go on from the reports, for eight weeks or to the season's end."""
    if not view.dataset.attrs.get("season"):
        return []
    weeks, origin = season_weeks(view), origin_of(view)
    ahead = forecast_weeks(view, weeks)
    is_long = (view.dates[-1] - origin).days >= _LONG_DAYS
    reaches_end = view.dates[-1] >= pd.Timestamp(view.dataset.attrs["season"][1])
    if ahead.empty or ahead[0] != weeks[weeks > origin][0] or not (is_long or reaches_end):
        return []
    stored = view.trajectories()
    return [
        SeasonQuantity(output, disease)
        for output in _OUTPUTS
        if output in stored
        for disease in ("", *(diseases_in(view.dataset) if output + BY_DISEASE in stored else ()))
        if not (disease and is_pediatric(output))
    ]


def season_names(view: StoreView) -> dict[str, str]:
    """Every quantity that `season_rows` may give, with its output."""
    return {name: each.output for each in season_quantities(view) for name in (each.size, each.week)}


def last_peaks(view: StoreView, variable: str) -> dict[str, float]:
    """Each region's highest week of last season; NaN if the weeks that are missing may hide a higher."""
    reports = weekly_reports(view, variable, season_weeks(view, years_ago=1))
    return {region: _known_peak(each.values) for region, each in reports.items()}


def _known_peak(values: np.ndarray) -> float:
    missing = np.isnan(values)
    if missing.mean() > 0.5:
        return np.nan
    peak, padded = np.nanmax(values), np.pad(missing, 2)
    beside_one = padded[1:-3] | padded[3:-1]
    beside_two = (padded[:-4] & padded[1:-3]) | (padded[3:-1] & padded[4:])
    is_doubtful = (values[beside_one] == peak).any() or (values[beside_two] > _BESIDE_GAP * peak).any()
    return np.nan if is_doubtful else float(peak)


def season_rows(view: StoreView, levels: np.ndarray, wanted: Sequence[SeasonQuantity]) -> Iterator[list[Any]]:
    """Rows of region, scenario, quantity, median, lower, upper and probability.

    A size has the chance of passing last season's peak, and a week the chance that the peak has passed. Once
    the season is under way, a region that has no report of it has no rows.
    """
    if not wanted:
        return
    view = disease_view(view, list({each.output for each in wanted}))
    weeks, origin, variables = season_weeks(view), origin_of(view), [each.variable for each in wanted]
    past = weeks[weeks <= origin]
    reports = {name: weekly_reports(view, name, past) for name in variables}
    before = {name: last_peaks(view, name) for name in variables}

    def of_region(region: str) -> Callable[[dict[str, Peaks]], list[list[Any]]]:
        last = {
            each: before[each.variable][region]
            for each in wanted
            if len(past) <= EARLY_WEEKS or not np.isnan(reports[each.variable][region].values).all()
        }
        return partial(_rows, last, origin.to_datetime64(), levels)

    for region, scenario, rows in season_peaks(view, variables, weeks[0], weeks[-1], finisher=of_region):
        yield from ([region, scenario, *row] for row in rows)


def _rows(
    last_season: Mapping[SeasonQuantity, float],
    origin: np.datetime64,
    levels: np.ndarray,
    peaks: Mapping[str, Peaks],
) -> list[list[Any]]:
    rows = []
    for each, last in last_season.items():
        size, week = peaks[each.variable]
        higher = np.nan if np.isnan(last) else np.mean(size > last)
        rows.append([each.size, *quantiles(size, levels).round(2).tolist(), higher])
        days = np.datetime_as_string(order_statistics(week, levels), "D").tolist()
        rows.append([each.week, *days, np.mean(week <= origin)])
    return rows
