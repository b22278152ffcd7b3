"""Reports and runs by whole weeks, as one table."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from surgecast.ensemble.forecasting.arrays import nanmean, or_else
from surgecast.ensemble.models.names import BY_DISEASE
from surgecast.ensemble.reducers.basis import basis_of, is_left_out
from surgecast.ensemble.reducers.driver import Measure, measure_runs
from surgecast.ensemble.reducers.final_reports import as_reported, final_reports, in_each_run
from surgecast.ensemble.reducers.needs import apart, diseases_in, part_name
from surgecast.ensemble.reducers.reported_days import (
    adjusted_name,
    expected_name,
    is_rescaled,
    observed_by_day,
    period_days,
    spans_name,
)
from surgecast.ensemble.reducers.reported_weeks import (
    WEEK,
    has_weeks,
    unadjusted_name,
    weekly_reports,
)
from surgecast.ensemble.reducers.season import by_week, day_counted, disease_view, origin_of
from surgecast.ensemble.reducers.statistics import BOUNDS, interval_levels, quantiles
from surgecast.ensemble.reducers.view import StoreView
from surgecast.ensemble.scores import HUB_LEVELS

_DAY, _SATURDAY = pd.Timedelta(days=1), 5
_KEYS = ["region", "scenario", "disease", "variable"]
_FIGURES = ["reported", "adjusted", *BOUNDS]
_ABOUT = ["statistic", "basis", "region_code", "region_name"]
_STATUSES = np.array(["forecast", "part forecast", "reported", "estimated"], object)


def weekly_table(dataset: xr.Dataset, *, interval: float = 80) -> pd.DataFrame:
    """One table for a dashboard: the weeks that are reported, and the quantiles of the weeks ahead.

    Weeks run from Sunday to Saturday, unless the data are weekly and have their own. Each run is made into
    weeks before any quantile is taken. A week that the runs end in the middle of is left out, and so is a
    series that is assumed and that the job does not ask for. The command is ``surgecast summary --weekly``.

    Parameters
    ----------
    dataset : xarray.Dataset
        A finished store, as `open_store` gives it, what `forecast` gave, or a selection from either.
    interval : float
        The width in percent of the interval from `lower` to `upper`. 100 gives the minimum and maximum.

    Returns
    -------
    pandas.DataFrame
        A row for each region, scenario, disease, variable and week_ending. The disease "all" is their sum,
        or the job's only one. The other columns are:

        - status: "reported"; "estimated" if the week has only an adjusted figure; "part forecast" if its
          first days are reports and the rest are runs; or "forecast".
        - reported: the file's own figure, for a week that it has whole.
        - adjusted: the history on the forecast's scale, allowing for missing hospitals and for revisions.
        - median, lower, upper: the quantiles over runs.
        - statistic: "total" for a flow. A head count has its "mean", or "one day" if it is reported weekly.
        - basis, as in `summarize`; region_code, as text; region_name; and as_of, the last day of data.

    Examples
    --------
    >>> from surgecast.ensemble.reducers import weekly_table
    >>> from surgecast.storage import open_store
    >>> table = weekly_table(open_store("texas.zarr").sel(region="O", scenario="status-quo"))
    >>> admissions = table[table["variable"] == "admissions"].set_index("week_ending")
    >>> admissions.loc["2021-07-24":"2021-08-07", "status"].tolist()
    ['reported', 'part forecast', 'forecast']
    """
    view, levels = StoreView(dataset), interval_levels(interval)
    outputs = [
        name for name in (*view.outputs("flow"), *view.outputs("count")) if not is_left_out(dataset, name)
    ]
    diseases = diseases_in(view.dataset)
    every = "all diseases" if "all" in diseases else "all"
    series = {name: (every, name) for name in outputs}
    split = [name for name in outputs if name + BY_DISEASE in dataset]
    series |= {part_name(name, disease): (disease, name) for disease in diseases for name in split}
    view = _with_parts(view, split)
    weeks = _weeks(view)
    history = {name: _history(view, name, weeks) for name in series}

    whole = (weeks - 6 * _DAY >= view.dates[0]) & (weeks <= view.dates[-1])
    mixed = ~whole & (weeks >= view.dates[0]) & (weeks <= view.dates[-1]) & (period_days(dataset) == 1)
    openings = {name: _Opening(view, name, weeks[mixed][0]) for name in series if mixed.any()}
    measures = [by_week(view, name, weeks[whole]) for name in series]
    measures += [opening.measure for opening in openings.values()]
    measures = [replace(each, variable=as_reported(view.dataset, each.variable)) for each in measures]

    found = {}
    for region, scenario, runs in measure_runs(view, measures):
        for name, (disease, variable) in series.items():
            bounds = np.full((len(BOUNDS), len(weeks)), np.nan)
            bounds[:, whole] = quantiles(runs[name], levels)
            if opening := openings.get(name):
                bounds[:, mixed] = quantiles(opening.week(region, scenario, runs), levels)[:, None]
            if not is_left_out(dataset, variable, region):
                found[region, scenario, disease, variable] = np.vstack([*history[name][region], bounds]).T
    table = _table(view, found, weeks, mixed)
    table.attrs = {"interval": interval, "failed_regions": view.failed}
    return table


def _is_flow(view: StoreView, variable: str) -> bool:
    return view.dataset[variable].attrs["kind"] == "flow"


def _with_parts(view: StoreView, variables: list[str]) -> StoreView:
    """`disease_view`, in which a disease's part also has its reports as made, and by day."""
    dataset, more = view.dataset, dict[str, xr.DataArray]()
    for variable in variables:
        for form in (adjusted_name, unadjusted_name):
            if form(variable) + BY_DISEASE in dataset:
                more |= apart(dataset, form(variable))
        for name in (part_name(variable, disease) for disease in diseases_in(dataset)):
            if adjusted_name(name) in more:
                # A part's daily reports are kept only as adjusted. Where the sum's are not, nor are they.
                made = dataset.get(f"observed_{variable}", np.nan)
                is_same = made == dataset.get(adjusted_name(variable), made)
                more[f"observed_{name}"] = more[adjusted_name(name)].where(is_same)
                if spans_name(variable) in dataset:
                    more[spans_name(name)] = dataset[spans_name(variable)]
    return disease_view(view, variables).with_variables(more)


