"""The season's peak: how high and in which week, over the reported weeks and the forecast's together."""

from collections.abc import Callable, Collection, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from surgecast.ensemble.models.names import BY_DISEASE
from surgecast.ensemble.reducers.driver import Measure, Runs, reduce_runs
from surgecast.ensemble.reducers.needs import apart, diseases_in, whole_of
from surgecast.ensemble.reducers.reported_days import DAYS_EARLY, period_days
from surgecast.ensemble.reducers.reported_weeks import (
    WeeklyReports,
    error_name,
    has_weeks,
    weekly_name,
    weekly_reports,
)
from surgecast.ensemble.reducers.view import StoreView

_DAY = pd.Timedelta(days=1)
# Most revisions are small and a few are very large: Student's t, and the mean of its absolute value.
_DEGREES_OF_FREEDOM, _MEAN_ABSOLUTE_T = 3, 2 * np.sqrt(3) / np.pi
_LARGEST_REVISION = 3.0  # in logs; t has no bounds of its own


class Peaks(NamedTuple):
    """Each run's highest weekly figure, and the last day of that week, both of shape (seed,)."""

    size: np.ndarray
    week: np.ndarray


def origin_of(view: StoreView) -> pd.Timestamp:
    """The last day of the last week that is reported and not forecast."""
    attrs = view.dataset.attrs
    return pd.Timestamp(attrs.get("as_of") or pd.Timestamp((attrs.get("window") or view.dates)[0]) - _DAY)


def weeks_between(view: StoreView, first: pd.Timestamp, last: pd.Timestamp) -> pd.DatetimeIndex:
    """The last days of the store's weeks, from `first` to `last`, whether or not it has figures for them."""
    return pd.date_range(first + (origin_of(view) - first).days % 7 * _DAY, last, freq="7D")


def forecast_weeks(view: StoreView, weeks: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Those of these weeks that are after the reports, and that the runs cover whole."""
    return weeks[(weeks > origin_of(view)) & (weeks - 6 * _DAY >= view.dates[0]) & (weeks <= view.dates[-1])]


def disease_view(view: StoreView, variables: Sequence[str]) -> StoreView:
    """The view with each disease's part of these outputs, such as "census of flu", and its reports."""
    dataset = view.dataset
    names = [form for name in variables for form in (name, weekly_name(name), error_name(name))]
    divided = [name for name in names if diseases_in(dataset) and name + BY_DISEASE in dataset]
    return view.with_variables({key: part for name in divided for key, part in apart(dataset, name).items()})


def day_counted(view: StoreView, variable: str) -> int | None:
    """How many days before its week's end a head count is taken, if it is reported once a week."""
    name = weekly_name(variable) if has_weeks(view, variable) else f"observed_{whole_of(variable)}"
    is_weekly = period_days(view.dataset) == 7 and name in view.dataset
    return view.dataset[name].attrs.get(DAYS_EARLY, 0) if is_weekly else None


def by_week(
    view: StoreView, variable: str, weeks: pd.DatetimeIndex, regions: Collection[str] | None = None
) -> Measure:
    """A variable in some `forecast_weeks`, as it would be reported.

    That is a flow's total, and a head count's mean or, if it is reported once a week, its value on that day.
    """
    view.require(variable)
    days = view.dates.get_indexer(weeks)[:, None] - np.arange(7)
    is_flow = view.dataset[variable].attrs.get("kind") == "flow"
    if not is_flow and (early := day_counted(view, variable)) is not None:
        days = days[:, [early]]

    def weekly(paths: np.ndarray, _: str) -> np.ndarray:
        return (paths[:, days].sum(axis=2) / (1 if is_flow else days.shape[1])).round(2)

    return Measure(variable, variable, weekly, all_days=True, regions=regions, width=len(weeks))


def season_peaks(
    view: StoreView,
    variables: Sequence[str],
    first: pd.Timestamp,
    last: pd.Timestamp,
    scenarios: Sequence[str] | None = None,
    finisher: Callable[[str], Callable[[dict[str, Peaks]], Any]] = lambda region: dict,
) -> Iterator[tuple[str, str, Any]]:
    """Yield each region, scenario and its `Peaks` by variable, in the weeks that end from `first` to `last`.

    Call it as ``season_peaks(StoreView(dataset), ["admissions"], first, last)``. The total region is among
    the regions. For one disease of several, give `disease_view` and a name such as "admissions of flu".

    Weeks end on the weekday of the store's `as_of`. Up to that day a week's figure is its report, drawn with
    its revision error; a seed has the same draws in every scenario and span. Later it is the run's own. Of
    equal weeks, each is as likely to be the peak.

    Weeks with no report, and those that the runs do not cover whole, are passed over, so check for them with
    `weekly_reports` and `forecast_weeks`. A region with no week at all lacks that variable.

    A `finisher` is as in `reduce_runs`, and is given the peaks.
    """
    weeks = weeks_between(view, first, last)
    past, ahead = weeks[weeks <= origin_of(view)], forecast_weeks(view, weeks)
    weeks = past.append(ahead)
    reports = {name: weekly_reports(view, name, past) for name in variables}
    revisions, tie_breaks = _draws(view, weeks)
    measures = [by_week(view, name, ahead) for name in variables]
    decimals = {name: 0 if view.dataset[name].attrs.get("kind") == "flow" else 2 for name in variables}

    def peaks(own: dict[str, WeeklyReports], finish: Callable[[dict[str, Peaks]], Any], runs: Runs) -> Any:
        found = {}
        for name, forecast in runs.items():
            figures = np.hstack([_revised(own[name], revisions[:, : len(past)], decimals[name]), forecast])
            if np.isfinite(figures).any():
                size = np.nanmax(figures, axis=1)
                week = np.where(figures == size[:, None], tie_breaks, -1).argmax(axis=1)
                found[name] = Peaks(size, weeks.values[week])
        return finish(found)

    def of_region(region: str) -> Callable[[Runs], Any]:
        return partial(peaks, {name: reports[name][region] for name in variables}, finisher(region))

    return reduce_runs(view, measures, of_region, scenarios)


def _draws(view: StoreView, weeks: pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray]:
    """On [seed, week]: log revisions whose mean absolute value is 1, and uniform numbers that break ties.

    All regions and diseases have the same, so that a sum is revised as its parts are.
    """
    seeds = view.dataset["seed"].values
    count = seeds.max() + 1
    base_seed = (view.dataset.attrs.get("job") or {}).get("base_seed", 0)
    revisions, tie_breaks = np.empty((2, len(seeds), len(weeks)))
    for column, week in enumerate(weeks):
        for_revisions, for_ties = np.random.default_rng([base_seed, week.toordinal()]).spawn(2)
        revisions[:, column] = for_revisions.standard_t(_DEGREES_OF_FREEDOM, count)[seeds] / _MEAN_ABSOLUTE_T
        tie_breaks[:, column] = for_ties.random(count)[seeds]
    return revisions, tie_breaks


def _revised(reports: WeeklyReports, revisions: np.ndarray, decimals: int) -> np.ndarray:
    """What the reports finally are in each run, on [seed, week]."""
    ratios = np.exp((reports.errors * revisions).clip(-_LARGEST_REVISION, _LARGEST_REVISION))
    return np.maximum((reports.values + 1) * ratios - 1, 0).round(decimals)