def _weeks(view: StoreView) -> pd.DatetimeIndex:
    """The last day of every week that has a report or a day of the runs."""
    indexes, weekday = view.dataset.indexes, origin_of(view).weekday()
    days = [*view.dates[[0, -1]], *(day for axis in (WEEK, "observed_date") for day in indexes.get(axis, ()))]
    weeks = pd.date_range(min(days), max(days))
    return weeks[weeks.day_of_week == (weekday if period_days(view.dataset) == 7 else _SATURDAY)]


def _by_day(view: StoreView, variable: str, days: pd.DatetimeIndex, *, as_made: bool = False) -> np.ndarray:
    """Reports on [region, day]: as they were made, or else adjusted and as they are expected to end up."""
    dataset = view.dataset.drop_vars(adjusted_name(variable), errors="ignore") if as_made else view.dataset
    if f"observed_{variable}" not in dataset:
        return np.full((len(view.regions), len(days)), np.nan)
    daily = observed_by_day(dataset, variable).reindex(observed_date=days)
    if not as_made and period_days(dataset) == 1 and expected_name(variable) in dataset:
        expected = dataset[expected_name(variable)].sel(quantile=0.5, drop=True)
        daily = expected.rename(revised_date="observed_date").reindex_like(daily).fillna(daily)
    return daily.sel(region=view.regions).transpose("region", ...).values


def _history(view: StoreView, variable: str, weeks: pd.DatetimeIndex) -> dict[str, tuple[np.ndarray, ...]]:
    """Each region's weeks as they were reported, and as adjusted.

    A store's own weeks go back years, but end on the weekday of its last report. Its days serve otherwise.
    """
    dataset, is_flow = view.dataset, _is_flow(view, variable)
    days = pd.DatetimeIndex((weeks.values[:, None] - np.arange(7)[::-1] * _DAY.to_timedelta64()).ravel())
    made, adjusted = (
        _by_day(view, variable, days, as_made=as_made).reshape(len(view.regions), len(weeks), 7)
        for as_made in (True, False)
    )
    if is_flow:
        made, adjusted = made.sum(axis=2), adjusted.sum(axis=2)
    else:
        is_whole = np.isfinite(made).sum(axis=2) >= 7 // period_days(dataset)
        made, adjusted = np.where(is_whole, nanmean(made, axis=2), np.nan), nanmean(adjusted, axis=2)
        if period_days(dataset) == 1 and "observed_date" in dataset.indexes:
            first, last = dataset.indexes["observed_date"][[0, -1]]
            adjusted[:, (weeks - 6 * _DAY < first) | (weeks > last)] = np.nan
    if is_rescaled(variable):
        made[:] = np.nan
    if unadjusted_name(variable) in dataset:
        kept = dataset[unadjusted_name(variable)].sel(region=view.regions).reindex({WEEK: weeks})
        made = or_else(made, kept.transpose("region", WEEK).values.astype(float))
    if view.total:
        made, adjusted = (np.vstack([each, each.sum(axis=0)]) for each in (made, adjusted))
    if has_weeks(view, variable) and dataset.indexes[WEEK].isin(weeks).any():
        adjusted = np.array([each.values for each in weekly_reports(view, variable, weeks).values()])
    return dict(zip(view.labels, zip(made.round(2), adjusted.round(2), strict=True), strict=True))


class _Opening:
    """The week in which the runs begin: its first days' reports, and then each run's own days."""

    def __init__(self, view: StoreView, variable: str, end: pd.Timestamp) -> None:
        self._total, self._divisor = view.total, 1 if _is_flow(view, variable) else 7
        self._sums: dict[str, Any] = defaultdict(float)
        before = pd.date_range(end - 6 * _DAY, view.dates[0] - _DAY)

        def sums(paths: np.ndarray, _: str) -> np.ndarray:
            return np.column_stack([paths[:, :7].sum(axis=1), paths[:, : 7 - len(before)].sum(axis=1)])

        self.measure = Measure(part_name(variable, "its first week"), variable, sums, all_days=True, width=2)
        # A hub's week, which is one disease's flow, has the revisions that are expected.
        is_for_hubs = self._divisor == 1 and not diseases_in(view.dataset)
        if is_for_hubs and (final := final_reports(view.dataset, variable)) is not None:
            days = final.sel(region=view.regions).reindex(observed_date=before).values
        else:
            days = _by_day(view, variable, before)[:, None].repeat(len(HUB_LEVELS), axis=1)
            if not _is_flow(view, variable):  # A day that was not counted is like the others.
                days = or_else(days, nanmean(days, axis=2)[..., None])
        self._known = dict(zip(view.regions, days.sum(axis=2), strict=True))

    def week(self, region: str, scenario: str, runs: dict[str, np.ndarray]) -> np.ndarray:
        """Each run's figure; NaN if a day is not reported. The sum of regions must come after them."""
        first_week, ahead = runs[self.measure.name].T
        if region == self._total:
            reported = self._sums.pop(scenario)
        else:
            reported = in_each_run(self._known[region], first_week)
            self._sums[scenario] += reported
        return (reported + ahead) / self._divisor


def _table(
    view: StoreView, found: dict[Any, np.ndarray], weeks: pd.DatetimeIndex, mixed: np.ndarray
) -> pd.DataFrame:
    """The rows that have a figure, from each series' `_FIGURES` on [week, figure]."""
    dataset, order = view.dataset, {label: i for i, label in enumerate(view.labels)}
    keys = sorted(found, key=lambda key: order[key[0]])
    codes = dataset.attrs.get("region_codes") or {}
    names = dict(
        zip(
            dataset.indexes["region"],
            np.atleast_1d(dataset.get("region_name", dataset["region"])),
            strict=True,
        )
    )

    def about(region: str, _: str, disease: str, variable: str) -> list[str | None]:
        name = part_name(variable, disease) if disease in diseases_in(dataset) else variable
        of_count = "mean" if day_counted(view, name) is None else "one day"
        statistic = "total" if _is_flow(view, name) else of_count
        return [
            statistic,
            basis_of(dataset, variable, region),
            codes.get(region),
            names.get(region) or region,
        ]

    labels = pd.DataFrame([[*key, *about(*key)] for key in keys], columns=[*_KEYS, *_ABOUT], dtype=object)
    values = np.array([found[key] for key in keys]).reshape(len(keys), len(weeks), len(_FIGURES))
    series, week = np.nonzero(np.isfinite(values).any(axis=2))
    table = labels.iloc[series].reset_index(drop=True)
    table[_FIGURES] = values[series, week].round(6)
    is_run = table["median"].notna().to_numpy()
    status = np.select([is_run & ~mixed[week], is_run, table["reported"].notna()], [0, 1, 2], 3)
    table[WEEK], table["status"] = weeks[week], pd.Series(_STATUSES[status], dtype=object)
    table["as_of"] = pd.Series(pd.Timestamp(dataset.attrs.get("as_of")), table.index, weeks.dtype)
    return table[[*_KEYS, WEEK, "status", *_FIGURES, *_ABOUT, "as_of"]]
